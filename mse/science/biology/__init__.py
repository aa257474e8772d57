"""Biology that operating models and assessments share: schedules, recruitment, the age step, equilibria."""
