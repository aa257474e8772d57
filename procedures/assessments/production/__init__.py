"""The surplus-production assessment."""
