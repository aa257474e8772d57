"""Assessments that need only catches and one estimate of stock size."""
