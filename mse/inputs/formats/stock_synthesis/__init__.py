"""Stock Synthesis reports."""
