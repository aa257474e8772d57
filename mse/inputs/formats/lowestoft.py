"""The input files of the Lowestoft VPA suite (Darby and Flatman 1994), which XSA and SAM also read."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, blame
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.base.tables.text import opening, shown

from .catch_at_age import CatchAtAge, SurveyAtAge, positive
from .estimates import consecutive, filled, in_years
from .number_lines import NumberLines

_ENDINGS = {  # of a file's name; the first eight are in the order of the quantity codes, and of an index file
    "tonnes": "la|caton|laton|diston|ca|da",
    "catch": "cn|canum",
    "catch_weight": "cw|weca",
    "stock_weight": "sw|west",
    "natural_mortality": "nm|natmor",
    "maturity": "mo|mat|matprop",
    "f_before_spawning": "pf|fprop",
    "m_before_spawning": "pm|mprop",
    "landed_share": "lf",
    "landed_weight": "lw|weland",
    "discard_weight": "dw|wedis|discw",
    "landed": "ln|lanum",
    "discarded": "dn|disnum|discn",
}
_GAP, _END = r"[ \t,;]+", r"[ \t,;]*(?:[#!A-Za-z].*)?\n\s*"
_TABLE = re.compile(rf".*\n\s*\d(?:{_GAP}\d+)*{_END}\d{{4}}{_GAP}\d{{4}}{_END}\d+{_GAP}\d+{_END}[1235]{_END}")
_SURVEYS = re.compile(rf".*\n\s*\d{{3}}{_END}.+\n\s*\d{{4}}{_GAP}\d{{4}}{_END}\d{_GAP}\d{_GAP}[\d.]")
_INDEX = re.compile(rf".*\n\s*\d{_END}(?:(?:\*+|.*\.[A-Za-z]\w*)[ \t]*(?:\n\s*|$)){{6}}")
_RENAME = "give only one, or end the other's name in one of cn, cw, sw, nm, mo, pf, pm, lf, ln, lw, dn and dw"


class _File(NamedTuple):
    name: str
    quantity: str | None
    """As its name or an index file says."""
    code: int
    table: tuple[Array, Array, Array]


def is_lowestoft(source: Source) -> bool:
    """Whether a file starts as a table, a file of surveys or an index file does."""
    return any(layout.match(opening(source)[:1500]) for layout in (_TABLE, _SURVEYS, _INDEX))


def _span(lines: NumberLines, noun: str) -> Array:
    first, last = lines.row(2)
    return consecutive(first, last, noun)


def _table(lines: NumberLines) -> tuple[int, Array, Array, Array]:
    """The quantity code, the years, the ages, and the values [year, age]."""
    code = int(lines.row(1, most=2)[-1])
    years, ages = _span(lines, "years"), _span(lines, "ages")
    shapes = {1: (len(years), len(ages)), 2: (1, len(ages)), 3: (1, 1), 5: (len(years), 1)}
    if (layout := int(lines.row(1)[0])) not in shapes:
        raise InputError(f"its layout code is {layout}, and should be 1, 2, 3 or 5")
    rows, columns = shapes[layout]
    return code, years, ages, np.array([lines.row(columns) for _ in range(rows)]) * np.ones(shapes[1])


def _surveys(lines: NumberLines) -> Iterator[SurveyAtAge]:
    lines.row(1)  # the count of fleets, which is often wrong
    while (name := lines.text()) is not None:
        years, (start, end), (first, last) = _span(lines, "years"), lines.row(4)[2:], lines.row(2)
        ages = None if first < 0 else consecutive(first, last, "ages")
        table = np.array([lines.row(2 if ages is None else 1 + len(ages)) for _ in years])
        index, follows = positive(table[:, 1:] / positive(table[:, :1])), "ssb" if ages is None else "numbers"
        name = " ".join(name.split())
        yield SurveyAtAge(name=name, years=years, ages=ages, start=start, end=end, index=index, follows=follows)


def _listed(index: Source, lines: NumberLines) -> Iterator[tuple[str, Source]]:
    """The files that an index file names, which are looked for beside it in any letter case."""
    lines.row(1)
    beside = {path.name.lower(): path for path in Path(index.name).parent.iterdir()}
    for quantity in list(_ENDINGS)[:8]:
        if (name := re.split(r"[\\/]", lines.text() or "")[-1]).strip("*"):
            if name.lower() not in beside:
                raise InputError(f"it names {shown(name)}, which is not beside it")
            source = Source.read(beside[name.lower()])
            own = _named(source)  # FLR lists the landings where the catch belongs
            yield own if own in ("landed", "landed_weight") else quantity, source


def _named(source: Source) -> str | None:
    """What the file's name says that it holds."""
    parts = Path(source.name.lower().removesuffix(".gz")).name.split(".")
    for part in parts[:-1] or parts:
        if found := re.search(rf"({'|'.join(_ENDINGS.values())})$", part):  # the longest
            return next(key for key, ends in _ENDINGS.items() if found[0] in ends.split("|"))
    return None


def _sorted_out(files: list[_File], notes: list[str]) -> dict[str, tuple[Array, Array, Array]]:
    """The table of each quantity. Many files have the code 2 whatever they hold, so a name counts before a code."""
    named, chosen, spare = {file.quantity for file in files}, dict[str, _File](), []
    for file in files:
        coded = list(_ENDINGS)[file.code - 1] if 1 <= file.code <= 8 else None
        if (quantity := file.quantity or (None if coded in named else coded)) is None:
            spare.append(file.name)
        elif quantity != "tonnes":
            what = quantity.replace("_", " ")
            if chosen.setdefault(quantity, file) is not file:
                raise InputError(f"both {chosen[quantity].name} and {file.name} seem to hold the {what}; {_RENAME}")
            if not file.quantity:
                notes.append(f"{file.name} is taken to hold the {what}, by its code")
    if spare:
        notes.append(f"not used, as what they hold is unclear or not needed: {', '.join(spare)}")
    tables = {quantity: file.table for quantity, file in chosen.items()}
    if "landed_share" in tables and (tables["landed_share"][2] > 2).any():
        notes.append(f"{chosen['landed_share'].name} is taken to hold numbers landed, as they are too large for shares")
        tables.setdefault("landed", tables.pop("landed_share"))
    return tables


def read_data(sources: Sequence[Source], options: ReadOptions) -> CatchAtAge:
    """One stock's files, at the ages of its catches, and in its years with catches and any after with a survey."""
    files, surveys, notes = list[_File](), list[SurveyAtAge](), list[str]()
    queue = [(_named(source), source) for source in sources if not _INDEX.match(opening(source))]
    for source in (source for source in sources if _INDEX.match(opening(source))):
        with blame(f"{source.name}: "):
            listed = list(_listed(source, NumberLines(source, options.encoding, titled=True)))
        queue = [*listed, *(pair for pair in queue if pair[1].digest not in {one.digest for _, one in listed})]
    for quantity, source in queue:
        with blame(f"{Path(source.name).name}: "):
            lines = NumberLines(source, options.encoding, titled=True)
            if _SURVEYS.match(opening(source)):
                surveys += _surveys(lines)
            else:
                code, *table = _table(lines)
                files.append(_File(Path(source.name).name, quantity, code, (table[0], table[1], table[2])))
    tables = _sorted_out(files, notes)
    for key, others in (("catch", ["landed"]), ("catch_weight", ["landed_weight"])):
        if key not in tables and others[0] in tables:
            tables[key] = tables[others[0]]
            notes.append(f"there is no file of {key.replace('_', ' ')}, so it is that of the landings and any discards")
    if missing := [key for key in list(_ENDINGS)[1:6] if key not in tables]:
        wanted = ", ".join(f"{key.replace('_', ' ')} ({_ENDINGS[key][:2]})" for key in missing)
        remedy = "give all the stock's files, or their folder, with names that end in those letters"
        raise InputError("; ".join([f"these Lowestoft files lack {wanted}", remedy, *notes]))
    own_years, ages, _ = tables["catch"]
    last = max([own_years[-1], *(min(survey.years[-1], own_years[-1] + 1) for survey in surveys)])
    years, found = consecutive(own_years[0], last, "years"), {}
    for key, (own_years, own_ages, values) in tables.items():
        if not np.isin(ages, own_ages).all():
            raise InputError(f"the file of {key.replace('_', ' ')} lacks some of the ages {ages[0]} to {ages[-1]}")
        laid_out = in_years(years, own_years, values[:, ages - own_ages[0]])
        found[key] = laid_out if key in ("catch", "landed", "discarded") else filled(laid_out)
    landed, discarded = found.pop("landed", None), found.pop("discarded", None)
    if landed is not None and discarded is not None and tables["catch"] is tables["landed"]:
        found["catch"] = landed + np.nan_to_num(discarded)
        if tables["catch_weight"] is tables.get("landed_weight") and "discard_weight" in found:
            share = filled(ratio(landed, found["catch"], 1.0))
            found["catch_weight"] = share * found["landed_weight"] + (1 - share) * found["discard_weight"]
    absent = [key for key in ("f_before_spawning", "m_before_spawning") if key not in found]
    keys: dict[str, Any] = {key: found.get(key, 0 * found["catch"]) for key in list(_ENDINGS)[1:8]}
    notes += [f"there is no file of {key}, which is taken as 0" for key in absent]
    name = Path(sources[0].name).resolve().parent.name or "stock"
    return CatchAtAge(name=name, source="Lowestoft files", years=years, ages=ages, surveys=surveys, notes=notes, **keys)
