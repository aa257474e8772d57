"""Searching the keys of procedures: `api` meets a target with one, and `optimisation` finds the best of several."""
