"""The cost of areas and steps in the age model, as CPU time over that of one area and one step."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import mse

from . import Row, at_most
from .timing import fastest

REPLICATES = 2000
SHAPES = ((1, 1), (2, 1), (1, 4), (2, 4), (4, 4))
ADVICE = {"a TAC": {"tac": 700}, "effort": {"effort": 100}}


def study(areas: int, steps: int, fishing: str, advice: str) -> dict[str, object]:
    """A chain of areas, with most recruits at one end."""
    names = [f"a{i}" for i in range(areas)]
    chain = {name: {names[j]: 0.1 / steps for j in (i - 1, i + 1) if 0 <= j < areas} for i, name in enumerate(names)}
    shares = {name: 1 / (i + 1) for i, name in enumerate(names)}
    model = {
        "kind": "age",
        "fishing": fishing,
        "catchability": 1e-3,
        "max_age": 15,
        "natural_mortality": 0.25,
        "growth": {"linf": 60, "k": 0.2},
        "weight": {"a": 1e-8, "b": 3},
        "maturity": {"age50": 3, "age95": 5},
        "selectivity": {"age50": 2, "age95": 4},
        "recruitment": {"steepness": 0.7, "ssb0": 10000, "sigma": 0.4, "shares": shares},
        "areas": names,
        "steps": steps,
        "movement": chain,
    }
    procedures = {"fixed": {"kind": "schedule", **ADVICE[advice]}}
    return {"years": 30, "model": model, "history": {"years": 20, "catch": 700}, "procedures": procedures}


def rows() -> Iterator[Row]:
    """Whole runs take turns, so that a change in the machine's speed meets them all; the least time of five counts."""
    for fishing, advice in product(("continuous", "pulse"), ADVICE):
        runs = [partial(mse.run, study(*shape, fishing, advice), workers=1, progress=False) for shape in SHAPES]
        rounds = [[fastest(partial(run, replicates=REPLICATES)) for run in runs] for _ in range(5)]
        plain, *others = map(min, zip(*rounds, strict=True))
        for (areas, steps), seconds in zip(SHAPES[1:], others, strict=True):
            yield at_most(f"{areas} x {steps}, {fishing} fishing under {advice}", seconds / plain, areas * steps)
