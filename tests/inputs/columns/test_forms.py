"""One table, saved in ordinary ways, gives the same numbers or a message that names the cause."""

import gzip
import re

import pytest
from numpy.testing import assert_array_equal

from mse import InputError
from mse.base.tables import text
from mse.base.tables import workbook as workbook_module
from mse.base.tables.options import ReadOptions
from mse.base.tables.text import read_text

from .tables import CATCH, CLEAN, CPUE, read, said, source, workbook

HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FULL = CLEAN.replace(",\n", ",NA\n")
ROWS = [["Year", "Catch", "CPUE"], [2001, 1200.5, 1.25], [2002, 980, 1.1], [2003, 15300, None], [2004, 1010, 0.9]]


def each_row(table, change):
    return "".join(change(number, line) + "\n" for number, line in enumerate(table.splitlines()))


SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.replace("year", "Année").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": FULL.replace(",", "   "),
    "spaces and decimal commas": FULL.replace(",", " ").replace(".", ","),
    "comma and space": CLEAN.replace(",", ", "),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"').replace("15300", '"15,300"'),
    "thousands points": EUROPEAN.replace("1200", "1.200").replace("15300", "15.300"),
    "thousands spaces": EUROPEAN.replace("15300", "15\u00a0300"),
    "exponent": CLEAN.replace("15300", "1.53E+04"),
    "full-width digits": CLEAN.replace("980", "\uff19\uff18\uff10"),
    "sep line": "sep=;\n" + EUROPEAN,
    "markdown": "```\n| year | catch | cpue |\n|---|--:|---|\n"
    + each_row(BODY, lambda _, line: f"| {line.replace(',', ' | ')} |")
    + "```\n",
    "capitals": CLEAN.upper(),
    "units in names": "Year,Catch (t),CPUE [kg/day]\n" + BODY,
    "units after names": "yr,landings_tonnes,cpue\n" + BODY,
    "row of units": f"{HEADER}\n,t,kg/h\n{BODY}",
    "group names": f",Fishery,Survey\n{CLEAN}",
    "titles": f"Catches, by year,,\n,,\nExported,2024-05-01\nRows,4\n\n{CLEAN}",
    "comments": f"# a, b, c\n{HEADER}\n# more\n" + BODY.replace("1.1\n", "1.1  # revised\n\n  \n,,\n"),
    "commented header": "# " + FULL.replace(",", " "),
    "footnotes": CLEAN + "\n* provisional\nSource: logbooks, observers\n",
    "totals": CLEAN + "Total,18490.5,\nMean,4622.6,1.08\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "pandas row numbers": each_row(CLEAN, lambda n, line: f"{n - 1 if n else ''},{line}"),
    "row numbers called index": each_row(CLEAN, lambda n, line: f"{n - 1 if n else 'index'},{line}"),
    "row numbers called #": each_row(CLEAN, lambda n, line: f"{n or '#'},{line}"),
    "R row names": each_row(FULL.replace(",", " "), lambda n, line: f'"{n}" {line}' if n else line),
    "text over two lines": each_row(CLEAN, lambda n, line: line + (',"one\ntwo"' if n else ",remarks")),
    "newest first": "\n".join([HEADER, *BODY.splitlines()[::-1]]),
    "seasons": re.sub(r"\n200(\d)", lambda found: f"{found[0]}/0{int(found[1]) + 1}", CLEAN),
    "dates": re.sub(r"\n(200\d)", r"\n31/12/\1", CLEAN),
    "year in another language": CLEAN.replace("year", "vuosi"),
    "blank years at the ends": f"{HEADER}\n2000,,\n{BODY}2005,NA,NA\n",
    **{f"missing {mark}": CLEAN.replace(",\n", f",{mark}\n") for mark in ("NA", "n/a", "#N/A", "-", ".", "-999")},
    "years across": "series,2001,2002,2003,2004\ncatch,1200.5,980,15300,1010\ncpue,1.25,1.1,,0.9\n",
    "transposed": "year,2001,2002,2003,2004\ncatch,1200.5,980,15300,1010\ncpue,1.25,1.1,,0.9\n",
    "long": "year,variable,value\n"
    + "".join(f"{y},Catch,{c}\n{y},CPUE,{i}\n" for y, c, i in zip(range(2001, 2005), CATCH, CPUE, strict=True)),
    "xlsx": workbook(data=ROWS),
    "xlsx with a title and notes": workbook(about=[["Read me"]], data=[["Catches"], [], *[[None, *r] for r in ROWS]]),
    "xlsx with numbers as text": workbook(data=[ROWS[0], [2001, "1200,5", 1.25], *ROWS[2:]]),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_numbers(form):
    found = read(SAME[form])
    assert_array_equal(found.years, [2001, 2002, 2003, 2004])
    assert_array_equal(found.catch, CATCH)
    assert list(found.index) == ["cpue"]
    assert_array_equal(found.index["cpue"], CPUE)


REFUSED = [
    ('year,catch\n2001,"1,234"\n2002,980\n', "line 2, column 'catch': '1,234' could be 1234 or 1.234; give --decimal"),
    ("year;catch\n2001;980\n2002;1.234\n", "line 3, column 'catch': '1.234' could be 1.234 or 1234"),
    ("year\tcatch\n2001\t980\n2002\t1.234\n", "line 3, column 'catch': '1.234' could be"),
    ("year;catch\n2001;9.5\n2002;8.5\n2003;1,5\n", "line 4, column 'catch': '1,5' does not have the decimal mark"),
    (CLEAN.replace("1200.5", "1,200.5"), "line 2: 4 cells, where the table has 3 columns"),
    (CLEAN.replace("15300", "15,300"), "line 4: 4 cells"),
    ("year,catch\n2001,12,5\n2002,13,5\n2003,14,5\n", "line 2: 3 cells"),
    (CLEAN.replace("980,", ""), "line 3: 2 cells"),
    (CLEAN.replace(",", " "), "line 4: 2 cells"),
    (CLEAN + "2005;900;0.8\n", "line 6: 1 cell,"),
    (CLEAN.replace("980", '"980').replace("1010", '"1010'), "line 3: a quotation mark is left open"),
    (CLEAN.replace("1010", '"1010'), "line 5"),
    ("# note\n\n" + CLEAN.replace("2003", "2002"), "line 6, column 'catch': 2002 is repeated from line 5"),
    (CLEAN.replace("980", ""), "line 3, column 'catch': there is a gap in the catch, with no value for 2002"),
    (CLEAN.replace("980", "-999"), "no value for 2002"),
    (CLEAN.replace("2004", "2007"), "line 5, column 'catch': there is a gap in the catch, with no value for 2004-2006"),
    (CLEAN.replace("980", "-980"), "line 3, column 'catch': '-980' is negative"),
    (CLEAN.replace("1.1", "-1"), "line 3, column 'cpue': '-1' is negative"),
    *[
        (CLEAN.replace("1200.5", cell), f"line 2, column 'catch': '{cell}' is not a number")
        for cell in ("12O0", "<5", "inf", "1e999", "#DIV/0!", "1_200", "12%", "10\u00b3", "12 00")
    ],
    (CLEAN.replace("980", "1e31"), "above the limit"),
    (CLEAN.replace("2002", "20O2"), "line 3: '20O2' is not a year"),
    (CLEAN.replace("2001", "2001-2005"), "line 2: '2001-2005' is not a year"),
    (CLEAN + ",18000,\n", "line 6: the year is missing"),
    (CLEAN.replace("2001", "201"), "from 201 to 2004"),
    (CLEAN.replace("cpue", "landings"), "the catch could be any of 'catch', 'landings'; choose with --catch-column"),
    (CLEAN.replace("cpue", "catch"), "the catch could be any of"),
    (CLEAN.replace("catch,cpue", "a,b"), "cannot tell which of 'a', 'b'"),
    ("catch,cpue\n10,1\n12,2\n", "no column of years"),
    ("", "empty"),
    (HEADER, "no rows of data"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "old-style"),
    (bytes(range(256)) * 4, "not a text file"),
    ("<!DOCTYPE html><html>", "web page"),
    (gzip.compress(CLEAN.encode())[:-12], "incomplete gzip"),
    (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
    (CLEAN.replace("980", "9\0\0" + "0"), "line 3: a number holds zero bytes"),
    (workbook(data=ROWS)[:-40], "damaged workbook"),
    (workbook(one=ROWS, two=ROWS), "several sheets ('one', 'two'); choose one with --sheet"),
    (workbook(data=[*ROWS, [2005, "=B2*2", 1]]), "row 6, column 'Catch': '=B2*2' is not a number"),
    ("year,catch\n2001" + ",1" * 30_000, "limit of 20,000 columns"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals_name_the_place_and_the_cause(content, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        read(content)
    assert str(refusal.value).startswith("data.csv")


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("cp1252", "not UTF-8"),
        ("thousands commas", "line 4, column 'catch': '15,300' was read as 15300"),
        ("seasons", "the season '2001/02' was read as 2001"),
        ("missing -999", "line 4, column 'cpue': -999 was read as missing"),
        ("totals", "line 6: left out as a total"),
        ("titles", "starts at line 6"),
        ("units in names", "in t (not converted)"),
        ("blank years at the ends", "before or after 2001-2004 have no catch"),
    ],
)
def test_what_is_assumed_is_said(form, note):
    assert said(read(SAME[form]), note)


def test_options_settle_what_is_ambiguous():
    table = "year;catch\n2001;980\n2002;1.234\n"
    assert read(table, decimal="comma").catch[1] == 1234
    assert read(table, decimal="point").catch[1] == 1.234
    assert_array_equal(read(CLEAN.replace(",", ":"), separator=":").catch, CATCH)
    assert read("год,вылов,stock\n2001,5,треска\n".encode("cp1251"), encoding="cp1251").stock == "треска"
    book = workbook(one=[["year", "catch"], [1990, 1], [1991, 2]], two=ROWS)
    assert_array_equal(read(book, sheet="TWO").catch, CATCH)
    assert_array_equal(read(book, sheet="1").catch, [1, 2])


def test_three_decimals_are_decimals_in_a_csv_and_in_a_workbook():
    assert_array_equal(read("year,catch\n2001,1.234\n2002,2.345\n").catch, [1.234, 2.345])
    assert_array_equal(read(workbook(a=[["year", "catch"], [2001, 1.234], [2002, "2,5"]])).catch, [1.234, 2.5])


@pytest.mark.parametrize("option", [{"separator": "ab"}, {"decimal": ";"}, {"encoding": "x"}, {"encoding": "hex"}])
def test_bad_options_are_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        ReadOptions(**option)


def test_expansion_is_bounded(monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 2**20)
    monkeypatch.setattr(workbook_module, "MAX_FILE_BYTES", 2**20)
    shared = [[year, "x" * 30_000] for year in range(50)]
    distinct = [[year, str(year) * 10_000] for year in range(100, 150)]
    for content in (gzip.compress(b"1," * 2**20), workbook(a=shared), workbook(a=distinct)):
        with pytest.raises(InputError, match="expands to more than the limit of 1 MB"):
            read(content)


def test_text_for_other_readers():
    assert read_text(source(gzip.compress("a\r\nb\rÅ\n".encode("utf-16")))) == "a\nb\nÅ\n"
