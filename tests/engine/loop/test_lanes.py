"""Cases that share lanes get the bits, errors and warnings that each would get alone."""

import warnings

import numpy as np
import pytest
import xarray as xr

import mse
from mse import InputError, ProcedureError
from mse.engine.loop import recorder
from mse.engine.loop.block import Block
from mse.engine.loop.lanes import Lanes, together
from mse.engine.study.document import read_document
from mse.engine.study.load import load_study
from tests.engine.study.test_mutations import base
from tests.project.test_pairs import MONEY, REEF, candidates

SEEN = {
    "years": 3,
    "observation.perfect": True,
    "observation.index.cpue": {"sigma": 0.1, "missing": [1990, 2002]},
    "observation.index.survey": {"sigma": 0.2, "hyperstability": 0.8},
    "observation.biomass": {"sigma": 0.1},
    "implementation": {"sigma": 0.1, "autocorrelation": 0.5, "uptake": {"uniform": [0.8, 1]}},
}
AGE = {
    "model.fishing": "continuous",
    "model.catchability": 1e-4,
    "history.years": 20,
    "history.start": 1981,
    "economics": MONEY,
    "observation.reference": {"depletion": 1.0, "f_msy": {"uniform": [0.8, 1.2]}},
    "observation.ages": {},
    "observation.lengths": {},
}
STOCKS = [
    {},
    {"model.natural_mortality": 0.15, "observation.index.cpue.sigma": 0},
    {"model.recruitment.steepness": {"uniform": [0.5, 0.9]}, "observation.catch.sigma": 0.1},
    {"model.recruitment.ssb0": 4000, "history.stochastic": False},  # which collapses
]
RULE = {"kind": "cpue_gradient", "alpha": 2}
KEYS = {
    "limits": RULE | {"lag": 1, "interval": 2, "max_change": 0.1, "min_change": 0.02, "interim": [900]},
    "banking": RULE | {"banking": 0.1, "borrowing": 0.1, "implementation": {"transfers": "alternate"}},
    "combined": RULE | {"combined_index": {"weights": {"cpue": 1, "survey": 2}}},
    "fallback": RULE | {"exceptional_circumstances": {"indicator": "cpue", "below": 0.9, "fallback": 0.5}},
    "monitoring": RULE | {"observation": {"index": {"cpue": {"every": 4, "sigma": 0.4}}}},
    "size": RULE | {"min_size": 30, "tac_counts": "dead_catch", "implementation": {"compliance": {"beta": [9, 1]}}},
    "f": {"kind": "schedule", "f": "f_spr40"},
    "free": {"kind": "schedule"},
}
FLEETS = {
    "model.fleets": {"a": {}, "b": {"selectivity": {"age50": 5, "width": 1}}, "c": {"managed": False}},
    "history.catch": "unset",
    "history.fleets": {"a": {"catch": 900}, "b": {"catch": 300}, "c": {"catch": 100}},
}
PULSE = {
    "model.fishing": "pulse",
    "model.dynamic_ssb0": True,
    "observation.mean_length": {"sigma": 0.1, "capture_length": 25},
    "procedures.length": {"kind": "mean_length"},
}
STUDIES = {  # the scenario, changes to it, its cases, and whether to try every built-in procedure
    "age": ("reference", AGE, STOCKS, True),
    "pulse": ("reference", AGE | PULSE, STOCKS, False),
    "fleets": ("reference", AGE | FLEETS, STOCKS[:3], False),
    "biomass": ("small-pelagic", {}, [{}, {"model.r": 0.3}, {"model.alpha": 0.4, "model.q": 1.0}], False),
    "length": ("spanner-crab", {}, [{}, {"observation.index.cpue.sigma": 0}], False),
    "reef": (None, {}, [{}, {"observation.index.cpue.sigma": 0}], False),
    "mixed": ("sessf-multispecies", {}, [{}, {"observation.index.cpue.sigma": 0}], False),
}


def scenario(name):
    return base(name) if name else (read_document(REEF), {"reefs.csv": REEF.with_name("reefs.csv").read_bytes()})


def blocks_of(name, changes, cases, procedures, count=11):
    document, files = scenario(name)
    document |= {"scenarios": {f"case {n}": own for n, own in enumerate(cases)}, "procedures": procedures}
    study = load_study(document, overrides=SEEN | changes, recorded=files)
    return {case.name: Block(case, 3, count) for case in study.cases}


def compared(blocks, name):
    """Whether the blocks shared lanes. Any that did has the same results alone."""
    found = together(blocks, name)
    for place, outputs in found.items():
        alone = blocks[place].project(name)
        assert list(outputs) == list(alone), name
        for key, output in alone.items():
            assert outputs[key]._replace(values=None) == output._replace(values=None)
            np.testing.assert_array_equal(outputs[key].values, output.values, f"{name}, {place}: {key}")
    return found.keys() == blocks.keys()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("study", STUDIES)
def test_the_bits_are_the_same_before_they_are_rounded(study, monkeypatch):
    monkeypatch.setattr(recorder, "STORED", np.float64)
    name, changes, cases, every = STUDIES[study]
    keys = (
        KEYS if name == "reference" else {key: KEYS[key] for key in ("limits", "free")[name == "sessf-multispecies" :]}
    )
    procedures = keys | {"tier1": {"assessment": {"kind": "shortcut", "sigma": 0.2}, "rule": "tier1"}}
    procedures |= candidates(2000) if every else scenario(name)[0]["procedures"]
    blocks = blocks_of(name, changes, cases, procedures, 11 if name else 2)
    shared = {label for label in blocks["case 0"].case.strategies if compared(blocks, label)}
    assert shared >= {"tier1", *keys}
    if every:
        assert {"ITM", "rfb", "chr", "two_index", "harvest_rate", "shortcut cpue_target"} <= shared
        assert not shared & {"sra tier1", "production tier1", "shortcut ices"}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_stocks_with_the_same_schedules_take_one_step():
    blocks = list(blocks_of("reference", AGE, STOCKS, {"rule": RULE}).values())
    lanes = Lanes([blocks[0], *blocks[2:]], "rule")
    assert lanes.fishery.project(lanes.strategy("rule")).population.count == 33
    assert blocks[1].fishery.kinship != blocks[0].fishery.kinship


@pytest.mark.parametrize("rule", [{"kind": "survival"}, {"kind": "mean_length"}])
def test_a_case_without_landings_takes_no_samples_from_its_neighbours(rule):
    cases = [{"history.catch": [0] * 17 + [1500] * 2 + [0]}, {}]
    assert compared(blocks_of("reference", AGE, cases, {"rule": rule}), "rule")


@pytest.mark.parametrize(
    "other",
    [
        {"procedures.rule.alpha": 1},
        {"implementation.bias": 1.1},
        {"observation.index.cpue.every": 2},
        {"observation.life_history.k": 1.1},
        {"history.start": 1982},
    ],
)
def test_cases_that_differ_in_what_the_loop_reads_stay_apart(other):
    blocks = blocks_of("reference", AGE, [{}, other, {"model.recruitment.sigma": 0.5}], {"rule": RULE}, 2)
    assert list(together(blocks, "rule")) == ["case 0", "case 2"]


def grid(procedure, levels, **options):
    overrides = {"years": 3, "grid": levels} | options.pop("overrides", {})
    return mse.run("reference", procedures={"gradient": procedure}, overrides=overrides, replicates=5, **options)


def test_a_users_procedure_sees_one_case_at_a_time():
    seen = set()

    class Mine(mse.Rule):
        needs_assessment = False

        def advise(self, estimate, data):
            seen.add(data.replicates)
            return mse.Advice(tac=data.last_tac)

    grid({"rule": Mine()}, {"model.recruitment.sigma": [0.2, 0.4]}, workers=1)
    assert seen == {1, 5}


def test_a_refusal_that_holds_for_one_case_names_it():
    rule = {"kind": "mean_length", "capture_length": 40}
    lengths = {"observation.mean_length": {}, "model.length_bin": 5}
    blocks = blocks_of("reference", lengths, [{"model.growth.linf": 39.9}, {"model.growth.linf": 40.1}], {"rule": rule})
    with pytest.raises(ProcedureError) as error:
        Lanes(list(blocks.values()), "rule").project("rule")
    assert isinstance(error.value.__cause__, InputError)
    with pytest.raises(ProcedureError, match=r"scenario 'linf=39.9', year 2001, replicates 0-4"):
        grid(rule, {"model.growth.linf": [40.1, 39.9]}, overrides=lengths, workers=1)


def test_a_doubt_that_arises_late_names_its_case():
    rule = RULE | {"min_size": {"2003": 30}}
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        grid(rule, {"model.recruitment.sigma": [0.2, 0.4]}, workers=1)
    assert [str(one.message)[:61] for one in heard] == ["scenario 'sigma=0.2', and perhaps others: model.discard_morta"]


def test_any_share_of_the_scenarios_gives_the_same_results(tmp_path):
    levels = {"model.recruitment.steepness": [0.6, 0.7, 0.8], "model.natural_mortality": [0.25, 0.3]}
    whole = grid(RULE, levels, workers=1)
    stored = grid(RULE, levels, workers=2, scheduler="threads", out=tmp_path / "parts.zarr")
    xr.testing.assert_equal(whole, stored)
    alone = grid(RULE, {key: own[-1:] for key, own in levels.items()}, workers=1)
    xr.testing.assert_equal(whole.isel(scenario=[-1]), alone)
