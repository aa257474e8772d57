"""What the names of columns and files mean."""

import re

from mse.base.tables.headers import bare, phrase, words

STOCK_NAMES = (
    {"stock"},
    {"stock name", "stock id", "stockid", "stock code", "fishstock", "fish stock", "stock key label", "stocks"},
    {"species", "species name"},
)
SERIES_NAMES = {"variable", "series", "quantity", "type", "data type", "indicator", "measure", "metric", "name"}
SERIES_NAMES |= {"fleet", "fleet name", "gear", "sector", "fishery", "survey", "index", "index name", "source"}
VALUE_NAMES = {"value", "values", "val", "obs", "observed", "observation", "estimate", "data"}

_CV = {"cv", "cvs"}
_SE = {"se", "ses", "sd", "sigma", "stderr", "stdev", "logse", "logsd", "sdlog", "selog", "error", "err"}
_RATE = {"cpue", "lpue", "cpua", "npue", "wpue", "index", "indices", "idx", "indice", "rate"}
_SURVEY = {"survey", "surveys", "abundance", "relative"}
_CATCH = {"catch", "catches", "landings", "landing", "landed", "removals", "yield", "harvest", "captura", "capturas"}
_CATCH |= {"capture", "captures", "prises", "desembarques", "debarquements", "fang", "fangst", "totalcatch"}
_EFFORT = {"effort", "esfuerzo", "esforco", "aufwand"}
_OTHER = {
    "lower",
    "upper",
    "low",
    "high",
    "lo",
    "hi",
    "lcl",
    "ucl",
    "lci",
    "uci",
    "ci",
    "min",
    "max",
    "var",
    "variance",
}
_OTHER |= {"log", "ln", "limit", "quota", "tac", "price", "revenue", "cumulative", "predicted", "pred", "fitted"}
_OTHER |= {"percent", "pct", "proportion", "share", "units", "unit", "length", "age", "month", "advice", "advised"}
_OTHER |= {"discard", "discards", "discarded", "recruitment", "exploitation", "id", "code", "flag", "year", "stdevfac"}
_WHOLE = {
    "catch": {"c", "ct", "cat", "tonnes", "tons", "вылов", "улов", "漁獲量"},
    "index": {"i", "bt", "ind"},
    "effort": {"days fished", "fishing days", "boat days"},
    "biomass": {"biomass", "total biomass", "biomass estimate", "absolute biomass", "biomasa", "biomasse"},
    "other": {"nominal", "records", "fishing power", "gear power"},  # as `mse standardise` writes them
}


def role_of(name: str) -> str | None:
    """catch, index, effort, biomass, se or cv; "other" for what is none of them; None if there is no telling."""
    said, inside = set(words(bare(name))), set(words(name))
    if inside & _CV or inside & _SE:
        return "cv" if inside & _CV else "se"
    if said & _OTHER - ({"unit"} if "per" in said else set()) or "%" in name or {"harvest", "rate"} <= said:
        return "other"
    per = "per" in inside or "/" in name
    yearly = bool(inside & {"year", "yr", "y", "annum", "a"})
    if said & _RATE or (said & _CATCH and per and not yearly):
        return "index"
    for role, known in (("effort", _EFFORT), ("catch", _CATCH), ("index", _SURVEY)):
        if said & known:
            return "other" if role == "catch" and said & {"value", "by", "mean", "average"} else role
    return next((role for role, known in _WHOLE.items() if phrase(name) in known), None)


def file_role(name: str) -> str | None:
    """What a file's name says that it holds, if it says one thing; errors come first, as in cpue_se.csv."""
    said = set(words(re.split(r"[/\\]", name)[-1].split(".")[0]))
    if said & _CV or said & _SE:
        return "cv" if said & _CV else "se"
    roles = [
        role for role, known in (("catch", _CATCH), ("index", _RATE | _SURVEY), ("effort", _EFFORT)) if said & known
    ]
    return roles[0] if len(roles) == 1 else None


def subject(name: str) -> tuple[str, ...]:
    """The words of a name but those for an error: what a column of errors is about."""
    return tuple(word for word in words(bare(name)) if word not in _CV | _SE | {"log", "ln", "std", "standard", "of"})


def index_name(label: str) -> str:
    """An index's name: its label without units, and in lower case if it has only everyday words."""
    everyday = _RATE | _SURVEY | _WHOLE["index"] | {"biomass", "catch", "standardised", "standardized"}
    name = bare(label)
    name = name.lower() if all(word in everyday or word.isdigit() for word in words(name)) else name
    return f"{name.lower()}_index" if name.lower() in ("year", "catch", "effort", "biomass") else name
