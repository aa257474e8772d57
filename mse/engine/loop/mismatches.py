"""Doubts about a procedure's keys that show only beside the stock, the observations or `[implementation]`."""

from collections.abc import Iterator, Mapping

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import doubt
from mse.science.contracts.implementation import Uptake
from mse.science.contracts.levels import Point
from mse.science.contracts.procedure import Procedure, shared_keys
from mse.science.contracts.variables import Output

from .block import Block
from .plausibility import parts, plain

LOWEST, HIGHEST = 0.003, 50.0  # a level over the highest past value of what it is compared with
SHORT_CAPTURE = 0.6  # of the length under which a twentieth of the landings lie

Outputs = Mapping[str, Output]


def doubt_mismatches(block: Block, shared: Outputs, projected: Mapping[str, Outputs]) -> None:
    """`projected` has each procedure's first decision."""
    for name, strategy in block.case.strategies.items():
        found = (
            *_scales(strategy.procedure, shared, projected[name]),
            *_capture(block, name),
            *_surveys(block, name),
            *_exact_f(block, name, projected[name]),
        )
        for message in found:
            doubt(f"procedure '{plain(name)}': {message}")


def _levels(procedure: Procedure) -> Iterator[tuple[str, object, str]]:
    """Each key, its value, and the quantity that it is a level of. A part lists its own in `level_keys`."""
    for part in parts(procedure):
        for key, quantity in getattr(part, "level_keys", {}).items():
            yield key, getattr(part, key), quantity
    keys = shared_keys(procedure)
    for table, names in (("limits_above", ["level"]), ("exceptional_circumstances", ["below", "above"])):
        if (watch := getattr(keys, table)) is not None:
            yield from ((f"{table}.{key}", getattr(watch, key), watch.indicator) for key in names)


def _past(quantity: str, procedure: Procedure, shared: Outputs) -> Array | None:
    """A variable, an index by name, or the `index` or `catch/index` of a procedure that follows one."""
    if quantity in ("index", "catch/index"):
        names = [name for name in shared if name.startswith("history_index_")]
        own = f"history_index_{getattr(procedure, 'index', None) or 'cpue'}"
        index = shared.get(names[0] if len(names) == 1 else own)
        if index is None or shared_keys(procedure).combined_index is not None:
            return None
        catch = shared["history_catch"].values
        if quantity == "index":
            return index.values
        return ratio(catch, index.values, np.nan) if catch.shape == index.values.shape else None
    found = shared.get(f"history_index_{quantity}") or shared.get(f"history_{quantity}")
    return None if found is None else found.values


def _scales(procedure: Procedure, shared: Outputs, first: Outputs) -> Iterator[str]:
    """A depletion given for a biomass, say, or tonnes for an index whose mean is 1."""
    for key, given, quantity in _levels(procedure):
        if quantity == "ssb" and "estimate_ssb" not in first and "estimate_biomass" in first:
            quantity = "biomass"  # which a rule reads in its place
        if isinstance(given, Point) and given.reference in shared:
            level = given.multiplier * float(np.median(shared[given.reference].values))
        elif isinstance(given, float):
            level = given
        else:
            continue
        if (past := _past(quantity, procedure, shared)) is None or not (past > 0).any():
            continue
        lowest = 0.0 if quantity == "catch" else LOWEST  # a catch of next to nothing is how a closure is told
        if level > 0 and not lowest <= level / np.nanmax(past) <= HIGHEST:
            share = isinstance(given, float) and level < 1 and quantity in ("ssb", "biomass")
            yield (
                f"{key} is far {'below' if level < np.nanmax(past) else 'above'} the history's {quantity}, with which "
                "it is compared; check the units"
                + f', or for a depletion write {{ reference = "{quantity}0", multiplier = {level:g} }}'
                * share
            )


def _capture(block: Block, name: str) -> Iterator[str]:
    """A length rule's Lc against the fish that its observed mean length counts."""
    strategy = block.case.strategies[name]
    rule, seen = strategy.procedure, strategy.observation.mean_length
    if seen is None or not hasattr(rule, "length_ratio") or getattr(rule, "target_length", None) is not None:
        return
    landed = np.nansum(block.observation_model.history["lengths"], axis=(0, 2)).cumsum()
    short = block.layout.coords["length"][int(np.searchsorted(landed, 0.05 * landed[-1]))]
    capture = getattr(rule, "capture_length", None) or seen.capture_length
    if 0 < capture < SHORT_CAPTURE * short:
        yield (
            f"capture_length = {capture:g} is far below the fish that are landed, so the reference length is too low "
            "and the advice too high; give the length at which about half are selected"
        )
    elif capture and not seen.capture_length:
        yield (
            f"its reference length is for fish from {capture:g} up, and the observed mean length counts all fish; "
            "set observation.mean_length.capture_length"
        )


def _surveys(block: Block, name: str) -> Iterator[str]:
    """A survey in weight, for an assessment that `counts_fish`."""
    strategy, surveys = block.case.strategies[name], getattr(block.given.model, "surveys", {})
    if not any(getattr(part, "counts_fish", False) for part in parts(strategy.procedure)):
        return
    for own, index in strategy.observation.index.items():
        if index.by_age and (survey := index.quantity or own) in surveys and surveys[survey].weight is None:
            yield (
                f"its assessment reads the index '{own}' as numbers at age, and the survey gives weight, which biases "
                f"the fit; set model.surveys.{survey}.weight = 1"
            )


def _exact_f(block: Block, name: str, first: Outputs) -> Iterator[str]:
    """An F that the fleet applies with no TAC between."""
    strategy = block.case.strategies[name]
    procedure, settings = strategy.procedure, strategy.implementation
    if "advised_f" not in first:
        return
    erring = {key for key in Uptake.model_fields if getattr(settings, key) != getattr(Uptake(), key)}
    if erring and "f" not in settings.model_fields_set:
        yield (
            f"implementation.{min(erring)} is for a TAC, so its F is applied exactly; set [implementation.f], "
            "which may be empty"
        )
    target = getattr(getattr(procedure, "rule", None), "f", None)
    if isinstance(target, Point) and f"estimate_{target.reference}" in first:
        yield (
            f"its assessment's own {target.reference} is applied as the true F, so an error in the scale of F, which "
            "would cancel in a TAC, goes straight into the fishing; use a rule that advises a TAC"
        )
