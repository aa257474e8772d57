"""The cost of areas and steps in the age model, as CPU time over that of one area and one step."""

from collections.abc import Iterator

import mse

from . import Row
from .timing import fastest

REPLICATES = 2000


def study(areas: int, steps: int) -> dict[str, object]:
    """A TAC on a chain of areas, with most recruits at one end."""
    names = [f"a{i}" for i in range(areas)]
    chain = {name: {names[j]: 0.1 / steps for j in (i - 1, i + 1) if 0 <= j < areas} for i, name in enumerate(names)}
    shares = {name: 1 / (i + 1) for i, name in enumerate(names)}
    model = {
        "kind": "age",
        "fishing": "continuous",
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
    procedures = {"tac": {"kind": "schedule", "tac": 700}}
    return {"years": 30, "model": model, "history": {"years": 20, "catch": 700}, "procedures": procedures}


def seconds(areas: int, steps: int) -> float:
    """CPU time of a whole run, once its kernels are loaded."""
    mse.run(study(areas, steps), replicates=2, workers=1, progress=False)
    return fastest(lambda: mse.run(study(areas, steps), replicates=REPLICATES, workers=1))


def rows() -> Iterator[Row]:
    plain = seconds(1, 1)
    for areas, steps in ((2, 1), (2, 4), (4, 12)):
        yield Row(f"Cost of {areas} x {steps} areas and steps over 1 x 1", f"{seconds(areas, steps) / plain:.0f}")
