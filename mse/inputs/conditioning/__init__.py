"""From data or an assessment to a scenario file: fitting or importing, writing, and checking against the engine."""
