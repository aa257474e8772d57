"""SPiCT on data from its own model, in a closed loop on a matched stock, and the time of a warm refit.

Usage: python -m benchmarks.spict_checks [DATA_SETS] [REPLICATES]
"""

import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

import mse
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.columns.stocks import read_observations
from mse.procedures.assessments.spict.assessment import Spict
from mse.science.contracts.data import Data
from mse.science.contracts.diagnostics import without_last

PRIORS = {"n": 2, "r_prior": [0.4, 0.5], "initial_prior": [0.9, 0.2]}
MATCHED = {
    "seed": 1,
    "years": 20,
    "model": {"kind": "biomass", "r": 0.4, "k": 1000, "sigma": 0.1},
    "history": {"start": 1991, "f": np.interp(range(30), [0, 19, 29], [0.06, 0.35, 0.16]).tolist(), "stochastic": True},
    "observation": {"index": {"survey": {"sigma": 0.2}}, "catch": {"sigma": 0.05}},
    "procedures": {
        "spict": {
            "assessment": {"kind": "spict", **PRIORS},
            "rule": "catch_fractile",
        }
    },
}


def simulated(seed: int, years: int = 40) -> tuple[pd.DataFrame, dict[str, float]]:
    """Data from a Schaefer stock whose F walks at random from that at MSY, and the true values."""
    rng, dt = np.random.default_rng(seed), 1 / 16
    true = {"k": 1000.0, "r": 0.4, "deterministic_msy": 100.0, "sdb": 0.1, "sdf": 0.15, "sdi": 0.1, "sdc": 0.1}
    f = 0.2 * np.exp(np.cumsum(rng.normal(0, true["sdf"] * dt**0.5, 16 * years)))
    biomass = [900.0]
    for rate, shock in zip(f, rng.normal(0, true["sdb"] * dt**0.5, len(f)), strict=True):
        growth = true["r"] * (1 - biomass[-1] / true["k"]) - rate - true["sdb"] ** 2 / 2
        biomass.append(biomass[-1] * np.exp(growth * dt + shock))
    b = np.array(biomass[:-1])
    catch = (f * b).reshape(years, 16).mean(axis=1) * rng.lognormal(0, true["sdc"], years)
    index = 0.01 * b[::16] * rng.lognormal(0, true["sdi"], years)
    frame = pd.DataFrame({"year": 1981 + np.arange(years), "catch": catch, "cpue": index})
    return frame, true | {"biomass": b[-16], "depletion": b[-16] / true["k"], "f": f[-16:].mean()}


def data_from(frame: pd.DataFrame) -> Data:
    """A table as an assessment takes it."""
    return read_observations(Source.each([frame]), ReadOptions()).data()


def coverage(fits: Iterable[tuple[Any, dict[str, float]]]) -> None:
    """Print the median error and the intervals' coverage, from pairs of a `Fit` and its true values."""
    rows, count = [], 0
    for fit, true in fits:
        count += 1
        for name, value, lower, upper in fit.quantities:
            if name in true and np.isfinite(upper - lower):
                rows.append((name, value / true[name] - 1, lower <= true[name] <= upper))
    groups = pd.DataFrame(rows, columns=["quantity", "error", "covered"]).groupby("quantity", sort=False)
    print(f"{count} data sets")
    print(groups.agg(fits=("error", "size"), median_error=("error", "median"), covered=("covered", "mean")).round(3))


def milliseconds(job: Callable[[], Any]) -> float:
    """CPU time, the least of three."""
    times = []
    for _ in range(3):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return 1000 * min(times)


def closed_loop(scenario: Any, replicates: int, **options: Any) -> Any:
    """Print the failures and the CPU time of a study of one procedure, and return its results."""
    mse.run(scenario, replicates=1, workers=1, **options)
    start = time.process_time()
    results = mse.run(scenario, replicates=replicates, workers=1, **options)
    seconds, failed = time.process_time() - start, results["failed"]
    print(
        f"{int(failed.sum())} of {failed.size} fits failed; {1000 * seconds / failed.size:.0f} ms each, so 1,000 "
        f"replicates of 20 years would take {seconds / failed.size * 20_000 / 60:.1f} CPU minutes"
    )
    return results


def main(data_sets: int = 200, replicates: int = 100) -> None:
    """Print all three."""
    from benchmarks.validation.spict import FITS, FOLDER, data_of

    spict = Spict()
    for stock in [name for name in FITS if (FOLDER / name).is_dir()]:
        data = data_from(data_of(stock))
        before = spict.problems(without_last(data, 1))[0].solve()
        warm = milliseconds(lambda data=data, before=before: spict.problems(data)[0].solve(before))
        cold = milliseconds(lambda data=data: spict.problems(data)[0].solve())
        print(f"{stock}: {warm:.0f} ms from last year's fit, {cold:.0f} ms from the default start")
    late = closed_loop(MATCHED, replicates).isel(year=slice(-5, None))
    ratios = late["biomass"] / late["biomass_msy"], late["catch"] / late["biomass"] / late["harvest_rate_msy"]
    print("in the last 5 years, median B / BMSY is {:.2f} and F / FMSY {:.2f}".format(*(x.median() for x in ratios)))
    for title, own in {"default": spict, "documented": Spict(**PRIORS)}.items():
        print(f"With the {title} priors:")
        with np.errstate(all="ignore"):
            coverage((own.fit(data_from(frame)), true) for frame, true in map(simulated, range(data_sets)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
