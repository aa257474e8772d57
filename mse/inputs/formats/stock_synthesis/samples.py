"""The age and length samples that a run of Stock Synthesis fitted, from its CompReport.sso."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.source import Source
from mse.base.tables.text import read_text

from .text import ReportText, is_samples

_TITLE = "Composition_Database"
_OTHER_KINDS = {"SIZE": "samples of weight or in bins of their own", "L@A": "sizes at age", "W@A": "sizes at age"}
_OTHER_KINDS |= {"TAG1": "tags", "TAG2": "tags"}


def companion(sources: Sequence[Source]) -> Source | None:
    """The file that was given with the report; or else the one beside a Report.sso."""
    if given := next(filter(is_samples, sources), None):
        return given
    if not (path := Path(sources[0].name)).name.lower().startswith("report.sso") or not path.is_file():
        return None
    beside = (file for file in path.parent.iterdir() if file.name.lower() in ("compreport.sso", "compreport.sso.gz"))
    return next(map(Source.read, sorted(beside)), None)


class SampleText(ReportText):
    """A complete CompReport.sso, from the same run as a report."""

    def __init__(self, source: Source, report: ReportText, encoding: str | None) -> None:
        super().__init__(source.name, read_text(source, encoding))
        ours, theirs = (re.findall(r"StartTime:\s*(.*)", one.text[:4096])[:1] for one in (self, report))
        if ours and theirs and ours[0].split() != theirs[0].split():
            raise InputError(
                f"{self.name} is from a run that began {ours[0].strip()}, and {report.name} from one that began "
                f"{theirs[0].strip()}; give the two files of one run"
            )

    def _check_complete(self) -> None:
        if self.find(_TITLE) is None or "End_comp_data" not in self.text[-4096:]:
            raise InputError(f"{self.name} is truncated, or has no table {_TITLE}. Copy it again, or run the model")

    def length_bins(self) -> Array:
        """The lower edges of the data's."""
        words = re.findall(r"\n\s*Length:(.*)", self.text[: self.find(_TITLE)])[-1].split()
        return np.array([self.number("Size_Bins_dat", "a length", word) for word in words])

    def rows(self, left_out: list[str]) -> pd.DataFrame:
        """A row for each class of each sample in the likelihood. `fish` is the class's part of the sample's size."""
        table = self.table(_TITLE, "yr")
        table = table[self.words(table, "used?") == "_"]
        left_out += [_OTHER_KINDS[kind] for kind in self.words(table, "kind") if kind in _OTHER_KINDS]
        table = table[table["kind"].isin(["AGE", "LEN"])]
        found = pd.DataFrame({key: self.integers(table, key) for key in ("yr", "seas", "fleet", "part", "ageerr")})
        size = self.numbers(table, "nsamp_adj" if "nsamp_adj" in table else "n")
        found = found.assign(bin=self.numbers(table, "bin"), fish=self.numbers(table, "obs") * size)
        found["by_length"] = table["kind"].to_numpy() == "LEN"
        lengths = self.numbers(table, "lbin_hi") - self.numbers(table, "lbin_lo")
        conditional = ~found["by_length"] & (lengths < np.ptp(self.length_bins()) / 2)
        left_out += ["ages at given lengths"] * bool(conditional.any())
        return found[~conditional & (size > 0)]
