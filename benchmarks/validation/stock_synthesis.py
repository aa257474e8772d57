"""`mse condition` on 19 public Stock Synthesis reports, against the reports' own figures."""

import tempfile
import warnings
from pathlib import Path

import mse

from . import Row, Status, relative
from .conditioning import DATA

TITLE = "Stock Synthesis"
NOTES = """
Each case is `mse condition`, with its defaults, on an unedited public report of a version from 3.24 to 3.30.25. Ours
are the medians of our own dynamics over the imported histories. MSY is landings,
[on the report's basis](stock-synthesis.md#msy): a proxy for `platoons`, `tagging` and `three_areas`; the peak of dead
catch for `chilean_hake`, `sablefish` and `vermilion_3.30`; and where the search stopped for `anchovy`. The reader was
written with these reports at hand, so none is a blind test.

The command gives the cause of each MSY that is out.

- `mako`: that version solves the survival-based curve's equilibrium wrongly. Its MSY is at an SPR of 73.1%, and on its
  own curve the stock dies out below 75.7%. Our landings per recruit there agree with its own to 0.1%.
- `regime`: its benchmarks raise R0 by 8.3%, as R0 varies with the environment, and we keep the fitted curve. Landings
  per recruit agree to 0.1%. `herring` differs a little for a like reason, its benchmarks' biology.

`three_areas` and `swordfish` keep their areas, and `anchovy` and `skipjack` their seasons. Their last rows are the
largest relative error of SSB in any year, area and history. The last two have several settlements a year, which are
averaged: that is why their MSY differs, and why `skipjack`'s SSB at MSY is 7% low.
"""

_REPORTS = {  # virgin SSB, SSB in the last year, landings at MSY
    "adrhke": (244759, 3278.79, 14314),
    "anchovy": (8228.96, 2826.12, 5729.58),
    "chilean_hake": (1.99286e06, 913339, 92896),
    "herring": (1.27931e06, 779999, 134161),
    "mako": (1157.97, 581.334, 1041.45),
    "pacific_hake": (3.7435e06, 2.13631e06, 339711),
    "platoons": (60860.5, 19209, 4857.21),
    "reduced_detail": (796.602, 209.854, 86.8877),
    "regime": (49909.4, 8404.69, 3528.24),
    "sablefish": (655323, 266932, 11909.9),
    "simple_3.24": (49926.1, 5620.62, 3255.51),
    "simple_3.30.01": (49926.1, 5620.62, 3255.51),
    "simple_3.30.12": (49909.7, 5613.51, 3256.99),
    "simple_small": (54773.8, 9552.99, 4962.01),
    "skipjack": (2.19078e06, 1.06939e06, 562208),
    "swordfish": (266118, 83257.3, 25458.6),
    "tagging": (17407.6, 3600.06, 741.804),
    "three_areas": (156777, 129911, 6307.59),
    "vermilion_3.30": (6.69703e11, 3.52779e11, 2678.56),
}
_QUANTITIES = {"ssb0": ("virgin SSB", 0.01), "ssb": ("SSB in the last year", 0.02), "msy": ("MSY", 0.05)}
_OUT = {("mako", "msy"), ("regime", "msy")}
_WORST = dict.fromkeys(("three_areas", "swordfish"), "ssb_by_area_history")
_WORST |= dict.fromkeys(("anchovy", "skipjack"), "ssb_history")


def rows() -> list[Row]:
    """No rows without the public files."""
    found = []
    for name, printed in _REPORTS.items() if DATA.is_dir() else ():
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            table = mse.condition(DATA / "ss3" / name, out=Path(folder, "stock.toml")).table
        ours = dict(zip(table["quantity"], table["value"], strict=True))
        for (key, (noun, tolerance)), theirs in zip(_QUANTITIES.items(), printed, strict=True):
            status: Status = "not reproduced" if (name, key) in _OUT else "check"
            found.append(relative(f"{name}: {noun}", theirs, ours[key], tolerance, status))
        if name in _WORST:
            error = table.set_index("quantity")["error"][_WORST[name]]
            found.append(relative(f"{name}: SSB over the report's, at its worst", 1.0, 1 + error, 0.01, "check"))
    return found
