"""The readers of R's files, and what every format does with a damaged one."""

import gzip
import struct
from pathlib import Path

import numpy as np
import pytest

from mse.base.errors import InputError
from mse.base.tables import r_binary
from mse.base.tables.r_binary import read_r
from mse.base.tables.r_text import read_r_text
from mse.base.tables.source import Source

from . import fuzz

WORKSPACE = Path(__file__).with_name("workspace.RData")
"""Saved by R 4 with xz: a list of the values below, after a compiled function, an environment and a formula."""


def test_values_are_read_and_code_is_stepped_over():
    fit = read_r(Source.read(WORKSPACE))["fit"]
    assert fit["code"].value is fit["place"].value is fit["formula"].value is None
    assert fit["years"].array().tolist() == list(range(1990, 2000))
    np.testing.assert_array_equal(fit["table"].array(), [[1.5, 3, 5], [np.nan, 4, 6]])
    np.testing.assert_array_equal(fit["counts"].array(), [1, np.nan])
    assert (fit["labels"].texts(), fit["table"].labels(0)) == (("1", "2", "3"), ("a", "b"))
    assert (fit["gear"].texts(), fit["port"].texts()) == (("trawl", "line", "trawl"), ("Tórshavn",))
    assert (fit["box"].classes, fit["box"].number("size"), fit.number("last")) == (("Box",), 2, 7)


def test_text_is_parsed_and_calls_are_refused():
    text = (
        b'# note\nlist(a = structure(c(1e+003, NA, 3L, -1.#IND), .Dim = c(2, 2)), `b c` = 2:4, d = "x\\"y", e = NULL)'
    )
    found = read_r_text(Source("a.rdat", text))
    np.testing.assert_array_equal(found["a"].array(), [[1000, 3], [np.nan, np.nan]])
    assert (found["b c"].array().tolist(), found["d"].texts(), "e" in found) == ([2, 3, 4], ('x"y',), False)
    with pytest.raises(InputError, match=r"line 2: 'system' is a call"):
        read_r_text(Source("a.rdat", b'list(a = 1,\nb = system("ls"))'))


HEAD = b"X\n" + struct.pack(">3i", 2, 0, 0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        pytest.param(HEAD + struct.pack(">2i", 19, 1) * 5000, "nested more than 250", id="nested lists"),
        pytest.param(HEAD + struct.pack(">2i", 14, 2**31 - 1), "cut short", id="huge vector"),
        pytest.param(HEAD + struct.pack(">2i", 19, 2**31 - 1), "cut short", id="huge list"),
        pytest.param(HEAD + struct.pack(">i", 255 | 7 << 8), "refers to an item", id="reference"),
        pytest.param(gzip.compress(HEAD + bytes(2**21)), "expands to more", id="expansion"),
        pytest.param(b"list(" * 5000, "250 deep", id="nested text"),
        pytest.param(b"list(a = 1:999999999)", "more than the limit", id="sequence"),
        pytest.param(b"list(a = 1)", "not the .rdat output of ASAP or of BAM", id="foreign text"),
        pytest.param(WORKSPACE.read_bytes(), "no assessment that can be read, only 'fit'", id="foreign data"),
    ],
)
def test_limits(content, message, monkeypatch):
    monkeypatch.setattr(r_binary, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match=message):
        fuzz.read("file", content)


@pytest.mark.parametrize("name", fuzz.ORIGINALS)
def test_damage_is_read_or_refused_by_name(name):
    assert fuzz.refusals(name, 4 if name in ("om.csv", "sam.rds") else 40) > 0
