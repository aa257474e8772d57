"""What every compiled kernel builds on: the decorators, vectorisable mathematics and random streams."""
