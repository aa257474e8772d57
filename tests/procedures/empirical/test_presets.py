import json

import numpy as np
import pytest

import mse
from benchmarks.validation import empirical_rules as published
from mse.base.errors import InputError
from tests.support import block_of

from .made import decision, made, tac

PRESETS = published.presets()
FAMILIES = [
    "constant_catch",
    "index_slope",
    "index_target",
    "index_over_target",
    "index_interval",
    "two_over_three",
    "rb",
]


def test_openmse_and_ices_values(monkeypatch, tmp_path):
    cases, read = published.cases, {}
    for case in cases("AvC"):  # each table is read once, and not again for each preset
        case.data.to_csv(tmp_path / "data.csv", index=False)
        read[case.label] = mse.read_data(tmp_path / "data.csv")
    monkeypatch.setattr(published, "cases", lambda name: (c._replace(data=read[c.label]) for c in cases(name)))
    rows = published.rows()
    assert len(PRESETS) == 19
    assert [row for row in rows if not row.passed] == []


@pytest.mark.parametrize("position", range(len(PRESETS)))
def test_openmse_values_through_the_command(cli, position):
    case = list(published.cases(PRESETS[position]))[(2 * position + 3) % 15]
    case.data.to_csv("data.csv", index=False)
    keys = [part for key, value in case.settings.items() for part in ("--set", f"{key}={value}")]
    done = cli("advise", PRESETS[position], "data.csv", *keys, "--format", "json")
    assert json.loads(done.out)[0]["tac"] == pytest.approx(case.tac, rel=1e-9)


def test_targets_default_to_the_assumed_values():
    index = np.linspace(2, 1, 12)
    data = made(index, life_history={"natural_mortality": 0.3}, reference={"msy": 95, "index_msy.cpue": 1.25})
    assert tac("GB_CC", data) == 95
    assert tac("GB_target", data) == tac("GB_target", made(index), target_catch=95, target_index=1.25)
    assert tac("ITM", data) == tac("ITM", made(index), target_index=1.25, natural_mortality=0.3)
    points = {"depletion": 0.4, "f_msy": 0.2, "ssb_msy": 30, "ssb0": 100}
    assert tac("DCAC", made(index, reference=points)) == pytest.approx(1200 / (12 + 0.6 / (0.3 * 0.2)))


@pytest.mark.parametrize(
    ("kind", "keys", "key"),
    [
        ("GB_CC", {}, "target_catch"),
        ("IT5", {}, "target_index"),
        ("ITM", {"target_index": 1}, "natural_mortality"),
        ("DCAC", {}, "depletion"),
        ("DCAC", {"depletion": 0.4}, "fmsy_m"),
        ("DCAC", {"depletion": 0.4, "fmsy_m": 1, "natural_mortality": 0.2}, "bmsy_b0"),
        ("rfb", {"capture_length": 30, "linf": 60}, "mean_length"),
        ("rfb", {"mean_length": 30, "target_length": 30, "k": 0.32}, "multiplier"),
    ],
)
def test_a_refusal_names_the_key(kind, keys, key):
    with pytest.raises(InputError, match=f"`{key}`"):
        decision(kind, made(np.ones(12)), **keys)


def test_every_rule_runs_on_the_reference_job_or_names_what_it_lacks():
    lacking = {"DCAC": "observation.reference.depletion", "rfb": "observation.lengths"}
    lacking |= {"corrected_catch": lacking["DCAC"], "mean_length": lacking["rfb"]}
    procedures = {kind: {"kind": kind} for kind in (*PRESETS, *FAMILIES, *lacking)}
    bare = block_of("reference", {"years": 6}, procedures=procedures)
    informed = {"years": 6, "observation.reference.depletion": 1, "observation.lengths.size": 100}
    informed = block_of("reference", informed, procedures=procedures)
    for kind in procedures:
        if kind in lacking:
            with pytest.raises(mse.ProcedureError, match=lacking[kind]) as raised:
                bare.project(kind)
            assert isinstance(raised.value.__cause__, InputError)
        results = (informed if kind in lacking else bare).project(kind)
        assert (results["tac"].values > 0).all() and not results["failed"].values.any(), kind


def test_benchmark_rules_holds_the_library_at_the_stated_depletions():
    for case, depletion in ((0, 0.2), (4, 0.4), (8, 0.6)):
        block = block_of("benchmark-rules", {"years": 2}, replicates=4, case=case)
        assert block.shared()["history_depletion"].values[-1] == pytest.approx(depletion, rel=1e-4)
        assert {*PRESETS, "two_over_three", "rfb", "mean_length"} <= set(block.case.strategies)
        assert not block.project("rfb")["failed"].values.any()
