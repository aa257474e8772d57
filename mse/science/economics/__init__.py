"""Prices, costs, profit and economic targets."""
