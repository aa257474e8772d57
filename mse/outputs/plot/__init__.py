"""Charts of results, for matplotlib and for the report."""
