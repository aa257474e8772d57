"""SAM: a state-space assessment of catches and surveys at age (Nielsen and Berg 2014)."""
