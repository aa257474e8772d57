"""Tables written in any mix of styles read back exactly; damaged ones give a result or an InputError."""

import csv
import io
import random
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse import InputError
from mse.base.tables.dataframe import read_table
from mse.base.tables.options import ReadOptions
from mse.inputs.columns.stocks import read_observations, read_series

from .tables import DLMTOOL, read, source
from .test_forms import SAME
from .test_layouts import CMSY, FLEETS, JABBA

SEEDS = [
    *SAME.values(),
    *[DLMTOOL, CMSY.replace("-3", "3"), "timeC,obsC,timeI,obsI\n2001,1,2001.5,3\n2001.5,2,2002.5,4\n"] * 8,
    *[FLEETS, JABBA[1][1], "year,fleet,catch,se\n2001,a,1,0.1\n2001,b,2,0.2\n2002,a,3,0.1\n"] * 3,
]
PIECES = [
    *',;\t|"\n\r #.-+e0/()\0\\',
    "NA",
    "-999",
    "1e308",
    "9" * 30,
    "year",
    "Total",
    "stock",
    "catch",
    "é",
    "\u0663",
    "²",
]


def mutated(content, rng):
    content = content.encode() if isinstance(content, str) else content
    for _ in range(rng.randint(1, 4)):
        at, lines = rng.randrange(len(content) + 1), content.split(b"\n")
        row, piece = rng.randrange(len(lines)), rng.choice(PIECES).encode()
        cells = lines[row].split(b",")
        cells[rng.randrange(len(cells))] = rng.choice([piece, b""])
        content = rng.choice(
            [
                content[:at] + piece + content[at:],
                content[:at] + content[at + rng.randint(1, 6) :],
                content[:at] + bytes([rng.randrange(256)]) + content[at + 1 :],
                content[:at],
                content.replace(rng.choice(PIECES).encode(), piece),
                b"\n".join([*lines[:row], *lines[row + 1 :]]),
                b"\n".join([*lines[:row], rng.choice(lines), *lines[row:]]),
                b"\n".join([*lines[:row], b",".join(cells), *lines[row + 1 :]]),
            ]
        )
    return content


def check(content):
    file = source(content)
    with suppress(InputError):
        assert len(read_table(file, ReadOptions())) > 0
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=UserWarning):
        years, values = read_series(file, "value", None, None)
        assert len(years) == len(values) > 0
    with suppress(InputError):
        found = read_observations([file], ReadOptions(stock="cod" if b'"cod"' in content else None))
        assert (np.diff(found.years) == 1).all()
        values = found.frame().to_numpy(float)
        assert not (np.isinf(values) | (values < 0)).any()
        assert found.data().replicates == 1
        assert np.isfinite(found.with_catch().catch).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_table_gives_a_result_or_a_refusal(seed):
    rng = random.Random(seed)
    for _ in range(150):
        check(mutated(rng.choice(SEEDS), rng))


@settings(max_examples=150)
@given(
    thousandths=st.lists(st.integers(0, 10**3) | st.integers(0, 10**10), min_size=1, max_size=8),
    digits=st.integers(0, 3),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]),
    separator=st.sampled_from(",;\t| "),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "Catch of cod, 2001 to 2008\n\n", "# from logbooks\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    catch_first=st.booleans(),
)
def test_no_style_is_misread_in_silence(thousandths, digits, marks, separator, quoting, title, encoding, catch_first):
    catch = [round(value / 1000, digits) for value in thousandths]
    cells = [f"{value:,.{digits}f}".translate({ord(","): marks[0], ord("."): marks[1]}) for value in catch]
    rows = [("Year", "Catch"), *enumerate(cells, 2001)]
    out = io.StringIO()
    csv.writer(out, delimiter=separator, quoting=quoting).writerows(row[::-1] if catch_first else row for row in rows)
    content = (title + out.getvalue()).encode(encoding)
    assert read(content, decimal=marks[1]).catch.tolist() == catch
    try:
        found = read(content)
    except InputError as refusal:
        assert "could be" in str(refusal)
    else:
        assert found.catch.tolist() == catch or any("give --decimal comma" in note for note in found.notes)
