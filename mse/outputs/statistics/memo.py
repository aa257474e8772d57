"""Values by replicate that need not be worked out again: those in a store's digests, and those of an earlier pass."""

from collections.abc import Callable, Hashable
from functools import cache
from pathlib import Path

from mse.base.arrays import Array
from mse.base.version import __version__
from mse.engine.store.checksums import checksum

Place = tuple[int, int, int]
"""A scenario, a procedure and a first replicate."""
_OVERHEAD = 300  # bytes of Python objects around a kept array


@cache
def edition() -> str:
    """A checksum of this package's source. It is part of each value's name, so that no other code's value is used."""
    sources = (path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("*.py")))
    return f"{checksum(''.join([__version__, *sources]).encode()):08x}"


class Memo:
    """It lasts only as long as its reader, and keeps nothing until it is given room."""

    def __init__(self) -> None:
        self.stored: Callable[[str, int, int, int, int], Array | None] | None = None
        """Looks in the digests, given a name, a place and a count."""
        self.clear()

    def clear(self, room: int = 0) -> None:
        """Forget what was kept, and keep up to `room` bytes from now on."""
        self._room, self._kept = room, dict[tuple[Hashable, Place], Array]()

    def get(self, what: Hashable, place: Place, count: int) -> Array | None:
        """The values of `count` replicates, if they are known. Only what is named by text can be in a digest."""
        if (kept := self._kept.get((what, place))) is not None and len(kept) >= count:
            return kept[:count]
        if self.stored is None or not isinstance(what, str) or (found := self.stored(what, *place, count)) is None:
            return None
        self.put(what, place, found)
        return found

    def put(self, what: Hashable, place: Place, values: Array) -> None:
        """Keep values, if there is room."""
        if self._room > values.nbytes + _OVERHEAD:
            self._kept[what, place] = values.copy(order="K")
            self._room -= values.nbytes + _OVERHEAD
