"""Every built-in procedure on every model: the pair works, or is refused before the run with the reason."""

from pathlib import Path

import numpy as np
import pytest

from mse import InputError
from mse.base.settings.registry import Registry
from mse.engine.loop.block import Block
from mse.engine.loop.preflight import preflight
from mse.engine.study.document import read_document
from mse.engine.study.load import load_study
from tests.engine.study.test_mutations import base

REEF = Path(__file__).parents[1] / "operating_models" / "reef" / "data" / "small.toml"
MONEY = {"price": 3000, "cost_per_effort": 500}
MODELS = {
    "age": (
        "reference",
        {"model.catchability": 1e-4, "economics": MONEY, "observation.ages": {}, "observation.lengths": {}},
    ),
    "biomass": ("small-pelagic", {}),
    "mixed biomass": ("sessf-multispecies", {}),
    "length": ("spanner-crab", {"model.catchability": 1e-5, "economics": MONEY, "observation.lengths": {}}),
    "reef": (None, {}),
}
NEEDED = {
    "schedule": {"tac": 0.9, "relative": True},
    "effort_cap": {"effort": "mey"},
    "mey_target": {"mey": {"cost_share": 0.6}},
    "forty_ten": {"f": 0.1},
    "escapement": {"f": 0.1, "escapement": 1},
    "stated": {"year": 1, "numbers": [1, 1], "f": [1, 1], "natural_mortality": 1, "weight": [1, 1], "maturity": 1},
    "royalty": {"rate": 0.1},
    "effort_ramp": {"assessment": "shortcut"},
    "cssra": {"draws": 50, "omega": 0.8},
    "chase_catch": {"omega": 0.8},
    "catch_brp": {"draws": 400},
    "spict": {"n": 2, "steps": 2},
}


def candidates(last_year):
    registry = Registry()

    def table(kind):
        return {"kind": kind, **NEEDED.get(kind, {})}

    found = {kind: table(kind) for kind in registry.kinds("procedures")}
    found |= {f"{kind} tier1": {"assessment": table(kind), "rule": "tier1"} for kind in registry.kinds("assessments")}
    found |= {f"shortcut {kind}": {"assessment": "shortcut", "rule": table(kind)} for kind in registry.kinds("rules")}
    found["shortcut cpue_target"]["rule"] |= {"index": "cpue", "target_years": [last_year, last_year]}
    return found


def outcomes(model):
    name, changes = MODELS[model]
    document, files = (
        base(name) if name else (read_document(REEF), {"reefs.csv": REEF.with_name("reefs.csv").read_bytes()})
    )
    changes = changes | {"years": 2, "observation.perfect": True, "observation.index.cpue.sigma": 0.1}
    changes |= {
        "observation.index.survey.sigma": 0.1,
        "observation.reference.depletion": 1.0,
        "observation.biomass": {},
    }
    case = load_study(document, overrides=changes, recorded=files).cases[0]
    found = {}
    for label, table in candidates(int(case.model.layout(case).history_years[-1])).items():
        study = load_study(document | {"procedures": {label: table}}, overrides=changes, recorded=files)
        try:
            preflight(study)
        except InputError as error:
            found[label] = str(error)
        else:
            found[label] = Block(study.cases[0], 0, 2).project(label)
    return found


def test_every_model_is_covered():
    assert set(Registry().kinds("models")) <= set(MODELS)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("model", MODELS)
def test_each_pair_works_or_is_refused_with_the_reason(model):
    found = outcomes(model)
    for label, outcome in found.items():
        if isinstance(outcome, str):
            assert f"procedure '{label}': " in outcome and any(word in outcome for word in ("needs", "sets")), outcome
        else:
            assert all(np.isfinite(outcome[name].values).all() for name in ("ssb", "catch")), label
    working = {
        label for label, outcome in found.items() if not isinstance(outcome, str) and not outcome["failed"].values.all()
    }
    expected = {"schedule"}
    expected |= (
        {"cpue_gradient", "Islope1", "production tier1"} if model != "mixed biomass" else {"shortcut tier1", "royalty"}
    )
    expected |= {"effort_cap", "harvest_rate", "shortcut tier1"} if model in ("age", "biomass", "length") else set()
    expected |= {"cssra tier1", "catch_brp tier1"} if model in ("age", "length", "reef") else set()
    assert expected <= working, {label: found[label] for label in expected - working}
