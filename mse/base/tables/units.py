"""The units in which amounts are written."""

import re
from typing import NamedTuple

_TONNES = {
    r"t|mt|tonnes?|toneladas?|tonnen|tonn|metric ton(?:ne)?s?": 1.0,
    r"kt|kilotonnes?": 1e3,
    r"kgs?|kilos?|kilogram(?:me)?s?": 1e-3,
    r"(?-i:g)|grams?": 1e-6,
    r"lbs?|pounds?": 0.45359237e-3,
    r"klbs?": 0.45359237,
    r"mlbs?": 453.59237,
    r"short tons?": 0.90718474,
    r"long tons?": 1.0160469088,
}
_OTHERS = {"tons": r"tons?", "numbers": r"numbers?|nos?|n|fish|individuals|pieces|count"}  # a ton has three sizes
_MULTIPLES = {
    r"millions?|1[, ]?000[, ]?000|10\^?6|10\u2076|1e6": 1e6,
    r"thousands?|1[,. ]?000s?|000'?s?|10\^3|10\u00b3|1e3|k(?= )": 1e3,
    r"hundreds?|(?<=[(x\[])100s?|^100s?|00s": 1e2,
    r"(?<=[(x\[])10s?|^10s?": 10.0,
}
_LENGTHS = {
    "mm": r"mm|millimet(?:re|er)s?",
    "cm": r"cm|centimet(?:re|er)s?",
    "m": r"(?<=[(\[])m(?=[)\]])|met(?:re|er)s?",
    "inches": r"(?<=[(\[_])in(?=\.?[)\]]|$)|inch(?:es)?",
}
_YEARLY = re.compile(r"(?:/|per)[ _]?(?:years?|yr|y|annum|a)(?![a-z])", re.I)


class Measure(NamedTuple):
    """A unit, as a multiple of a tonne if its kind is "weight"."""

    kind: str
    size: float


def _has(pattern: str, text: str) -> bool:
    return re.search(rf"(?<![a-wyz])(?:{pattern})(?![a-z])", text, re.I) is not None


def is_rate(text: str) -> bool:
    """Whether a name or a unit is for an amount per something other than a year."""
    return _has(r"per", text := _YEARLY.sub("", text[:200])) or bool(re.search(r"(?i)[a-z] ?/ ?(\d+ ?)?[a-z]", text))


def measure(text: str) -> Measure | None:
    """The unit of an amount that a name or a unit states: "Catch ('000 t)" is 1,000 tonnes."""
    text = _YEARLY.sub("", text[:200])
    if "%" in text or is_rate(text):
        return None
    times = next((size for one, size in _MULTIPLES.items() if re.search(rf"(?i)(?<![\d.,])(?:{one})(?!\d)", text)), 1.0)
    if sizes := [size for pattern, size in _TONNES.items() if _has(pattern, text)]:
        return Measure("weight", times * sizes[-1])
    kind = next((kind for kind, pattern in _OTHERS.items() if _has(pattern, text)), None)
    return Measure(kind or "units that are not named", times) if kind or times > 1 else None


def length_unit(text: str) -> str | None:
    """The unit of length that a name states: mm, cm, m or inches."""
    return next((unit for unit, pattern in _LENGTHS.items() if _has(pattern, text[:200])), None)


def factors(measures: list[Measure | None]) -> list[float] | None:
    """What brings amounts to one unit: their own if they share one, else tonnes. None if nothing can."""
    stated = set(filter(None, measures))
    if len(stated) < 2:
        return [1.0] * len(measures)
    weights = [one.size for one in measures if one and one.kind == "weight"]
    return weights if len(weights) == len(measures) else None
