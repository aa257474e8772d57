"""What the names of columns and files mean."""

import re
from collections.abc import Iterable

from mse.base.tables.headers import bare, phrase, words
from mse.base.tables.units import is_rate, measure


def _set(text: str) -> set[str]:
    return set(text.split())


STOCK_NAMES = (
    {"stock"},
    {"stock name", "stock id", "stockid", "stock code", "fishstock", "fish stock", "stock key label", "stocks"},
    {"species", "species name"},
)
PART_NAMES = _set("fleet gear sector fishery area region zone division subarea country flag nation state metier method")
PART_NAMES |= {"fleet name", "gear type", "gear name", "country name"}
"""Of a column that divides a catch into parts."""
SERIES_NAMES = {"variable", "series", "quantity", "type", "data type", "indicator", "measure", "metric", "name"}
SERIES_NAMES |= {"fleet", "fleet name", "gear", "sector", "fishery", "survey", "index", "index name", "source"}
KIND_NAMES = {"category", "catch category", "catch type", "status", "disposition", "fate", "item", "parameter"}
VALUE_NAMES = {"value", "values", "val", "obs", "observed", "observation", "estimate", "data", "amount", "obs value"}
GEARS = _set(
    "trawl trawls trawler trawlers line lines longline longlines longliners handline hook gillnet gillnets net nets "
    "seine seines seiners pot pots trap traps dredge dive troll other others"
)
SECTORS = _set(
    "commercial recreational charter customary indigenous traditional artisanal industrial subsistence sport foreign "
    "domestic illegal iuu unreported unallocated misreported research bycatch"
)
KEPT = _set("retained kept caught harvested")
EFFORT_UNITS = _set(
    "hours hrs hooks days lifts pots traps tows shots sets hauls duration minutes nights potlifts dives"
)

_CV = _set("cv cvs pse rse")
_SE = _set("se ses sd sigma stderr stdev stddev std logse logsd sdlog selog error errors err sem deviation")
_ERROR_WORDS = _set("log ln standard of dev coefficient variation stdevfac pct percent")
_RATE = _set("cpue lpue cpua npue wpue index indices idx indice rate")
_SURVEY = _set("survey surveys abundance relative")
_CATCH = _set(
    "catch catches landings landing landed removals yield harvest captura capturas capture captures prises "
    "desembarques debarquements fang fangst totalcatch"
)
_EFFORT = _set("effort esfuerzo esforco aufwand")
_DISCARDS = _set("discard discards discarded released releases descartes rejets")
_LIMITS = _set(
    "limit limits quota quotas tac tacs tacc tae acl abc ofl rbc allowable allowed allowance permitted authorised "
    "authorized admissible permisible ceiling allocation entitlement guideline target recommended recommendation "
    "agreed advice advised trigger threshold msy cuota kvote remaining uncaught balance forecast projected projection"
)
_DERIVED = _set(
    "price revenue usd aud nzd cad eur gbp dollars euros cumulative predicted pred fitted residual percent percentage "
    "cum running rank pct proportion share change difference anomaly variance"
)
_OTHER = _set(
    "var log ln units unit length age month recruitment recruits exploitation id code flag year stdevfac mortality "
    "fbar exchange interest inflation growth survival weighting lambda temperature temp sst"
)
_BOUNDS = _set("lower upper low high lo hi lcl ucl lci uci lwr upr ci min max minimum maximum quantile percentile")
_COUNTS = _set("n no nr nb num number numbers count")
_COUNTED = EFFORT_UNITS - GEARS | _set("vessels boats fishers licences licenses permits trips records samples stations")
_CONTEXT = _set(
    "date dates start end day week quarter time timing size depth coverage observations sampled measured aged nobs"
)
_NOT_MONEY = re.compile(r"[a-z]\$[A-Za-z]{2}|\$[^$\s]*[_^\\][^$\s]*\$")  # R's data$cpue, and TeX's $I_1$
_COMPASS = _set("n s ne nw se sw")
_WHOLE = {
    "catch": {"c", "ct", "cat", "tonnes", "tons", "вылов", "улов", "漁獲量"},
    "index": {"i", "bt", "ind"},
    "effort": {"days fished", "fishing days", "boat days"},
    "biomass": {"biomass", "total biomass", "biomass estimate", "absolute biomass", "biomasa", "biomasse"},
    "context": {"nominal", "fishing power", "gear power"},  # as `mse standardise` writes them
}
FISH_COUNTS = _set("count counts n number numbers fish freq frequency proportion")
"""The names of a column that says how many fish of a sample are in each class."""
LOWER_EDGE, UPPER_EDGE = _set("lower min from low"), _set("upper max to high")
ASIDE = ("other", "context", "discards")
"""The roles of series that are read only if the user names them."""


def _spelt(name: str) -> str:
    """With S.E. and its like as one word."""
    return re.sub(r"(?i)\b([sc])\. ?([edv])\b\.?", r"\1\2", name)


def _is_context(name: str, caught: bool) -> bool:
    """Whether a name is that of a count, a date or a sample size, whatever it is the count or the date of."""
    said = [word for word in phrase(name).split() if not word.isdigit()] or [""]
    if caught and (KEPT | {"landed"}) & set(said):
        return said[-1] in _CONTEXT
    if said[0] in _COUNTS | _CONTEXT and (said[1:2] == ["of"] or {*said[1:]} <= _CATCH | _RATE | _SURVEY):
        return True
    if is_rate(bare(name)) or (caught and (measure(name) or ("",))[0] == "weight"):
        return False
    if re.search(r"\b(?:[lu] (?:90|95)|[qp] (?:0?5|25|75|95|0?25|975)|n obs)\b", phrase(name)):
        return True
    if name.lstrip().startswith("#") or (said[-1] in _COUNTED and len(said) < 3) or said[-1] in _CONTEXT:
        return True
    if said[-1] in _COUNTS:
        return (
            said[-1] == "count" and "survey" not in said
            if caught
            else bool({*said} & (_RATE | _COUNTED) or said[-1] == "n")
        )
    return said[-1] in _COUNTED and not {*said} & (_CATCH | _RATE)


def role_of(name: str) -> str | None:
    """catch, index, effort, biomass, se or cv; or one of `ASIDE`; or None if there is no telling.

    "context" is a bound, a count, a date or a sample size, and "other" a limit, money or anything else that is known.
    """
    name = _spelt(name)
    said, inside = set(words(bare(name))), set(words(name))
    if inside & _CV or inside & _SE - ({"std"} if inside & _RATE else set()) or {"coefficient", "variation"} <= inside:
        return "cv" if inside & (_CV | {"variation"}) or {"relative", "error"} <= inside else "se"
    if per := "per" in inside or "/" in name:
        said -= {"unit", "min", "year", "month"}
    if re.search(r"(?:fishing|calendar|financial|full) year|year total", phrase(name)) and len(said) > 1 + (
        "total" not in said
    ):
        said -= {"year"}
    qualified = bool(
        inside & _set("and plus with without incl including includes excl excluding excludes") or "+" in name
    )
    told = (said if qualified or per else inside) & (_LIMITS | _DERIVED)
    signed = re.search("[%$€£]", _NOT_MONEY.sub("", name))
    if told or said & _OTHER or signed or {"harvest", "rate"} <= said or "value" in inside - said:
        return "other"
    if inside & _DISCARDS and not (qualified and said & (_CATCH | KEPT)):
        return "other" if said & _RATE or is_rate(name) else "discards"
    if whole := next((role for role, known in _WHOLE.items() if phrase(name) in known), None):
        return whole
    caught = bool(said & (_CATCH | KEPT))
    if said & _EFFORT and not (said & _RATE or (caught and per)):
        return "context" if said & _BOUNDS else "effort"
    if (said if per else inside - {"min"} | said) & _BOUNDS or _is_context(name, caught):
        return "context"
    if said & _RATE or (caught and is_rate(name)):
        return "index"
    if caught:
        derived = said & {"value", "mean", "average", "cap", "reference", "ratio"} or "by catch" in phrase(name)
        return "other" if derived or (inside & EFFORT_UNITS - GEARS) - said else "catch"
    if said & _SURVEY:
        return "index"
    return "context" if not per and (inside - said) & _COUNTED else None


def roles_of(names: Iterable[str]) -> dict[str, str | None]:
    """The roles of a table's names. Beside others that differ only by a compass point, SE and N are such points."""
    rests = {name: tuple(word for word in words(name) if word not in _COMPASS) for name in names}
    placed = {rest for name, rest in rests.items() if {"s", "ne", "nw", "sw"} & set(words(_spelt(name)))}
    return {name: role_of(" ".join(rest) if rest in placed else name) for name, rest in rests.items()}


def role_within(group: str, name: str, own: str | None) -> str | None:
    """The role of a name that has `own` by itself, under a heading such as "Quota" or "Landings"."""
    joined = role_of(f"{group} {name}")
    if own is None or (own in ("catch", "index", "effort", "biomass") and joined in (*ASIDE, "se", "cv")):
        return joined
    return "index" if own == "catch" and (_RATE & set(words(group)) or is_rate(group)) else own


def is_plain_catch(name: str, whole: bool = False) -> bool:
    """Whether a name is a word for catch with nothing to narrow it; if `whole`, one that covers more than landings."""
    return phrase(name) in ({"catch", "catches", "removals"} if whole else _CATCH | KEPT)


def says_catch(name: str) -> bool:
    """Whether a name has a word for catch, and not only a unit of weight."""
    return bool(_CATCH & set(words(name)))


def kind_of_part(name: str) -> str | None:
    """Whether a name has that of a "gear" or of a "sector"."""
    said = set(words(name))
    return None if is_rate(name) else "gear" if said & GEARS else "sector" if said & SECTORS else None


def is_length(name: str) -> bool:
    """Whether a column of this name holds the lengths of fish."""
    said = set(words(name))
    known = _set("length lengths len fl tl size talla longueur lmid lmids midpoint mids lenbin lengthclass")
    return bool(said & known) and not said & _set("sample samples n vessel boat mesh tow net mean average")


def place_in_class(name: str) -> float:
    """Where the lengths in a column of this name lie in their classes: 0 at the lower edge, 1 at the upper, or 0.5."""
    said = set(words(name))
    return 1.0 if said & UPPER_EDGE else 0.0 if said & LOWER_EDGE else 0.5


def file_role(name: str) -> str | None:
    """What a file's name says that it holds, if it says one thing; errors come first, as in cpue_se.csv."""
    said = set(words(re.split(r"[/\\]", name)[-1].split(".")[0]))
    if said & _CV or said & _SE - {"std"}:
        return "cv" if said & _CV else "se"
    roles = [
        role for role, known in (("catch", _CATCH), ("index", _RATE | _SURVEY), ("effort", _EFFORT)) if said & known
    ]
    return roles[0] if len(roles) == 1 else None


def subject(name: str) -> tuple[str, ...]:
    """The words of a name but those for an error: what a column of errors is about."""
    return tuple(word for word in words(bare(_spelt(name))) if word not in _CV | _SE | _ERROR_WORDS)


def index_name(label: str) -> str:
    """An index's name: its label without units, and in lower case if it has only everyday words."""
    everyday = _RATE | _SURVEY | _WHOLE["index"] | {"biomass", "catch", "standardised", "standardized"}
    name = bare(label)
    name = name.lower() if all(word in everyday or word.isdigit() for word in words(name)) else name
    return f"{name.lower()}_index" if name.lower() in ("year", "catch", "effort", "biomass") else name
