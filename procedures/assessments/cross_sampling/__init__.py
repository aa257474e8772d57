"""Biomass and F from the catches of several gears."""
