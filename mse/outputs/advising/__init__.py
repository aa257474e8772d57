"""Real advice: the tested procedure on real data, and the check for exceptional circumstances."""
