"""The generic reader."""

import numpy as np
import pandas as pd
import pytest

from mse import InputError
from mse.base.tables import raw_table
from mse.base.tables.dataframe import notes_of, read_table, where
from mse.base.tables.options import ReadOptions
from tests.inputs.columns.tables import source

REEFS = "Reef,Zone,Area,Open\nNorth Reef,blue,1200.5,TRUE\nCôte,NA,980,FALSE\nEast,None,,TRUE\n"


def table(content):
    return read_table(source(content), ReadOptions())


@pytest.mark.parametrize(
    "content",
    [
        REEFS,
        REEFS.encode("cp1252"),
        REEFS.replace("ô", "o\u0302").replace("h R", "h\u00a0R"),
        "Reefs of the north\n\n" + REEFS.replace(",", ";").replace(".", ",") + "Total;;2180,5;\n",
        REEFS.replace(",", "\t").replace("Open\n", "Open\n\t\t(ha)\t\n"),
    ],
)
def test_numbers_text_and_truth_values(content):
    expected = {
        "reef": ["North Reef", "Côte", "East"],
        "zone": ["blue", np.nan, "None"],
        "area": [1200.5, 980, np.nan],
        "open": [True, False, True],
    }
    pd.testing.assert_frame_equal(table(content), pd.DataFrame(expected))


def test_a_bad_cell_is_the_only_one_that_fails_to_convert_and_its_line_is_known():
    frame = table('# prices\nname;price\n\n"a\nb";1,5\nc;-\n# more\nd;oops\ne;2,5\n')
    numbers = pd.to_numeric(frame["price"], errors="coerce")
    np.testing.assert_array_equal(numbers, [1.5, np.nan, np.nan, 2.5])
    bad = frame[numbers.isna() & frame["price"].notna()]
    assert [where(bad, row) for row in bad.index] == ["data.csv, line 8"]


def test_a_bad_first_row_is_not_lost():
    assert table("species,price\ncod,ask\nhake,2\nling,3\n")["species"].tolist() == ["cod", "hake", "ling"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("m\n0.2\n0.3\n", {"m": [0.2, 0.3]}),
        ("name\nNorth Reef\nSouth Reef\n", {"name": ["North Reef", "South Reef"]}),
        ("a,b\nx y,z\n", {"a": ["x y"], "b": ["z"]}),
        ('"","m"\n"1",0.2\n"2",0.3\n', {"m": [0.2, 0.3]}),
        ("sex,0,1,2\nf,0.1,0.5,1\nm,0.2,0.6,1\n", {"sex": ["f", "m"], "0": [0.1, 0.2], "1": [0.5, 0.6], "2": [1, 1]}),
        ("name,a,b\ncod,1,2\nhake,,\n", {"name": ["cod", "hake"], "a": [1, np.nan], "b": [2, np.nan]}),
        (
            "id,x\n12345678901234567,-99\n12345678901234568,-5\n",
            {"id": ["12345678901234567", "12345678901234568"], "x": [-99, -5]},
        ),
    ],
)
def test_small_tables(content, expected):
    pd.testing.assert_frame_equal(table(content), pd.DataFrame(expected))


@pytest.mark.parametrize(("content", "message"), [("a,A\n1,2\n", "two columns named 'A'"), ("1,2\n3,4\n", "add a row")])
def test_refusals(content, message):
    with pytest.raises(InputError, match=message):
        table(content)


def test_assumptions_are_notes_or_else_warnings():
    content = "a,b\n1,-999\n2,3\n"
    assert "-999 was read as missing" in notes_of(table(content))[0]
    with pytest.warns(UserWarning, match="-999"):
        read_table(source(content))


@pytest.mark.parametrize("marks", [",.", ";,", "\t."])
@pytest.mark.parametrize("late", ["7.5", "NA", "-999", "-", "inf", "oops", "1 234"])
def test_the_quick_path_for_large_files_gives_the_same_table(monkeypatch, marks, late):
    rows = [f"{2000 + row % 20},boat {row % 7},{row / 8}" for row in range(300)]
    content = "\n".join(["year,vessel,catch", *rows, f"2020,boat 1,{late}", ",,", "2020,boat 2,1"])
    content = content.translate(str.maketrans(",.", marks))
    careful = table(content)
    monkeypatch.setattr(raw_table, "LARGE", 0)
    pd.testing.assert_frame_equal(quick := table(content), careful)
    assert where(quick, 301) == "data.csv, line 304"
