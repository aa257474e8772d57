"""The words and units in the name of a column."""

import re
import unicodedata
from functools import lru_cache

RAISED = "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079"
"""The digits 0-9 as superscripts."""
MARK = (
    rf"[*\u2020\u2021\u00a7]{{1,3}}|\u207d?[{RAISED}\u1d43-\u1d5b\u1d9c\u1da0\u02b3]+[)\u207e]?|"
    rf"\[\w{{1,2}}(?:, ?\w)*\]|"
    r"\((?:[a-fA-FpPrR*]|\d|(?i:prov|prel|est|rev)[a-z]*\.?)\)"
)
"""A footnote's mark."""
_MARKS = re.compile(rf"(?<=[^\W\d][^\W\dm]|.[)\]])(?: ?(?!\[[a-zA-Z]+\]|\(\w\))(?:{MARK}))+$")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_UNIT = (
    r"(?:(?:in )?(?:x ?)?(?:'?000s?|1000s?|thousands?|millions?|metric) ?)?(?:[mk]?t|kgs?|g|lbs?|tonnes?|tons?|pounds)"
)
_UNITS = re.compile(
    rf"[(\[].*[)\]]|{_UNIT}|(?:{_UNIT}|n|no\.?|\$|fish) ?(?:/|per ).+|[%$€£-]|units?|y|yr|yyyy|years?|days?|h|hours?|"
    r"[cmk]?m|km2|ha|hooks|numbers?|count|text",
    re.I,
)

# In order of preference.
YEAR_NAMES = (
    {"year", "years", "yr", "yyyy", "annee", "an", "ano", "anio", "anno", "jahr", "jaar", "ar", "aar", "год", "年"},
    {
        "fishing year",
        "fish year",
        "fishyear",
        "fyear",
        "fy",
        "financial year",
        "calendar year",
        "tsyear",
        "年度",
        "年份",
    },
    {"time", "season", "fishing season", "date"},
)


def key(name: object) -> str:
    """A name without its letter case and spacing, for comparison."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def without_marks(name: str) -> str:
    """A name without the mark of a footnote at its end. The power in a unit of area stays."""
    return _MARKS.sub("", name) if len(name) < 200 else name


def bare(name: str) -> str:
    """A name without the units that it has in brackets."""
    return " ".join(_BRACKETS.sub(" ", name).split()) or name


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words of a name, in lower case and without accents: seSWO_SA gives se, swo, sa."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name[:200]) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", letters)
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def phrase(name: str) -> str:
    """The words of a name, without its units."""
    return re.sub(rf" (?:in )?{_UNIT}$", "", " ".join(words(bare(name))))


def is_year_name(name: str) -> bool:
    """Whether a column of this name holds years."""
    return any(phrase(name) in names for names in YEAR_NAMES)


def is_unit(cell: str) -> bool:
    """Whether a cell reads like a unit of measure."""
    return len(cell) < 60 and _UNITS.fullmatch(cell) is not None


def units_of(name: str) -> str | None:
    """The units that a column's name states."""
    if found := _BRACKETS.search(name):
        return found[1].strip() or None
    return " ".join(words(name)).removeprefix(phrase(name)).strip() or None
