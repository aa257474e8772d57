"""Layer 3: `study` (a scenario file) -> `loop` (a block of replicates) -> `runner` (many blocks) -> `store`."""
