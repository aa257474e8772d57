"""The errors that a user can meet."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the file, the key or row, the value and the remedy; commands exit with 2."""


class MissingData(InputError, KeyError):
    """A procedure asked for data that the scenario, or the user's files, do not provide."""

    def __str__(self) -> str:
        return str(self.args[0]) if self.args else ""  # KeyError would quote it


class ProcedureError(RuntimeError):
    """A procedure raised an exception. The message gives the scenario, year, replicates and traceback."""

    results: Any = None
    """From `mse.run`: the dataset of the procedures that finished."""


@contextmanager
def blame(prefix: str) -> Iterator[None]:
    """Put `prefix` before each line of an InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(prefix + line for line in str(error).splitlines())) from None


@contextmanager
def with_notes(notes: Iterable[str]) -> Iterator[None]:
    """Add notes on how data were read, which may be why they cannot be used, to an InputError raised inside."""
    try:
        yield
    except InputError as error:
        for line in notes:
            error.add_note(line)
        raise


_DOUBTS: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


def doubt(message: str) -> None:
    """Warn that a scenario is unlikely to be what was meant. Leave out its name, so that one message serves many."""
    if (held := _DOUBTS.get()) is None:
        warnings.warn(message, stacklevel=2)
    elif message not in held:
        held.append(message)


def demand(met: Any, problem: str, varies: bool) -> None:
    """Refuse a history that can never be `met`, [replicate]. If it `varies`, the draws that cannot are kept."""
    if not met.all():
        if not varies:
            raise InputError(problem)
        doubt(f"{problem} in some replicates, which end as near to it as they can")


@contextmanager
def doubts_held() -> Iterator[list[str]]:
    """Collect this thread's doubts, for the caller to pass on."""
    held: list[str] = []
    token = _DOUBTS.set(held)
    try:
        yield held
    finally:
        _DOUBTS.reset(token)


def suggest(name: object, valid: Iterable[object], most: int = 30) -> str:
    """The remedy for a wrong name: the nearest valid one if any is near, else the list of them."""
    choices = {str(choice).lower(): str(choice) for choice in valid}
    if near := get_close_matches(str(name).lower(), choices, n=1, cutoff=0.6):
        return f"did you mean '{choices[near[0]]}'?"
    if not choices:
        return "there are none"
    names = list(choices.values())
    return "choose from " + ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
