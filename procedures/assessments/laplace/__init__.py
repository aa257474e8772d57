"""The Laplace approximation that the state-space assessments share."""
