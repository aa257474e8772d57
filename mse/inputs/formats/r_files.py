"""Finding an assessment among the objects of R files, and naming a stock after its file."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

from mse.base.errors import InputError, suggest
from mse.base.tables.options import ReadOptions
from mse.base.tables.r_binary import is_r_binary, read_r
from mse.base.tables.r_object import RObject
from mse.base.tables.r_text import is_r_text, read_r_text
from mse.base.tables.source import Source
from mse.base.tables.text import shown

Test = Callable[[RObject], bool]
_GENERIC = {"fit", "model", "stk", "stock", "om", "data", "bam", "asap3", "run", "results", "mod", "cn", "index"}


class Saved(NamedTuple):
    """An object, its name in its file, a name for the stock, and the file's."""

    item: RObject
    key: str
    name: str
    file: str


def stock_name(source: Source) -> str:
    """The file's name without its endings, or its folder's where that says nothing."""
    path = Path(source.name)
    stem = path.name.partition(".")[0].strip() or "stock"
    return path.parent.name if stem.lower() in _GENERIC and path.parent.name.strip(". ") else stem


def _saved(source: Source) -> dict[str, RObject]:
    if is_r_binary(source):
        return read_r(source)
    return {Path(source.name).stem: read_r_text(source)} if is_r_text(source) else {}


def objects(sources: Sequence[Source], test: Test) -> Iterator[Saved]:
    """Those that pass a test: at the top of each file, or in a list there, by name or else by position."""
    for source in sources:
        for key, item in _saved(source).items():
            names = chain(item.names, repeat(""))
            inside = ((f"{key}${next(names) or at}", one) for at, one in enumerate(item.elements, 1))
            for label, one in [(key, item)] if test(item) else inside:
                if test(one):
                    yield Saved(one, label, stock_name(source), Path(source.name).name)


def holds(test: Test) -> Callable[[Source], bool]:
    """The recogniser of files with such an object."""
    return lambda source: any(objects([source], test))


def the_one(sources: Sequence[Source], test: Test, noun: str, options: ReadOptions) -> Saved:
    """The only such object, or the one that the option `stock` names."""
    found = {one.key: one for one in objects(sources, test)}
    if len(found) == 1:
        return next(iter(found.values()))
    for key, one in found.items():
        if (options.stock or "").lower() in (key.lower(), key.lower().rpartition("$")[2]):
            return one._replace(name=key if (own := key.rpartition("$")[2]).isdecimal() else own)
    if not found:
        raise InputError(f"it has no {noun}")
    raise InputError(f"it has {len(found)} {noun}s, so name one with --stock; {suggest(options.stock or '', found)}")


def contents(source: Source) -> str:
    """The first of a file's objects, for a message."""
    listed = [
        shown(key) + "".join(f" ({shown(kind)})" for kind in item.classes[:1]) for key, item in read_r(source).items()
    ]
    return ", ".join(listed[:6]) or "nothing"
