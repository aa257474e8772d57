"""A known catch and index, written in random agency layouts, are read rightly or refused, and never misread."""

import csv
import io
import random
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from mse import InputError

from .tables import read, workbook

CATCH = ["Catch", "Catches", "Total catch", "Landings", "Retained", "Removals", "Reported catch", "Total landings"]
TOTALS = ["Total", "TOTAL", "All gears", "Grand total", "Total catch", "Combined"]
FLEETS = [["Trawl", "Longline", "Gillnet", "Other"], ["Norway", "Iceland", "Spain"], ["Commercial", "Recreational"]]
INDEX = ["CPUE", "Survey index", "Catch rate (kg/h)", "Standardised CPUE", "Biomass index", "LPUE (kg/day)"]
EXTRAS = [
    *("TAC", "Total allowable catch (t)", "Catch limit", "Quota (t)", "Advised catch", "ABC", "Landed value ($)"),
    *("Vessels", "No. of landings", "Number of trips", "Survey stations", "Sample size", "n", "Price index"),
    *("CPUE lower", "CPUE upper", "Catch (% of TAC)", "Survey month", "Fishing days", "Mean length", "Kvote"),
]
UNITS = {"t": 1, "tonnes": 1, "kg": 1000, "'000 t": 0.001}
TITLES = ["Table 3. Catch and catch rates of cod", "Source: logbooks, observers", "Updated 2024-05-01", "Area 4"]
NOTES = ["* Provisional", "Note: weights are live, and rounded", "1 Includes an estimate", "a) Revised", "Source: ICES"]


class Column(NamedTuple):
    group: str
    name: str
    unit: str
    cells: list


def columns_of(rng, size):
    """The columns, the true catch in tonnes, and the true index and its CV."""
    fleets = rng.choice(FLEETS)[: rng.randint(2, 4)]
    parts = np.array([[rng.randint(1, 9000) / 10 for _ in range(size)] for _ in fleets])
    catch, index = parts.sum(axis=0), np.array([rng.randint(20, 300) / 100 for _ in range(size)])
    cv, unit, mixed = np.array([rng.randint(5, 60) for _ in range(size)]), rng.choice([*UNITS, ""]), rng.random() < 0.2

    def weight(group, name, values):
        own = rng.choice(list(UNITS)) if mixed else unit
        return Column(group, name, own, [f"{value * UNITS.get(own, 1):.10g}" for value in values])

    form, suffix = rng.choice(["one", "one", "total", "total", "discards", "parts"]), rng.choice(["", " catch"])
    if form == "one":
        blocks = [[weight("", rng.choice(CATCH), catch)]]
    elif form == "discards":
        rows = {"Landings": parts[1:].sum(axis=0), "Discards": parts[0], rng.choice(["Catches", "Total"]): catch}
        blocks = [[weight("", name, values) for name, values in rows.items()]]
    else:
        suffix = " catch" if form == "parts" else suffix
        blocks = [[weight("Catch", name + suffix, values) for name, values in zip(fleets, parts, strict=False)]]
        if form == "total":
            blocks[0].insert(rng.choice([0, len(fleets)]), weight("Catch", rng.choice(TOTALS), catch))
    blocks.append([Column("", rng.choice(INDEX), "", [f"{value:g}" for value in index])])
    name, cells = rng.choice([("CV", cv / 100), ("CV (%)", cv), ("CV", [f"{value}%" for value in cv]), ("", cv)])
    blocks[1] += [Column("", name, "", list(map(str, cells)))] * bool(name)
    for extra in rng.sample(EXTRAS, rng.randint(0, 3)):
        blocks.append([Column("", extra, "", [str(rng.randint(1, 3000)) for _ in range(size)])])
    rng.shuffle(blocks)
    return [column for block in blocks for column in block], catch, index, cv / 100 if name else None


def rows_of(rng, columns, years):
    labels = [f"{column.name} ({column.unit})" if column.unit else column.name for column in columns]
    layout = rng.choice(
        ["wide", "wide", "two rows", "groups above", "units below", "long", "long with units", "across"]
    )
    if layout == "long":
        rows = [
            [year, label, one.cells[at]]
            for label, one in zip(labels, columns, strict=True)
            for at, year in enumerate(years)
        ]
        return [["Year", "Variable", "Value"], *rows]
    if layout == "long with units":
        rows = [[one.name, year, one.cells[at], one.unit] for at, year in enumerate(years) for one in columns]
        return [["Series", "Year", "Value", "Unit"], *rows]
    if layout == "across":
        return [["", *years], *([label, *one.cells] for label, one in zip(labels, columns, strict=True))]
    starts = [one.group * (not at or columns[at - 1].group != one.group) for at, one in enumerate(columns)]
    pairs = list(zip(starts, labels, columns, strict=True))
    header = {
        "wide": [[rng.choice(["Year", "Fishing year", "YEAR"]), *labels]],
        "two rows": [
            ["Year", *(start if one.group else label for start, label, one in pairs)],
            ["", *(label if one.group else "" for _, label, one in pairs)],
        ],
        "groups above": [["", *starts], ["Year", *labels]],
        "units below": [["Year", *(one.name for one in columns)], ["", *(one.unit for one in columns)]],
    }[layout]
    body = [[year, *(one.cells[at] for one in columns)] for at, year in enumerate(years)]

    def total(label, rows):
        return [
            label,
            *(f"{sum(float(cell.strip('%')) for cell in cells):.10g}" for cells in list(zip(*rows, strict=True))[1:]),
        ]

    sums = [total(rng.choice(["Total", "All years", "", f"{years[0]}-{years[-1]}"]), body)] * (rng.random() < 0.4)
    if rng.random() < 0.2:
        body.insert(3, total(rng.choice(["Subtotal", f"Total {years[0]}-{years[2]}", ""]), body[:3]))
    if rng.random() < 0.3:
        body[-1][rng.randrange(len(columns) + 1)] += rng.choice(["*", "\u00b9", " (p)", "[2]"])
    return [*header, *body, *sums]


def saved(rng, rows):
    titles = [[title] for title in rng.sample(TITLES, rng.randint(0, 2))]
    rows = [*titles, *[[]] * rng.randint(0, 1), *rows, *([note] for note in rng.sample(NOTES, rng.randint(0, 2)))]
    if rng.random() < 0.05:
        return workbook(data=[[float(c) if re.fullmatch(r"[\d.]+", c) else c or None for c in row] for row in rows])
    width, out = max(map(len, rows)) * rng.randint(0, 1), io.StringIO()
    csv.writer(out, delimiter=rng.choice(",,\t")).writerows(row + [""] * (width - len(row)) for row in rows)
    return out.getvalue()


def outcome(seed):
    """Whether one layout is "read", "read with the suggested sum" or "refused". A misreading fails."""
    rng = random.Random(seed)
    first = rng.randint(1950, 2010)
    years = [str(year) for year in range(first, first + rng.randint(4, 12))]
    columns, catch, index, cv = columns_of(rng, len(years))
    content, result = saved(rng, rows_of(rng, columns, years)), "read"
    try:
        found = read(content)
    except InputError as refusal:
        if not (suggested := re.search("add them up with --catch-column '(.*)'$", str(refusal))):
            return "refused"
        found, result = read(content, catch_column=suggested[1]), "read with the suggested sum"
    assert found.years.tolist() == list(map(int, years)), content
    np.testing.assert_allclose(found.catch / UNITS.get(found.units, 1), catch, err_msg=str(content))
    np.testing.assert_allclose(list(found.index.values()), [index], err_msg=str(content))
    errors = [] if cv is None else [np.sqrt(np.log1p(cv**2))]
    np.testing.assert_allclose(list(found.index_sigma.values()), errors, err_msg=str(content))
    return result


def test_no_layout_is_misread_and_few_are_refused():
    counts = Counter(map(outcome, range(200)))
    assert counts["refused"] < 30, counts
