"""Finding a statistic by name: the named ones, the user's, and the forms that any stored variable has."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError, suggest
from mse.base.settings.base import kind_of, validate
from mse.base.settings.registry import Registry

from . import formulas
from .base import Better, Definition, Statistic
from .outline import Outline
from .window import Window, collapsed, shared

Series = Callable[[Window], Array]
QUADRANTS = {"green": (False, False), "yellow": (True, False), "orange": (False, True), "red": (True, True)}
FORMS: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "mean": ("mean", formulas.mean),
    "final": ("final", formulas.final),
    "min": ("lowest", formulas.lowest),
    "max": ("highest", formulas.highest),
    "total": ("total", formulas.total),
    "sd": ("yearly standard deviation of", formulas.deviation),
    "aav": ("average annual variation in", formulas.aav),
    "change": ("mean relative change in", formulas.change),
}
_HIGHER: tuple[str, ...] = (
    "ssb",
    "depletion",
    "biomass",
    "catch",
    "tac",
    "cpue",
    "profit",
    "net_profit",
    "recruits",
    "revenue",
    "index",
)
_HIGHER += (
    "vulnerable_biomass",
    "mean_biomass",
    "mid_biomass",
    "open_biomass_ratio",
    "closed_depletion",
    "managed_catch",
    "fish_per_trip",
    "trips",
)
_LOWER: tuple[str, ...] = ("f", "harvest_rate", "discards", "dead_discards", "closed", "failed")
_LOWER += ("monitoring_cost", "discard_value", "uncaught_value", "uncaught_quota")
_OPPOSITE: dict[Better, Better] = {"higher": "lower", "lower": "higher", None: None}
_SHORT = {
    "depletion": "depletion",
    "catch": "catch",
    "tac": "TAC",
    "ssb": "SSB",
    "ssb0": "SSB0",
    "ssb_msy": "SSBMSY",
    "msy": "MSY",
    "f": "F",
    "f_msy": "FMSY",
    "cpue": "CPUE",
}
_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"


@dataclass(frozen=True)
class Quantity:
    """A yearly series: a stored variable, or the ratio of two."""

    series: Series
    long_name: str
    units: str = ""
    better: Better = None


def quantity(text: str, reader: Outline | None = None) -> Quantity:
    """`catch`, `ssb/ssb_msy` or `cpue/cpue_2006`. Whether the results have it shows when it is read."""
    top, _, bottom = text.partition("/")
    attrs = reader.variables[top].attrs if reader is not None and top in reader.variables else {}
    better: Better = None
    if any(top == name or top.startswith(f"{name}_") for name in _HIGHER):
        better = "higher"
    elif top.partition("_by_")[0] in _LOWER:
        better = "lower"
    words = "/".join(_SHORT.get(part, part.replace("_", " ")) for part in text.split("/"))
    if "/" not in text:
        units = str(attrs.get("units", ""))
        return Quantity(lambda window: window[top], words, "" if units == "1" else units, better)
    if text in ("f/f_msy", "f/f_mey"):
        return Quantity(partial(formulas.fishing_ratio, point=text[-3:]), words, "", better)
    return Quantity(lambda window: formulas.ratio(window[top], window[bottom]), words, "", better)


def _chance(name: str, long_name: str, event: Series, better: Better, ices: str = "1") -> Definition:
    """The probability of an event: in an average year (1), at least once (2), or in the year it is likeliest (3)."""
    if ices == "3":
        return Definition(name, long_name, event, better, probability=True, worst_year=True)
    over_years = formulas.highest if ices == "2" else formulas.mean
    return Definition(name, long_name, lambda window: over_years(event(window)), better, probability=True)


def _at_risk(window: Window) -> Array:
    return shared(window, _below_limit)


def _below_limit(window: Window) -> Array:
    return formulas.below(window["depletion"], window.limit)


def _kobe(colour: str, meaning: str, better: Better) -> Definition:
    overfished, overfishing = QUADRANTS[colour]
    event = partial(formulas.kobe, overfished=overfished, overfishing=overfishing)
    return _chance(f"kobe_{colour}", f"share of years {meaning}", event, better)


NAMED = {
    definition.name: definition
    for definition in (
        Definition("aav", "average annual variation in catch", lambda window: formulas.aav(window["catch"]), "lower"),
        Definition(
            "icv",
            "median change in catch between decisions",
            formulas.catch_changes,
            "lower",
            quantile=0.5,
            all_years=True,
        ),
        _chance("prob1", "mean yearly risk of being below the limit", _at_risk, "lower"),
        _chance("prob2", "risk of ever being below the limit", _at_risk, "lower", "2"),
        _chance("prob3", "highest yearly risk of being below the limit", _at_risk, "lower", "3"),
        _chance("prob_collapsed", "share of years collapsed", collapsed, "lower"),
        _kobe("green", "neither overfished nor overfishing", "higher"),
        _kobe("yellow", "overfished, without overfishing", None),
        _kobe("orange", "overfishing, not yet overfished", None),
        _kobe("red", "both overfished and overfishing", "lower"),
        Definition("time_to_rebuild", "time to reach the target", formulas.time_to_rebuild, "lower", "years"),
        _chance("prob_rebuilt", "chance of reaching the target", formulas.rebuilt, "higher", "2"),
        _chance("prob_closed", "share of years closed", formulas.closed, "lower"),
        Definition("prob_failed", "share of decisions that failed", formulas.failed, "lower", probability=True),
        Definition("npv", "net present value", formulas.npv, "higher"),
    )
}

_YIELDING = ("icv", "prob_collapsed")  # a plug-in's statistic of the same name comes first
_BY_SCENARIO = ("icv", "npv")  # these take the years of decisions, or the discount rate, from all the replicates


def _form(name: str, form: str, of: Quantity) -> Definition:
    words, over_years = FORMS[form]
    better = "lower" if form in ("sd", "aav", "change") else of.better
    units = "" if form in ("aav", "change") else of.units
    return Definition(name, f"{words} {of.long_name}", lambda window: over_years(of.series(window)), better, units)


def _threshold(name: str, ices: str, of: Quantity, side: str, level: str) -> Definition:
    compare = formulas.above if side == "above" else formulas.below

    def event(window: Window) -> Array:
        return compare(of.series(window), float(level) if re.fullmatch(_NUMBER, level) else window[level])

    lead = {"2": "chance of ever having", "3": "highest yearly chance of"}.get(ices, "chance of")
    better = of.better if side == "above" else _OPPOSITE[of.better]
    return _chance(name, f"{lead} {of.long_name} {side} {quantity(level).long_name}", event, better, ices)


def _error(name: str, form: str, estimated: str) -> Definition:
    def compute(window: Window) -> Array:
        error = formulas.relative_error(window, estimated)
        return formulas.mean(error if form == "bias" else np.abs(error))

    words = f"mean {'' if form == 'bias' else 'absolute '}relative error in estimated {quantity(estimated).long_name}"
    return Definition(name, words, compute, None if form == "bias" else "lower")


def _own(statistic: Statistic, name: str) -> Definition:
    if statistic.better not in _OPPOSITE:
        raise InputError(f"statistic '{name}': better = {statistic.better!r}: should be 'higher', 'lower' or None")
    long_name = (type(statistic).__doc__ or name).strip().partition("\n")[0].rstrip(".")
    return Definition(name, long_name, statistic.compute, statistic.better, statistic.units)


class Catalogue:
    """The statistics that can be asked of some results."""

    def __init__(self, reader: Outline, plugins: Registry | Iterable[Any] = ()) -> None:
        self.reader = reader
        self.registry = plugins if isinstance(plugins, Registry) else Registry(plugins)

    def plugged_in(self) -> list[str]:
        """The statistics that the plug-ins define."""
        return [kind for group, kind in self.registry.classes if group == "statistics"]

    def find(self, given: Any) -> Definition:
        """The definition of a name, or of a Statistic or its class."""
        if isinstance(given, type) and issubclass(given, Statistic):
            given = validate(given, {}, kind_of(given))
        if isinstance(given, Statistic):
            return _own(given, kind_of(type(given)))
        if not isinstance(given, str):
            raise InputError(f"statistic {given!r}: should be a name or an instance of mse.Statistic")
        if (found := self._parse(given)) is not None:
            return found
        yearly = [name for name, variable in self.reader.variables.items() if "year" in variable.dims]
        if given in yearly:
            raise InputError(f"'{given}' is a variable; its statistics are {', '.join(f'{f}_{given}' for f in FORMS)}")
        known = [*NAMED, *self.registry.kinds("statistics"), *(f"{form}_{name}" for form in FORMS for name in yearly)]
        raise InputError(f"unknown statistic '{given}'; {suggest(given, known, 20)} (name your own with --plugin)")

    def _parse(self, name: str) -> Definition | None:
        if name in self.registry.kinds("statistics"):
            if name in NAMED and name not in _YIELDING:
                raise InputError(f"the name '{name}' is already taken among the statistics; rename your class")
            return _own(validate(self.registry.find("statistics", name), {}, name), name)
        if (found := self._built_in(name)) is not None:
            return found if name in _BY_SCENARIO else replace(found, formula=name)
        return self._quantile(name)

    def _built_in(self, name: str) -> Definition | None:
        if name in NAMED:
            money = self.reader.variables.get("profit") if name == "npv" else None
            return NAMED[name] if money is None else replace(NAMED[name], units=money.attrs.get("units", ""))
        if found := re.fullmatch(r"prob([123]?)_(.+)_(above|below)_(.+)", name):
            return _threshold(name, found[1], quantity(found[2], self.reader), found[3], found[4])
        form, _, rest = name.partition("_")
        if rest and form in FORMS:
            return _form(name, form, quantity(rest, self.reader))
        return _error(name, form, rest) if rest and form in ("bias", "error") else None

    def _quantile(self, name: str) -> Definition | None:
        form, _, rest = name.partition("_")
        if rest and re.fullmatch(r"median|q(?!00)\d\d", form):
            level, words = (0.5, "median") if form == "median" else (int(form[1:]) / 100, f"{int(form[1:])}% quantile")
            if rest.startswith("yearly_") and rest not in self.registry.kinds("statistics"):
                of = quantity(rest.removeprefix("yearly_"), self.reader)
                long_name = f"{words} of yearly {of.long_name}"
                yearly = Definition(name, long_name, of.series, of.better, of.units, all_years=True, formula=rest)
                return replace(yearly, quantile=level)
            inner = (None if rest in self.reader.variables else self._parse(rest)) or self.find(f"mean_{rest}")
            if inner.worst_year or inner.quantile is not None:
                raise InputError(f"statistic '{name}': '{rest}' has no value in a single replicate")
            return replace(inner, name=name, long_name=f"{words} of {inner.long_name}", quantile=level)
        return None
