"""Layer 6: the public functions that span the other layers."""
