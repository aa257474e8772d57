"""Damaged copies of a file of each format. A longer run: `python -m tests.inputs.formats.fuzz 2000`."""

import gzip
import lzma
import random
import sys
from pathlib import Path

from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.formats.catalogue import assessments

from . import files

ORIGINALS = {name: gzip.decompress(x) if x[:2] == b"\x1f\x8b" else x for name, x in files.every().items()}
ORIGINALS["workspace.RData"] = lzma.decompress(Path(__file__).with_name("workspace.RData").read_bytes())
PIECES = (
    b"\xff\xff\xff\xff",
    b"\x7f\xff\xff\xff",
    bytes(4),
    b"\0\0\0\x13",
    b"\x7f\xf8",
    b"(",
    b",",
    b"-",
    b"9e99",
    b'"',
)


def read(name, content):
    ((kind, sources),) = assessments([Source(name, content)])
    return kind.read(sources, ReadOptions())


def refusals(name, count):
    """How many of `count` copies are refused. Any other error, or a refusal that names no file, is raised."""
    draw, original, refused = random.Random(name), ORIGINALS[name], 0
    for number in range(count):
        at, piece = draw.randrange(len(original)), draw.choice((*PIECES, draw.randbytes(1)))
        rest = (b"", piece + original[at + len(piece) :], piece + original[at:], original[at + draw.randrange(40) :])
        try:
            read(name, original[:at] + rest[number % 4])
        except InputError as error:
            if name not in str(error):
                raise
            refused += 1
    return refused


if __name__ == "__main__":
    for name in ORIGINALS:
        print(f"{name}: {refusals(name, int(sys.argv[1]))} of {sys.argv[1]} refused, and the rest read")
