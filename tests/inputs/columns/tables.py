"""Shortcuts for reading tables that are written in a test."""

import io

import numpy as np
import openpyxl

from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.columns.stocks import read_observations

CLEAN = "year,catch,cpue\n2001,1200.5,1.25\n2002,980,1.1\n2003,15300,\n2004,1010,0.9\n"
CATCH, CPUE = [1200.5, 980, 15300, 1010], [1.25, 1.1, np.nan, 0.9]
DLMTOOL = """Name,Test fish,,,
Year,2001,2002,2003,2004
Catch,1200.5,980,15300,1010
Abundance index,1.25,1.1,NA,0.9
CV Abundance index,0.3,,,
M,0.2,,,
FMSY/M,0.8,,,
BMSY/B0,0.4,,,
Cref,900,,,
Iref,1.4,,,
Bref,4000,,,
Current stock depletion,0.35,,,
Current stock abundance,3500,,,
Von Bertalanffy t0 parameter,-0.5,,,
Length at 50% maturity,30,,,
Length at first capture,20,,,
Length at full selection,36,,,
Steepness,NA,,,
Maximum age,2,,,
CAA 2002,1,5,3,
CAA 2004,0,7,2,
CAL_bins,10,20,30,40
CAL 2003,4,6,1,
Units,t,,,
MPrec,1100,,,
LHYear,2003,,,
"""


def source(content, name="data.csv"):
    return Source(name, content.encode() if isinstance(content, str) else content)


def read(*files, **options):
    """Each file is its content, or (name, content)."""
    sources = [source(file[1], file[0]) if isinstance(file, tuple) else source(file) for file in files]
    return read_observations(sources, ReadOptions(**options))


def said(found, text):
    return any(text in note for note in found.notes)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()
