"""Performance statistics, with their Monte Carlo errors."""
