"""What each procedure does: a sentence from its class and settings, and the shape of its rule."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mse.base.errors import InputError
from mse.base.settings.inputs import Inputs
from mse.engine.store.provenance import recorded_files
from mse.engine.study.grid import level_text
from mse.engine.study.keys import flattened
from mse.engine.study.load import build
from mse.outputs.plot.chart import Chart, capital
from mse.outputs.plot.labels import Labels
from mse.outputs.plot.view import View
from mse.science.contracts.assessment import Composed
from mse.science.contracts.procedure import Procedure, shared_keys

from .figures import Section
from .fishing_terms import fishing_terms


def rebuilt(view: View) -> dict[str, Procedure]:
    """By label, the procedures that the store's record can build; one from a plug-in needs that plug-in."""
    attrs, found = view.whole.data.attrs, {}
    inputs = Inputs(registry=view.registry, recorded=recorded_files(attrs) if "files" in attrs else {})
    for label in view.procedures:
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            found[label] = build("procedures", view.labels.tables.get(view.labels.name("procedure", label)), "", inputs)
    return found


def _summary(cls: type) -> str:
    """The first line of a class's docstring, without its equation or remarks on keys. A preset follows its family."""
    line = " ".join((cls.__doc__ or "").strip().partition("\n\n")[0].split())
    line = re.split(r": (?=\w+ = )|; (?=[^;]*`)", line)[0].rstrip(".").replace("`", "")
    if preset := re.fullmatch(r"(\S+) preset(?: of \w+)?: (.*)", line):
        family = next(base for base in cls.__mro__ if " preset" not in (base.__doc__ or ""))
        return f"{_summary(family)} As {preset[1]} sets it: {preset[2]}."
    return f"{line}." if line else ""


def _limits(procedure: Procedure, labels: Labels) -> Iterator[str]:
    yield from fishing_terms(procedure, labels)
    if procedure.stocks:
        yield f"the stocks under quota are {', '.join(labels.of('stock', procedure.stocks))}"
    if procedure.decision_years:
        yield f"it decides in {', '.join(map(str, procedure.decision_years))}"
    if procedure.interval > 1:
        yield f"it decides every {procedure.interval} years"
    if procedure.lag:
        yield f"its data are {procedure.lag + 1} years old"
    rise, fall = (
        procedure.max_change if own is None else own for own in (procedure.max_increase, procedure.max_decrease)
    )
    for words, most in {"changes": rise}.items() if rise == fall else {"rises": rise, "falls": fall}.items():
        if most is not None:
            yield f"advice {words} by at most {100 * most:g}% at a time"
    if trigger := procedure.limits_above:
        yield f"limits on change are lifted while {trigger.indicator.replace('ssb', 'SSB')} is under its trigger"
    for words, part in (("banked", procedure.banking), ("borrowed", procedure.borrowing)):
        if part:
            yield f"up to {100 * part:g}% of the TAC may be {words}"
    if procedure.tac_counts == "dead_catch":
        yield "dead discards count against the TAC"
    for table in ("observation", "implementation"):
        own = dict(flattened(getattr(procedure, table)))
        if own.get("perfect") is True:
            del own["perfect"]
            yield "it may see the true state of the stock"
        if settings := ", ".join(f"{key} = {level_text(value)}" for key, value in own.items()):
            yield f"it has its own {table} settings ({settings})"
    if procedure.exceptional_circumstances:
        yield "a fallback takes over in exceptional circumstances"
    for words, tac in (("at least", procedure.min_tac), ("at most", procedure.max_tac)):
        if tac is not None:
            yield f"the TAC is {words} {tac:,g}"


def _setting(key: str, value: object) -> str:
    """A number, a reference point or a few years' target F as text; nothing for any other setting."""
    if key == "f" and isinstance(value, list):
        return " then ".join(_setting(key, own) for own in value) if len(value) <= 5 else "by year"
    if (point := getattr(value, "reference", None)) is not None:
        return f"{times:g} x {point}" if (times := getattr(value, "multiplier", 1)) != 1 else str(point)
    return f"{value:,g}" if type(value) in (int, float) else ""


def _key_words(key: str) -> str:
    return "F at" if key == "f" else " ".join("TAC" if word == "tac" else word for word in key.split("_"))


def _setting_words(key: str, value: object, relative: bool) -> str:
    if relative and isinstance(value, int | float):
        return f"{_key_words(key)} at {100 * value:g}% of that in force when it takes over"
    return f"{_key_words(key)} {_setting(key, value)}"


def describe(procedure: Procedure, labels: Labels) -> str:
    """A procedure in plain words."""
    if isinstance(procedure, Composed):
        parts = [_summary(type(procedure.rule))]
        if procedure.assessment and (words := _summary(type(procedure.assessment))):
            parts.append(f"Assessment: {words if words[1:2].isupper() else words[0].lower() + words[1:]}")
    elif _is_built_in(procedure) and all(getattr(procedure, key, 0) is None for key in ("tac", "effort", "f")):
        parts = ["Effort stays as in the last year of the history."]
    else:
        parts = [_summary(type(procedure))]
    own = procedure.rule if isinstance(procedure, Composed) else procedure
    shown = own.model_fields_set - Procedure.model_fields.keys()
    given = [(key, value) for key, value in own if key in shown or (key == "f" and own is not procedure)]
    relative = getattr(own, "relative", None) is True
    if numbers := [_setting_words(key, value, relative) for key, value in given if _setting(key, value)]:
        fields = type(own).model_fields
        changed = any(not fields[key].is_required() and value != fields[key].default for key, value in given)
        lead = "Its settings" + ", in place of the usual" * (changed and "%" in parts[0])  # which the sentence quotes
        parts.insert(1, f"{lead}: {', '.join(numbers)}.")
    limits = "; ".join(_limits(shared_keys(procedure), labels))
    return " ".join(filter(None, [*parts, capital(limits) + "." * bool(limits)]))


def _is_built_in(procedure: Procedure) -> bool:
    """Only these are asked for advice: a report runs nobody else's procedure."""
    rule = procedure.rule if type(procedure) is Composed else procedure
    return type(rule).__module__.startswith("mse.procedures.")


def shapes(view: View, procedures: dict[str, Procedure]) -> list[Section]:
    """The advice of each built-in rule against what it follows; nothing if none of them responds."""
    from mse.outputs.plot.rules import shape

    charts: list[Chart] = []
    for label, procedure in procedures.items():
        managed = procedure.stocks is None or view.labels.name("stock", view.stock) in procedure.stocks
        if managed and _is_built_in(procedure):
            # Made-up data cannot serve every rule, and one that they do not serve goes without a figure.
            with suppress(Exception), warnings.catch_warnings(action="ignore"):
                chart = shape(procedure.model_copy(update={"exceptional_circumstances": None}), view)
                marks = [replace(mark, style=view.style(label).solid) for mark in chart.marks]
                if np.isfinite(marks[0].y).any():
                    charts.append(replace(chart, marks=marks, title=label, procedure=label))
    levels = [np.asarray(chart.marks[0].y) for chart in charts]
    if all(np.isclose(np.nanmin(own), np.nanmax(own)) for own in levels):
        return []
    caption = "The first advice that each rule would give" + f" for {view.stock}" * bool(view.stock)
    return [Section("The shape of each rule", caption + ", as the stock or its index varies.", charts, "panels")]
