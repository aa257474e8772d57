"""Real advice on a replicate's simulated data is the advice that the loop gave."""

import numpy as np
import pandas as pd
import pytest

import mse
from benchmarks.validation.empirical_rules import presets
from mse.base.settings.registry import Registry
from tests.support import block_of

STOCK = {"years": 7, "history.catch": np.linspace(500, 2600, 50).tolist(), "observation.index.cpue.missing": [2002]}
POINTS = {"target_catch": 2000, "target_index": 0.7}
NEEDS = POINTS | {"natural_mortality": 0.27, "depletion": 0.5, "fmsy_m": 0.8, "bmsy_b0": 0.35}
BIOLOGY = {"natural_mortality": 0.3, "steepness": 0.7, "max_age": 15, "growth": {"linf": 56, "k": 0.2, "t0": -1}}
BIOLOGY |= {"weight": {"b": 3}, "maturity": {"age50": 2, "width": 0.7}, "selectivity": {"age50": 3, "width": 0.5}}
PARTS = {"north": {"base_tac": 1500, "max_tac": 1000}, "south": {"base_tac": 900}}


class Smoothed(mse.ReplicateProcedure):
    def advise_one(self, data):
        level = data.memory["level"] = (data.memory.get("level", data.last_tac) + data.catch[-1] * 0.8) / 2
        return mse.Advice(tac=level)


class CatchOnly(mse.Procedure):
    def advise(self, data):
        if data.year == data.last_history_year + 1:
            data.memory["rate"] = data.last_tac / data.index["cpue"][:, -1]
        return mse.Advice(tac=data.memory["rate"] * np.nanmean(data.index["cpue"][:, -2:], axis=1))


def preset(kind):
    fields = Registry().find("procedures", kind).model_fields
    needs = [key for key in NEEDS if key in fields and fields[key].default != "history"]
    return {"kind": kind, **{key: NEEDS[key] for key in needs}}


PROCEDURES = {kind: preset(kind) for kind in presets()} | {
    "gradient": {"kind": "cpue_gradient", "max_change": 0.03, "min_change": 0.01, "max_tac": 2500},
    "lagged": {"kind": "Itarget1", "lag": 2},
    "interim": {"kind": "Islope1", "late_start": False, "interim": [2000, 1900], "interval": 2},
    "initial": {"kind": "two_over_three", "initial_tac": 1000, "buffer": 0.2, "buffer_interval": 3},
    "rb": {"kind": "rb"},
    "regression": {"kind": "regression"},
    "schedule": {"kind": "schedule", "tac": [0.9, 0.8, 0.7], "relative": True},
    "two_index": {"kind": "two_index", "indices": ["cpue"], "jurisdictions": PARTS, "lag": 1},
    "cpue_target": {"rule": {"kind": "cpue_target", "target_years": [1980, 1990], "window": 2}},
    "production": {"assessment": "production", "rule": "hockey_stick", "lag": 2, "max_change": 0.3},
    "chase_catch": {
        "assessment": {"kind": "chase_catch", "depletion": 0.5, "r": 0.3},
        "rule": "constant_rate",
        "lag": 1,
    },
    "sra": {"assessment": {"kind": "sra", "depletion": 0.5, **BIOLOGY}, "rule": "constant_rate"},
    "smoothed": Smoothed(),
    "anchored": CatchOnly(),
}


@pytest.fixture(scope="module")
def block():
    return block_of("reference", STOCK, replicates=2, procedures=PROCEDURES)


@pytest.mark.parametrize("name", PROCEDURES)
def test_every_year(block, name, tmp_path, recwarn):
    results = {key: output.values[..., 1] for key, output in (block.shared() | block.project(name)).items()}
    series = {key: np.r_[results[f"history_{key}"], results[key]] for key in ("catch", "index_cpue")}
    table = pd.DataFrame({"year": range(1951, 2008), "catch": series["catch"], "cpue": series["index_cpue"]})
    procedure = block.case.strategies[name].procedure
    for t in (0, 1, 2, 3, 6):
        table[: 50 + t].to_csv(tmp_path / "data.csv", index=False)
        facts = {"last_tac": float(results["tac"][t - 1]), "last_history_year": 2000} if t else {}
        advice = mse.advise(procedure, tmp_path / "data.csv", **facts).iloc[0]
        assert (advice["year"], advice["tac"]) == (2001 + t, pytest.approx(results["tac"][t], rel=1e-6))
        assert (advice["status"] == "new") == results["advised"][t]


@pytest.mark.parametrize("kind", ["rfb", "mean_length"])
def test_rules_that_read_lengths(kind):
    seen = []

    class Spy(Registry().find("procedures", kind)):
        def advise(self, data):
            seen.append(data)
            return super().advise(data)

    block = block_of("reference", STOCK | {"observation.lengths.size": 200}, replicates=1, procedures={"spy": Spy()})
    tac = block.project("spy")["tac"].values[:, 0]
    for data in (seen[0], seen[-1]):
        advice = mse.advise(kind, data, last_tac=float(data.last_tac[0]))
        assert advice["tac"][0] == pytest.approx(tac[data.year - 2001], rel=1e-6)
