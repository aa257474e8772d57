"""Layer 2: the biology and economics that models and assessments share, and their contracts with the loop."""
