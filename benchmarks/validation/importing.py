"""Imported assessments against their own programs' answers."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import mse
from benchmarks.studies import DATA
from mse.base.tables.r_binary import read_r
from mse.base.tables.source import Source

from . import Row, absolute, relative

TITLE = "Imported assessments"
NOTES = """
Each public file is [imported](importing.md), and our own model then runs its history. A `history` row is the largest
relative error in SSB, F or catch in any year and draw. Numbers and F are inputs, so those rows check the dynamics and
the reading, not the fit. An FLStock and an openMSE model store no SSB, so it is worked out from their arrays.

A `per recruit` row is the largest error in the F40%, F30%, F0.1 and Fmax that the file prints; our model finds these
itself. BAM reads its points off a grid. ASAP's use the catch weights of all fleets together, a reading that was chosen
after `mackerel` missed Fmax by 28%. The recent landed share is a plain mean over years, as in FLBRP, chosen after a
weighted one missed its MSY by 0.02%. `cod_5zjm` ends at its saved depletion only with SSB0 averaged over one year more
than MSEtool now uses, and the import chooses that rule because it does.
"""

FOLDER = DATA / "assessed"
SAM = {"nscod": "fit.expected.Rdata", "mack": "fit.expected.Rdata", "cod2021": "fit.rds"}
ASAP = ("gb_haddock", "simple", "gom_cod", "pollock", "scup", "redfish", "bluefish", "butterfish", "mackerel")
STOCKS = [f"sam/{name}" for name in SAM] + ["flr/ple4", "flr/cod2021", "flr/ple4sex", "wham/snema_yellowtail"]
STOCKS += [f"asap/{name}" for name in ASAP] + ["bam/tilefish", "bam/red_porgy", "bam/cobia"]
STOCKS += ["openmse/arrowtooth", "openmse/cod_5zjm", "openmse/canary", "openmse/almaco_jack/OM.rdata"]
PER_RECRUIT = {"asap": 2e-4, "bam": 5e-3, "wham": 1e-5}
FLBRP = {"f_msy": 0.275362, "msy": 82011.12, "ssb_msy": 732514.9, "ssb0": 1738829, "f_01": 0.155315}
FLBRP |= {"f_max": 0.208043, "f_spr30": 0.193814, "f_crash": 0.525167}
RICKER = {"curve": "ricker", "a": 5.19711256, "b": 1.65466105e-6, "sigma": 0}


def _imported(name: str, out: Path, **overrides):
    with warnings.catch_warnings(action="ignore"):
        return mse.condition(FOLDER / name, out=out, overrides=overrides, overwrite=True)


def _against_file(name: str, out: Path) -> list[Row]:
    program, label = name.partition("/")[0], " ".join(name.split("/")[:2])
    table = _imported(name, out, uncertainty=program != "sam").table.set_index("quantity")
    errors = table["error"].dropna().abs()
    found = [absolute(f"{label}: history", 0, errors.filter(like="_history").max(), 1e-3, "check")]
    if program in PER_RECRUIT:
        worst, status = errors.filter(regex="^f_(spr|01|max)").max(), "approximate" if "mackerel" in name else "check"
        found.append(absolute(f"{label}: per recruit", 0, worst, PER_RECRUIT[program], status))
    for key in ("msy", "f_msy") if program == "bam" and "msy" in errors else ():
        found.append(relative(f"{label}: {key}", table["fitted"][key], table["value"][key], 0.015, "check"))
    return found


def rows() -> list[Row]:
    """Nothing where the data are absent."""
    if not FOLDER.is_dir():
        return []
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "stock.toml"
        found = [row for name in STOCKS for row in _against_file(name, out)]
        points = mse.reference_points(_imported("flr/ple4", out), overrides={"model.recruitment": RICKER})
        found += [
            relative(f"flr ple4: FLBRP's {key}", x, points[key].iloc[0], 2e-5, "approximate")
            for key, x in FLBRP.items()
        ]
        for name, file in SAM.items():
            (fit,) = read_r(Source.read(FOLDER / "sam" / name / file)).values()
            own = fit["sdrep"]["sd"].array()[np.array(fit["sdrep"]["value"].names) == "logssb"][-1]
            ours = np.log(_imported(f"sam/{name}", out)._replays[0].engine["history_ssb"][-1]).std()
            found.append(relative(f"sam {name}: sd of the last log SSB", own, ours, 0.2, "check"))
        for name, status in (("arrowtooth", "check"), ("cod_5zjm", "approximate")):
            (model,) = read_r(Source.read(next((FOLDER / "openmse" / name).iterdir()))).values()
            ours = _imported(f"openmse/{name}", out)._replays[0].engine["history_depletion"][-1]
            worst = np.abs(ours / model["cpars"]["D"].array() - 1).max()
            found.append(absolute(f"openmse {name}: last depletion over D, less 1", 0, worst, 1e-5, status))
    return found
