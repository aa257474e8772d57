"""Wording that messages and figures share."""


def counted(number: int, noun: str) -> str:
    """`1 stock` or `19 stocks`."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
