"""What models, procedures and assessments promise one another. The loop knows nothing else about them."""
