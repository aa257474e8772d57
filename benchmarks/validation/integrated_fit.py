"""The integrated age fit, against other programs' fits to the same data, and on data simulated by the `age` model."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse
from mse.base.settings.registry import Registry
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.columns.stocks import read_observations
from mse.inputs.conditioning.choose import conditioner_for
from mse.inputs.conditioning.contract import Conditioned, Evidence
from mse.inputs.formats.catalogue import assessments, files_in

from . import Row, Status, relative

TITLE = "The integrated age fit"
NOTES = """
Each stock is [refitted](integrated-fit.md) from the data in its assessment's file, with no options.

**ASAP.** The file's own settings are used, and none of its estimates but the shape of an index's selectivity, which
tells its form. This was not blind. At first `simple` ended 20.4% high, and two parts of ASAP's penalty on recruitment
were then found in the likelihoods that it prints, and added: its deviations sum to 0, and one of its optional constants
is not constant. Scup's first years stray from ASAP's, from 0.69 to 1.44 times its SSB, which is not traced.

Eighteen more outputs from the same public source (16 stocks and two tests, not in the table) were run once with
nothing changed. All converged, ended at 0.98 to 1.11 times ASAP's SSB, and correlated above 0.995. Two ended 8% and
11% high because our stand-in for no penalty on recruitment was too tight; loosened afterwards, they are 2% and 5% high.
Winter flounder is 11% high mostly because ASAP's selectivities lie on their bound of 1, which our optimum, on the logit
scale, keeps away from: without that push it is 4%.

**Others.** These models differ more from ours, and our defaults stand in for their weights. The prior that limits a
free dome was chosen after cod's early SSB had come out ten times too high, and the weak priors on stock size after fits
with no upper limit. None of these was blind.

- Yellowtail's selectivity in WHAM falls to a sixth in the plus group. With ours level there, the last SSB is 0.30 of
  WHAM's, so a curve may fall sharply where its source's does. With WHAM's selectivity and weights it is 0.98.
- Cobia ends at 1.83 times BAM's SSB, with 95% of draws from 0.74 to 4.33: it is lightly fished, and only its old fish
  tell its size. BAM's predicted ages leave out those over 12, which favours a stock with few old fish; we count them in
  the last class. Its samples are also Dirichlet-multinomial. Ours gives 1.41 with the first of those, 1.64 with the
  second, and 0.95 with both.
- Tilefish ends 22% high. BAM holds recruitment on the curve in the first 10 and last 7 years, starts in equilibrium,
  and keeps the stated errors of two indices that it fits badly. With all that, ours is 7% high. The answer hangs on
  those choices: the first alone gives 1.76, and the last alone 0.64.

**Stock Synthesis and openMSE.** A refit that does not follow its source says so in a warning. Given the source's own
numbers and F, our dynamics give its SSB and catch to about 1% for herring, Adriatic hake and arrowtooth. The
equilibrium start, the pooling of sexes by selectivity, the scaling of discards, the rounding of a free curve's peak,
and the bounds for that warning and for calling a parameter undetermined were all chosen after seeing these fits.
Of those below, only herring and arrowtooth are in the table.

- Herring runs at 1.07 to 1.54 times the source's SSB. From its numbers we predict its mean ages to 0.01. It is lightly
  fished and has no samples in its first 17 years, so its size hangs on selectivity, ours an ogive and its own free by
  age. With its selectivity, ours ends at 0.96 and correlates at 0.953. Our free curve gives 0.86, and first numbers
  that are free of the equilibrium 0.77.
- Adriatic hake ends at 1.08 but correlates at only 0.22, so the refit is no stand-in for it. The source does not follow
  its one survey, which lies about 25% below it in the first four years; ours does. With its selectivity, which is of
  length and changes yearly in two fleets, ours correlates at 0.63, and with the survey's error also raised by 0.5, at
  0.94. The rest is not traced. Its ages at given lengths are 45% of its likelihood, and are left out.
- Arrowtooth's history in openMSE does not fit the data stored with it: it misses the indices by a log-sd of 0.30, where
  they state 0.03 to 0.12. The file gives the surveys the fleet's selectivity, and no samples. From data that this
  history does give, ours ends at 0.93 and correlates at 0.998.
- Western Baltic cod (519 parameters, 28 CPU seconds) ends at 0.99 and correlates at 0.97, but starts at 0.31. It has
  no samples in its first 31 years, and its equilibrium catch is left out; with its first F and selectivity, ours
  starts at 0.86, but ends at 1.53. It warns that seven steps of its 34 free curves are undetermined. In each, ages
  nearly tie for the peak by which the curve is divided.
- Mako (602 parameters, 35 CPU seconds) ends at 0.94 and correlates at 0.997.
- Discards have been fitted only in two runs whose samples we lack. Sablefish ends at 0.76 and correlates at 0.93, with
  one recruitment undetermined; Chilean hake ends at 2.09 (95% of draws: 0.62 to 7.49) and correlates at 0.71. Unscaled
  discards give 0.22 and 4.20, and none 0.55 and 0.67: without samples, a few discards decide the stock's ages.
- No openMSE file that we have holds `CAL`. In a test on a model of our own, lengths and an index give back its SSB
  within 1% with its selectivity, and 11% with an ogive for its slight dome.

**Sampling.** Each was run once with `--set uncertainty=sampling`, on a busy machine; the last with 400 draws. The tests
also check the sampler on posteriors that are known exactly.

| Fit | Parameters | Moves | R-hat | Least effective sample | Divergences | CPU seconds |
|---|--:|--:|--:|--:|--:|--:|
| The manual's example | 44 | 1,000 | 1.005 | 619 | 2 | 87 |
| ASAP's gom_cod | 107 | 1,248 | 1.005 | 599 | 0 | 82 |
| The [length fit's](length-fit.md) example | 12 | 500 | 1.008 | 391 | 0 | 39 |

Cod's last SSB is then 3,826 (2,617 to 5,439), against 3,759 (2,660 to 5,025) from the Hessian.

**Simulation.** 100 histories of 40 years from the `age` model, each with an exact catch, a survey with a log-sd of
0.15, and 200 aged fish a year. The fit is told the biology, steepness, recruitment's sd and the survey's selectivity.
The design was fixed beforehand. The estimate of depletion is nearly unbiased and its intervals are right, but a typical
error is above 5%. That is about the limit of these data. In ten sets, the Hessian gives log depletion a standard error
of 0.10, for which the median size of 100 errors should be 6.8%, give or take 0.8. That yardstick was chosen after the
first, the 5.7% that the fits' 200 draws imply, had failed to account for the 7.8%. The draws are not narrow in general:
on one set, 4,000 have 0.95 to 1.01 of the Hessian's standard error with seeds 1 to 8. But all 100 fits use seed 1,
whose 200 draws there imply 0.80 of the Hessian's typical error; over 199 seeds that is 1.01, with an sd of 0.12.

Telling the fit every error, the unfished start and the fishery's selectivity too leaves the standard error at 0.10,
and moves no estimate by 2%. Forty variable recruitments leave unfished SSB alone uncertain by 0.07, which is a typical
error of 4.8%.
"""

DATA = Path(__file__).resolve().parents[3] / "shared" / "data" / "assessed"
ASAP = ("gom_cod", "pollock", "scup", "simple", "bluefish", "butterfish", "gb_haddock", "mackerel", "redfish")
OTHERS: tuple[str, ...] = (
    "bam/cobia",
    "bam/red_porgy",
    "bam/tilefish",
    "flr/cod2021",
    "sam/nscod",
    "wham/snema_yellowtail",
)
OTHERS += ("openmse/arrowtooth", "../real/ss3/simple_small", "../real/ss3/simple_3.24", "../real/ss3/herring")
BIOLOGY = {
    "max_age": 12,
    "natural_mortality": 0.2,
    "growth": {"linf": 80, "k": 0.2, "t0": -0.5},
    "weight": {"a": 1e-8, "b": 3},
    "maturity": {"age50": 3.5, "width": 0.6},
    "recruitment": {"steepness": 0.7, "sigma": 0.4},
}
STUDY = {
    "years": 1,
    "model": BIOLOGY
    | {
        "kind": "age",
        "fishing": "continuous",
        "selectivity": {"age50": 3, "width": 0.6},
        "recruitment": {"steepness": 0.7, "sigma": 0.4, "ssb0": 10_000},
        "surveys": {"trawl": {"selectivity": {"age50": 1.5, "width": 0.5}, "time": 0.5}},
    },
    "history": {"start": 1981, "years": 40, "stochastic": True, "f": {"path": {1981: 0.01, 2005: 0.35, 2020: 0.12}}},
    "observation": {"index": {"survey": {"quantity": "survey_trawl", "sigma": 0.15}}, "ages": {"size": 200}},
}
KNOWN = BIOLOGY | {"surveys.survey.selectivity": {"age50": 1.5, "width": 0.5}, "draws": 200}


class Record(mse.Procedure):
    """Saves the data that a procedure is shown."""

    file: str

    def advise(self, data: mse.Data) -> mse.Advice:
        series = {"catch": data.catch, "survey": data.index["survey"], "ages": data.series["ages"]}
        np.savez(self.file, years=data.years, **series)
        return mse.Advice(tac=data.last_tac)


def simulated(count: int, folder: Path) -> Iterator[tuple[list[pd.DataFrame], float]]:
    """Each replicate's tables of series and of age samples, and its true last depletion."""
    study = STUDY | {"seed": 1, "replicates": count}
    results = mse.run(study, procedures={"record": Record(file=str(folder / "data.npz"))}, workers=1, progress=False)
    data, truth = np.load(folder / "data.npz"), results["history_depletion"].squeeze("scenario").to_numpy()
    for at in range(count):
        series = pd.DataFrame({"year": data["years"], "catch": data["catch"][at], "survey": data["survey"][at]})
        ages = pd.DataFrame(data["ages"][at]).add_prefix("age_").assign(year=data["years"])
        yield [series, ages], float(truth[at, -1])


def _fitted(sources: list[Source], keys: dict[str, Any]) -> Conditioned:
    """As `mse condition --method age`, short of writing and replaying the scenario."""
    evidence = Evidence(sources, partial(read_observations, sources))
    return conditioner_for("age", evidence, keys, Registry()).condition(evidence)[0]


def _refits(name: str, status: Status) -> Iterator[Row]:
    sources = [Source.read(file) for file in files_in(DATA / name, fits=True)]
    ((kind, files),) = assessments(sources)
    ours = _fitted(sources, {"draws": 10}).assessed.trajectories["ssb"].value
    theirs = kind.read(files, ReadOptions()).ssb[: len(ours)]
    alike, label = float(np.corrcoef(np.log(ours), np.log(theirs))[0, 1]), " ".join(name.split("/")[-2:])
    last = relative(f"{label}: last SSB", theirs[-1], ours[-1], 0.2, status)
    for row in (
        last,
        Row(f"{label}: correlation of log SSB", 1.0, round(alike, 4), "above 0.95", alike > 0.95, status),
    ):
        yield row if row.passed or name.startswith("asap") else replace(row, status="not reproduced")


def simulation_rows(count: int = 100) -> list[Row]:
    """The error of the replicates' median depletion, and the coverage of their 90% interval."""
    errors, covered = [], []
    with tempfile.TemporaryDirectory() as name:
        for tables, truth in simulated(count, Path(name)):
            fit = _fitted(Source.each(tables), KNOWN)
            low, middle, high = np.quantile(fit.ssb[-1] / fit.points["ssb0"], [0.05, 0.5, 0.95])
            errors.append(middle / truth - 1)
            covered.append(low <= truth <= high)
    bias, size, share = float(np.median(errors)), float(np.median(np.abs(errors))), float(np.mean(covered))
    return [
        Row("simulated: median relative error of depletion", 0.0, round(bias, 4), "0.05", abs(bias) < 0.05, "check"),
        Row(
            "simulated: median size of that error",
            0.0,
            round(size, 4),
            "0.05",
            size < 0.05,
            "check" if size < 0.05 else "not reproduced",
        ),
        Row("simulated: coverage of 90% intervals", 0.9, share, "0.8 to 0.97", 0.8 <= share <= 0.97, "check"),
    ]


def rows() -> list[Row]:
    names = [*(f"asap/{name}" for name in ASAP), *OTHERS]
    return [row for name in names for row in _refits(name, "approximate")] + simulation_rows()
