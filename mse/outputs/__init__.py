"""Layer 5: from results to decisions: statistics, plots, the report, tuning and real advice."""
