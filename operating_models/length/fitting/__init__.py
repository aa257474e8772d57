"""The history of the length model with its derivatives, for `mse condition --method length`."""
