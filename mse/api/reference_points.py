"""The reference points of each scenario of a study."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from mse.base.errors import InputError, blame, doubts_held, suggest
from mse.engine.loop.block import Block
from mse.engine.loop.plausibility import checked_layout, doubt_points, say_once
from mse.engine.study.load import load_study

FIRST = ("ssb0", "msy", "f_msy", "ssb_msy", "mey", "effort_msy", "effort_mey")


def reference_points(
    scenario: str | PathLike[str] | Mapping[str, Any],
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | PathLike[str] | type] = (),
    procedure: str | None = None,
) -> pd.DataFrame:
    """A row for each scenario (and stock): `ssb0`, `msy`, `f_msy`, `ssb_msy`, and whatever else the model gives.

    Where they vary by replicate, these are medians over the first block of replicates; a store holds every value.
    With `procedure`, they are those of the fishery under its `closures` and the size limits of its last year.
    """
    only = [] if procedure is None else [procedure]  # the others may need plug-ins
    study, rows = load_study(scenario, overrides=overrides, plugins=plugins, only=only), []
    doubts: dict[str, list[str]] = {}
    for case in study.cases:
        with blame(study.where(case)), doubts_held() as doubts[case.name]:
            layout = checked_layout(case)
            if procedure is not None and procedure not in case.strategies:
                raise InputError(f"there is no procedure '{procedure}'; {suggest(procedure, case.strategies)}")
            block = Block(case, 0, min(study.settings.replicates, layout.block), layout)
            fishery = block.fishery if procedure is None else block.fishery_under(procedure)
            found = {**fishery.reference_points(), **fishery.fleet_efforts(), **fishery.further_points()}
            doubt_points(found)
        points = {name: np.median(value, axis=-1) for name, value in found.items()}
        for position, stock in enumerate(layout.stocks or (None,)):
            own = {name: float(value[position] if value.ndim else value) for name, value in points.items()}
            rows.append({"scenario": case.name, **({} if stock is None else {"stock": stock}), **own})
    say_once(doubts)
    table = pd.DataFrame(rows)
    first = [name for name in ("scenario", "stock", *FIRST) if name in table]
    return table[first + [name for name in table if name not in first]]
