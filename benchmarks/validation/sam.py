"""SAM against the R package's saved fits."""

import warnings

import mse
from benchmarks.studies import DATA

from . import Row, absolute, relative

TITLE = "SAM"
NOTES = """Each saved fit's data and configuration are refitted from our own default start. `nscod` is the North Sea
cod of the package's tests, with scaled catches. `cod2021` is the ICES assessment of 2021, with weighted and correlated
survey errors; its estimated maturity is taken as known, so its objective cannot be compared."""

FOLDER = DATA / "assessed" / "sam"
FITS = {
    "nscod": {
        "nll": 145.516678,
        "ssb": 147242.92,
        "f": 0.395918,
        "sd_f.1": 0.15718,
        "sd_f.2": 0.09440,
        "sd_n.1": 0.74833,
        "sd_n.2": 0.11135,
        "rho": 0.886234,
        "se_ssb": 147242.92 * 0.10969418,
    },
    "cod2021": {"ssb": 37912.325, "f": 0.447835},
}
FILES = {"nscod": FOLDER / "nscod" / "fit.expected.Rdata", "cod2021": FOLDER / "cod2021" / "fit.rds"}


def rows() -> list[Row]:
    """Nothing where the data are absent."""
    found = []
    for name, published in FITS.items() if FOLDER.is_dir() else ():
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            ours = mse.assess("sam", FILES[name], diagnostics=True).table.set_index("quantity")["value"]
        for quantity, value in published.items():
            compare = absolute if quantity == "nll" else relative
            found.append(compare(f"{name}: {quantity}", value, ours[quantity], 1e-3, "reproduced"))
    return found
