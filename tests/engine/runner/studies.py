"""A study of many tiny blocks, so that every path of the runner is taken in a moment."""

from pathlib import Path

import numpy as np

PLUGIN = '''
import os
import time
from dataclasses import replace

import numpy as np

import mse
from mse.operating_models.age.model import Age


class SmallAge(Age):
    block: int = 64

    def layout(self, case):
        return replace(super().layout(case), block=self.block)


class Probe(mse.Procedure):
    """Follows the index. The environment can make it log its blocks, wait, or raise, without changing the study."""

    size: int | None = None
    gain: float = 0.5

    def advise(self, data):
        cpue = data.index["cpue"]
        if data.year == data.last_history_year + 2:  # the trial stops before this
            if log := os.environ.get("PROBE_LOG"):
                with open(log, "a") as file:
                    print(os.getpid(), self.gain, data.replicates, file=file)
            time.sleep(float(os.environ.get("PROBE_WAIT", 0)))
            if os.environ.get("PROBE_RAISE") == str(self.gain):
                raise ZeroDivisionError("as asked")
        late = {"late": cpue[:, -1]} if data.year > data.last_history_year + 1 else {}
        return mse.Advice(tac=data.last_tac * (cpue[:, -1] / cpue[:, -2]) ** self.gain, estimates=late)

    def block_size(self):
        return self.size
'''

SCENARIO = """
title = "Tiny"
replicates = 160
years = 3

[model]
kind = "small_age"
max_age = 5
natural_mortality = { uniform = [0.2, 0.3] }
growth = { linf = 55.9, k = 0.175, t0 = -1.0 }
weight = { a = 5.88e-9, b = 3.31 }
maturity = { age50 = 2.0, width = 0.75 }
selectivity = { age50 = 3.0, width = 0.5 }
recruitment = { curve = "beverton_holt", steepness = 0.62, ssb0 = 36000, sigma = 0.35 }

[history]
catch = "catch.csv"
stochastic = true

[observation.index.cpue]
sigma = 0.1

[grid]
"model.recruitment.steepness" = [0.5, 0.8]

[procedures.fast]
kind = "probe"

[procedures.slow]
kind = "probe"
gain = 1.0
size = 24
"""

RUN = ("run", "tiny.toml", "--plugin", "probe.py")
TINY = {"scenario": "tiny.toml", "plugins": ["probe.py"]}


def write_study(folder):
    Path(folder, "probe.py").write_text(PLUGIN)
    Path(folder, "tiny.toml").write_text(SCENARIO)
    Path(folder, "catch.csv").write_text("year,catch\n2001,1000\n2002,1200\n2003,1500\n2004,1400\n")


def files_of(store):
    return {str(path.relative_to(store)): path.read_bytes() for path in Path(store).rglob("*") if path.is_file()}


def assert_same_bits(ours, theirs):
    assert set(ours.variables) == set(theirs.variables)
    for name, variable in ours.variables.items():
        assert variable.dims == theirs[name].dims and variable.attrs == theirs[name].attrs, name
        mine, other = np.asarray(variable), np.asarray(theirs[name])
        if mine.dtype.kind in "OTU":
            assert mine.tolist() == other.tolist(), name
        else:
            assert (mine.dtype, mine.shape, mine.tobytes()) == (other.dtype, other.shape, other.tobytes()), name
