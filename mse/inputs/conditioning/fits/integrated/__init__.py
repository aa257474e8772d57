"""The integrated age fit: fleets, surveys and samples in one likelihood."""
