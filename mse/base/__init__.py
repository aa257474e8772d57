"""Layer 1, the ground: kernels, tables and settings. Nothing here knows about fisheries."""
