"""Rebuilding the tables at age that a report of reduced detail leaves empty, from its last year's biology."""

from collections.abc import Iterable

import numpy as np

from mse.base.arrays import Array
from mse.base.size_limits import MAX_AGE, MAX_YEARS

from .text import ReportText


def restore(text: ReportText) -> str:
    """Give `text` its selectivity, weight, length and numbers at age. Returns a note that says so."""
    _check(text)
    biology, series = text.biology(), text.table("TIME_SERIES", "area")
    sexes, era = len(np.unique(text.integers(biology, "sex"))), text.words(series, "era")
    years = text.integers(series[era == "TIME"], "yr")
    if not (sexes in (1, 2) and len(biology) % sexes == 0 and 2 <= len(biology) // sexes <= MAX_AGE + 1):
        raise text.problem(biology.attrs["title"], "it should have a row for each sex and age")
    if not 1 <= len(years) <= MAX_YEARS or list(era[:3]) != ["VIRG", "INIT", "TIME"]:
        raise text.problem("TIME_SERIES", "it should hold the virgin and initial states, and then the years")

    def column(name: str) -> Array:
        return text.numbers(biology, name, 0.0).reshape(sexes, -1)

    def table(title: str, header: str, rows: Iterable[tuple[str, Array]]) -> None:
        """Each row gives its leading words, in which {0} is the sex, and its values [sex, age]."""
        lines = [title, " ".join([header, *map(str, range(len(biology) // sexes))])]
        for words, values in rows:
            lines += [" ".join([words.format(sex), *map(repr, row)]) for sex, row in enumerate(values.tolist(), 1)]
        text.restored[title] = lines

    first, mortality = int(years[0]), column("m")
    pulse = any(name.startswith("hrate:_") for name in series.columns)
    fishing = np.zeros((len(years) + 2, *mortality.shape))
    rows = [(f"Fecund NA {first} 1 {{0}}", column("mat*fecund")[:1])]
    for fleet in [int(name.removeprefix("selwt:_")) for name in biology.columns if name.startswith("selwt:_")]:
        selected = _selected(text, fleet, np.append(years, first - 3), column("len_mid"), column("sd_mid"))
        rows += [
            (f"Asel2 {fleet} {year} 1 {{0}}", one) for year, one in zip([*years, first - 3], selected, strict=True)
        ]
        rows.append((f"bodywt {fleet} {first} 1 {{0}}", column(f"selwt:_{fleet}")))
        if (key := f"{'hrate' if pulse else 'f'}:_{fleet}") in series:
            caught, kept = (text.numbers(series, f"{kind}(b):_{fleet}", 0.0) for kind in ("sel", "retain"))
            if not np.allclose(caught, kept):
                raise text.lacking("its tables at age are empty, and cannot be rebuilt for a model with discards")
            rates = text.numbers(series, key, 0.0)[: len(fishing), None, None]
            fishing += rates * selected[[0, 0, *range(len(years))]]
    table("AGE_SELEX", "Factor Fleet Yr Seas Morph", rows)
    table("MEAN_BODY_WT(Begin)", "Morph Yr Seas", [(f"{{0}} {first} 1", column("wt_beg"))])
    table("MEAN_SIZE_TIMESERIES", "Morph Yr Seas SubSeas", [(f"{{0}} {first} 1 1", column("len_beg"))])
    survival = np.exp(-mortality) * (1 - fishing if pulse else np.exp(-fishing))
    numbers = _numbers(text, text.numbers(series, "recruit_0", 0.0)[: len(fishing)], survival)
    eras = [(f"1 1 {{0}} 1 {{0}} {first - 2 + t} 1 B {era[t]}", one) for t, one in enumerate(numbers)]
    table("NUMBERS_AT_AGE", "Area Bio_Pattern Sex Settlement Morph Yr Seas Beg/Mid Era", eras)
    return "the report has reduced detail, so numbers and selectivity at age are rebuilt from its last year's biology"


def _check(text: ReportText) -> None:
    """Refuse a model that one year's biology does not describe."""
    biology, title = text.biology(), "MGparm_By_Year_after_adjustments"
    changes = {tuple(line.split()[2:]) for line in text.lines(title) if line[0].isdecimal()} if text.find(title) else ()
    obstacles = {
        "seasons": len(set(text.words(biology, "seas"))) > 1,
        "areas": len(set(text.words(text.table("TIME_SERIES", "area"), "area"))) > 1,
        "growth morphs": len(set(text.words(biology, "morph"))) > len(set(text.words(biology, "sex"))),
        "biology that varies by year": len(changes) > 1 or bool(text.value("DEFINITIONS", r"Empirical_wt\S*", 0.0)),
    }
    if found := [name for name, present in obstacles.items() if present]:
        raise text.lacking(f"its tables at age are empty, and cannot be rebuilt for a model with {' and '.join(found)}")


def _selected(text: ReportText, fleet: int, years: Array, mean: Array, sd: Array) -> Array:
    """[year, sex, age]: selectivity at age, times that at length over a normal distribution of mid-year lengths."""
    from scipy.special import ndtr  # slow to import, and every scenario with a table of catches imports this module

    by_length, by_age = (text.table(title, "factor", labelled=True) for title in ("LEN_SELEX", "AGE_SELEX"))
    bins = [name for name in by_length.columns if name[0].isdecimal()]
    edges = text.numbers(text.table("BIOLOGY", "gp"), "low")[1 : len(bins)]
    if not bins or len(edges) != len(bins) - 1:
        raise text.problem("LEN_SELEX", "its lengths are not those of BIOLOGY")
    key = np.diff(ndtr((edges - mean[..., None]) / np.maximum(sd[..., None], 1e-6)), prepend=0.0, append=1.0)
    found = np.ones((len(years), *mean.shape))
    for table, name in ((by_length, "Lsel"), (by_age, "Asel")):
        for sex in range(len(mean)):
            rows = table[(table["factor"] == name) & (text.words(table, "fleet") == str(fleet))]
            rows = rows[text.integers(rows, "sex") == sex + 1]
            if not len(rows):
                raise text.problem(table.attrs["title"], f"fleet {fleet} has no selectivity")
            if table is by_age:
                values = text.at_age(rows, mean.shape[1])
            else:
                values = np.stack([text.numbers(rows, one) for one in bins], axis=1) @ key[sex].T
            # A row is printed only where it changes.
            found[:, sex] *= values[np.maximum(np.searchsorted(text.integers(rows, "yr"), years, "right") - 1, 0)]
    return found


def _numbers(text: ReportText, recruits: Array, survival: Array) -> Array:
    """[year, sex, age], of which the first two years are the virgin and the initial equilibrium."""
    female = text.parameter("FracFemale_GP_1", 0.5)
    numbers = np.zeros_like(survival)
    numbers[..., 0] = recruits[:, None] * ([female, 1 - female] if survival.shape[1] == 2 else [1.0])
    numbers[:2, :, 1:] = numbers[:2, :, :1] * survival[:2, :, :-1].cumprod(axis=-1)
    numbers[:2, :, -1] /= np.maximum(1 - survival[:2, :, -1], 1e-6)
    numbers[2, :, 1:] = numbers[1, :, 1:]
    for age in range(1, numbers.shape[2]):
        deviation = sum(text.parameter(f"{era}_InitAge_{age}", 0.0) for era in ("Early", "Main"))
        numbers[2, :, age] *= np.exp(min(deviation, 50.0))
    for t in range(3, len(numbers)):
        alive = numbers[t - 1] * survival[t - 1]
        numbers[t, :, 1:] = alive[:, :-1]
        numbers[t, :, -1] += alive[:, -1]
    return numbers
