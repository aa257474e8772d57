"""SAM on data from its own model, in a closed loop on a matched stock, and the time of a warm refit.

Usage: python -m benchmarks.sam_checks [DATA_SETS] [REPLICATES]
"""

import sys

import numpy as np

from mse.base.tables.source import Source
from mse.inputs.formats.catalogue import files_in, read_catch_at_age
from mse.inputs.formats.catch_at_age import CatchAtAge, SurveyAtAge
from mse.procedures.assessments.sam.assessment import Sam
from mse.procedures.assessments.sam.files import configured, trimmed
from mse.procedures.assessments.sam.model import SamModel
from mse.procedures.assessments.sam.results import described

from .spict_checks import closed_loop, coverage, milliseconds
from .validation.sam import FILES, FOLDER


def simulated(seed: int, years: int = 40) -> tuple[CatchAtAge, dict[str, float]]:
    """Six ages and one survey, drawn from the model with its default keys; and the true values."""
    rng, ages, ones = np.random.default_rng(seed), np.arange(1, 7), np.ones((years, 6))
    true = {"sd_f.1": 0.12, "rho": 0.8, "sd_n.1": 0.4, "sd_n.2": 0.15, "sd.catch.1": 0.2, "sd.survey.1": 0.3}
    factor = np.linalg.cholesky(true["rho"] ** np.abs(np.subtract.outer(range(5), range(5))))
    walk = np.cumsum(rng.normal(0, true["sd_f.1"], (years, 5)) @ factor.T, axis=0)
    f = (np.array([0.1, 0.3, 0.4, 0.4, 0.4]) * np.exp(walk))[:, [0, 1, 2, 3, 4, 4]]
    z, n = f + 0.2, 1000 * np.exp(-0.5 * (ages - 1)) * ones
    for year in range(1, years):
        alive = n[year - 1] * np.exp(-z[year - 1])
        sds = [true["sd_n.1"], *[true["sd_n.2"]] * 5]
        n[year] = np.array([n[year - 1, 0], *alive[:4], alive[4:].sum()]) * rng.lognormal(0, sds)
    weight, mature, when = 0.3 * ages**1.5 * ones, np.minimum((ages - 1) / 3, 1) * ones, 1981 + np.arange(years)
    index = 0.01 * n * np.exp(-z / 2) * rng.lognormal(0, true["sd.survey.1"], n.shape)
    data = CatchAtAge(
        name="simulated",
        source="simulation",
        years=when,
        ages=ages,
        catch=n * f / z * -np.expm1(-z) * rng.lognormal(0, true["sd.catch.1"], n.shape),
        natural_mortality=0.2 * ones,
        maturity=mature,
        surveys=[SurveyAtAge(name="survey", years=when, ages=ages, start=0.5, end=0.5, index=index)],
        f_ages=(2, 4),
        **dict.fromkeys(("catch_weight", "stock_weight"), weight),
        **dict.fromkeys(("f_before_spawning", "m_before_spawning"), 0 * ones),
    )
    last = {"ssb": (n * weight * mature)[-1].sum(), "f": f[-1, 1:4].mean(), "recruits": n[-1, 0], "q.survey.3": 0.01}
    return data, true | last


def main(data_sets: int = 200, replicates: int = 100) -> None:
    """Print all three."""
    settings = Sam()
    for path in [*FILES.values(), *sorted(FOLDER.parent.glob("lowestoft/*"))] if FOLDER.is_dir() else ():
        whole = read_catch_at_age(Source.each(files_in(path)))
        now, then = (configured(whole, trimmed(whole, settings, years)) for years in (0, 1))
        before = SamModel(*then).solve()
        warm = milliseconds(lambda now=now, before=before: SamModel(*now).solve(before))
        cold = milliseconds(lambda now=now: SamModel(*now).solve())
        print(f"{whole.name}: {warm:.0f} ms from last year's fit, {cold:.0f} ms from the default start")
    results = closed_loop("sam-or-shortcut", replicates, only=["sam"], overrides={"scenarios": "unset"})
    late = results.isel(year=slice(-5, None))
    print(f"median F in the last 5 years: {float(late['f'].median()):.3f}, for a target of 0.22")
    print(f"median forecast SSB over the true: {float((late['estimate_ssb'] / late['ssb']).median()):.3f}")
    with np.errstate(all="ignore"):
        fits = ((settings.solve(whole), true) for whole, true in map(simulated, range(data_sets)))
        coverage((described(sam, found, data), true) for (data, sam, found), true in fits)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
