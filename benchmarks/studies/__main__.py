"""Writes a published evaluation as FOLDER/NAME.toml, with its tables, for `mse run`."""

import argparse
from pathlib import Path

from . import DATA, names, write

parser = argparse.ArgumentParser(prog="python -m benchmarks.studies", description=__doc__)
parser.add_argument("name", choices=names())
parser.add_argument("folder", type=Path)
parser.add_argument("--data", type=Path, help="the folder of the study's tables (default: ../shared/data/NAME)")
given = parser.parse_args()
if not (data := given.data or DATA / given.name).is_dir():
    parser.error(f"the study's tables are not in {data}; name their folder with --data")
print(write(given.name, given.folder, data))
