"""A one-replicate trial before the run, so that a mismatch is refused by name before any work is done."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mse.base.errors import InputError, ProcedureError, blame, doubt, doubts_held
from mse.engine.study.load import Study
from mse.science.contracts.model import Case, Layout
from mse.science.contracts.variables import Output

from . import plausibility, reopening
from .block import Block
from .mismatches import doubt_mismatches


@dataclass(frozen=True)
class Trial:
    """What the trial of one case found. Only the names, dimensions and types of the outputs mean anything."""

    layout: Layout
    shared: Mapping[str, Output]
    projected: Mapping[str, Mapping[str, Output]]
    """By procedure. Empty for one that raised; a procedure may add estimates at a later decision."""
    doubts: tuple[str, ...] = ()
    """What is unlikely about the case; the user has been told."""


def preflight(study: Study) -> Sequence[Trial]:
    """Run each case's history, and each procedure to its first decision.

    Raises InputError for what cannot work, and warns once of each thing that is unlikely.
    """
    trials = []
    tried: dict[tuple[object, ...], Mapping[str, Output]] = {}
    stuck: dict[tuple[object, ...], str | None] = {}
    for case in study.cases:
        with blame(study.where(case)), doubts_held() as doubts:
            block = Block(case, 0, 1, plausibility.checked_layout(case))
            shared, projected = block.shared(), {}
            shut = reopening.ends_shut(shared)
            for name in case.strategies:
                if (signature := (*_signature(case, block.layout, name), shut)) not in tried:
                    with blame(f"procedure '{name}': "):
                        tried[signature] = _first_decision(block, name)
                    plausibility.doubt_advice(name, shared, tried[signature])
                    plausibility.doubt_bounds(name, case.strategies[name].procedure, tried[signature])
                    stuck[signature] = reopening.never_reopens(case, block.layout, name, tried[signature], shut)
                if stuck[signature]:
                    doubt(f"procedure '{plausibility.plain(name)}': {stuck[signature]}")
                projected[name] = tried[signature]
            plausibility.doubt_stock(shared)
            plausibility.doubt_settings(case)
            doubt_mismatches(block, shared, projected)
            plausibility.doubt_lags(block)
            plausibility.doubt_monitoring(block)
            plausibility.doubt_targets(block, study.settings.statistics)
        trials.append(Trial(block.layout, shared, projected, tuple(doubts)))
    plausibility.say_once({case.name: trial.doubts for case, trial in zip(study.cases, trials, strict=True)})
    plausibility.doubt_catches(study.cases, [trial.shared for trial in trials])
    return trials


def _signature(case: Case, layout: Layout, name: str) -> tuple[str, ...]:
    """What decides whether a procedure can run; cases that differ only in the model's numbers share one trial."""
    span = (layout.history_years[0], layout.history_years[-1], case.years, case.economics is None)
    shape = (type(case.model), span, list(layout.variables), layout.coords, sorted(layout.controls))
    return name, repr(case.strategies[name]), repr(shape)


def _first_decision(block: Block, name: str) -> Mapping[str, Output]:
    try:
        return block.project(name, decisions=1)
    except ProcedureError as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        return {}  # a fault in the procedure's code: the run reports it, and the other procedures still finish
