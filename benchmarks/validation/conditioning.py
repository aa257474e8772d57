"""`mse condition` on public files, against the fits that were published from them."""

import contextlib
import io
import json
import tempfile
from pathlib import Path

import mse
from mse.cli import main

from . import Row, Status, relative

TITLE = "Conditioning"
NOTES = """
Each case is `mse condition` on unedited public files, then `mse.run` on the scenario that it wrote. Ours are the
engine's medians.

**Albacore and hake.** Polacheck, Hilborn and Punt (1993), as quoted in the tests of the FLsp package. Theirs are
maximum-likelihood fits with no process error; ours are the default state-space fits.

**South Atlantic swordfish.** The base case of the JABBA example: a state-space Pella-Tomlinson fit that leaves out one
of the eight indices, BRA_LL1. We compare with its 95% intervals. With no options, `mse condition` keeps that index and
warns that it goes against the fit. MSY then falls at the upper limit of the published interval, on either side of it
according to the seed, and the stock comes out far less depleted. Without the index MSY is well inside. Depletion agrees
only with the published curve and priors, and the extra observation error of about 0.2 that JABBA gives every index.
None of this was a blind test: the default prior on stock size was made flat in depletion after a vague lognormal one
had given a median MSY of 21,600.
"""

DATA = Path(__file__).resolve().parents[3] / "shared" / "data" / "real"
_SEVEN = "indices=" + json.dumps(["BRA_LL2", "SPA_LL1", "SPA_LL2", "JPN_LL1", "JPN_LL2", "URU_LL", "SA_LL"])
_AS_PUBLISHED = (
    "curve=pella_tomlinson",
    "shape=0.188",
    "r.lognormal=[2.234, 0.37]",  # JABBA's r, centred on 0.42, is ours times the shape
    "k.lognormal=[200000, 0.83]",
    "initial_depletion.lognormal=[1, 0.25]",
    "sigma.lognormal=[0.053, 0.27]",
    "index_sigma.lognormal=[0.21, 0.1]",
)


def _conditioned(files: list[Path], *keys: str, replicates: int = 1000) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        scenario = str(Path(folder) / "stock.toml")
        arguments = ["condition", *map(str, files), "--out", scenario, *(f"--set={key}" for key in keys)]
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as said:
            try:
                main(arguments)
            except SystemExit as stop:
                if stop.code:
                    raise RuntimeError(said.getvalue()) from None
        results = mse.run(scenario, only=["status_quo"], replicates=replicates, overrides={"years": 1}, workers=1)
    last = results.isel(history_year=-1)
    return {name: float(last[name].median()) for name in ("ssb0", "msy", "history_ssb", "history_depletion")}


def _within(quantity: str, low: float, high: float, ours: float, status: Status) -> Row:
    return Row(quantity, f"{low:g} to {high:g}", ours, "in the interval", low <= ours <= high, status)


def rows() -> list[Row]:
    """No rows without the public files."""
    if not DATA.is_dir():
        return []
    found = []
    for stock, file, msy in (("Albacore", "pol_albacore.txt", 19.65), ("Hake", "NNH.csv", 262.7)):
        ours = _conditioned([DATA / "catch_index" / file])
        found.append(relative(f"{stock}: MSY", msy, ours["msy"], 0.05, "approximate"))
    cases: list[tuple[str, tuple[str, ...], Status, Status]] = [
        ("defaults", (), "not reproduced", "not reproduced"),
        ("without BRA_LL1", (_SEVEN,), "approximate", "not reproduced"),
        ("published indices, curve and priors", (_SEVEN, *_AS_PUBLISHED), "approximate", "approximate"),
    ]
    for label, keys, of_msy, of_depletion in cases:
        ours = _conditioned(sorted((DATA / "jabba").glob("*.csv")), "draws=4000", *keys, replicates=4000)
        found += [
            _within(f"Swordfish, {label}: MSY", 12616, 15370, ours["msy"], of_msy),
            _within(f"Swordfish, {label}: depletion in 2015", 0.218, 0.407, ours["history_depletion"], of_depletion),
        ]
    return found
