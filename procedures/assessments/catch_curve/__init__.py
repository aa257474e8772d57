"""Survival from samples of ages and lengths."""
