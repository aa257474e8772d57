"""Scenario files: the bundled ones, the smallest, and those with mistakes."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import mse
from mse.engine.loop.preflight import preflight
from mse.engine.study.load import load_study
from tests.support import simulate

from . import DATA, SMALL

REEFS = pd.read_csv(DATA / "reefs.csv", keep_default_na=False)
PORTS = pd.DataFrame(tomllib.loads(SMALL.read_text())["model"]["ports"])


def edited(table, column, value, row=2):
    changed = table.astype({column: object})
    changed.loc[row, column] = value
    return changed.to_dict("records")


@pytest.mark.parametrize(
    ("name", "scenarios", "procedures"), [("reef-monitoring", 1, 13), ("reef-rules", 1, 7), ("reef-mobility", 2, 3)]
)
def test_bundled_experiments_have_the_published_size(name, scenarios, procedures):
    study = load_study(name)
    case = study.cases[0]
    layout = case.model.layout(case)
    assert (len(study.cases), len(study.procedures), len(study.settings.objectives)) == (scenarios, procedures, 10)
    assert (study.settings.replicates, case.years, len(layout.coords["reef"])) == (25, 24, 3807)
    assert "stand-in" in study.settings.description


@pytest.mark.parametrize("name", ["reef-monitoring", "reef-rules"])
def test_bundled_procedures_and_objectives_run_on_the_small_reef(name):
    tables = load_study(name).tables
    changes = {"years": 2, "replicates": 2, "statistics": tables["statistics"]}
    changes["objectives"] = {key: objective | {"years": 2013} for key, objective in tables["objectives"].items()}
    if name == "reef-monitoring":
        changes["procedures.line_survey.observation.line_survey.yearly.subregions"] = "unset"
    results = mse.run(SMALL, procedures=tables["procedures"], overrides=changes, workers=1)
    assert not results.failed.any()
    assert mse.summarise(results, objectives=True).groupby("procedure").value.count().eq(10).all()


def test_optional_tables_and_columns_can_be_left_out():
    model = {
        "reefs": REEFS[["reef_id", "lat_deg", "lon_deg", "habitat_ha", "region"]].to_dict("records"),
        "regions": [{"region": name} for name in ("north", "CENTRE", "South")],
        "ports": [{"port": "Only", "lat_deg": -17, "lon_deg": 146, "boat": 30}],
        "vessels": [{"vessel_class": "Boat", "trip_days": 2, "days": 150}],
    }
    unset = dict.fromkeys(["model.bioregions", "model.zoning", "model.male", "economics", "observation"], "unset")
    results = simulate(SMALL, {"model.regions": "unset", "model": model} | unset, replicates=1)
    np.testing.assert_allclose(results.catch_by_fleet[:, 0], 55, rtol=0.01)
    assert "profit" not in results


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.reefs": edited(REEFS, "region", "Nort")}, "row 3, column 'region': 'Nort' is not known; did you"),
        ({"model.reefs": edited(REEFS, "habitat_ha", 0)}, "row 3, column 'habitat_ha': 0 should be at least"),
        ({"model.reefs": edited(REEFS, "lat_deg", 146)}, "146 should be at least -90 and at most 90"),
        ({"model.reefs": edited(REEFS, "reef_id", "r01")}, "'r01' is given twice"),
        ({"model.reefs": edited(REEFS, "closed", "maybe")}, "'maybe' should be 0 or 1"),
        ({"model.reefs": REEFS.drop(columns="lon_deg").to_dict("records")}, "has no column 'lon_deg'"),
        ({"model.reefs": REEFS.rename(columns={"closed": "close"}).to_dict("records")}, "did you mean 'closed'"),
        ({"model.ports": edited(PORTS, "south_limit_deg", -14.5, 0)}, "'Top' has no open reef between"),
        ({"model.ports": edited(PORTS, "subset_large", 9, 1)}, "'9' is more than the port's 3"),
        ({"model.ports": edited(PORTS, "dinghy", 1.5, 1)}, "should be a whole number"),
        ({"model.maturity": {"length50": "unset", "length95": "unset", "age50": 2, "width": 1}}, "by length"),
        ({"model.natural_mortality": [0.4, 0.3]}, "model.natural_mortality: has 2 values"),
        ({"model.recruitment.density": 30}, "give one of"),
        ({"model.recruitment.density": 3, "history.biomass_ratio": "unset"}, "cannot give the catch of 199"),
        ({"history.biomass_ratio": 0.05}, "cannot leave less than 0."),
        ({"history.cpue.years": [2006, 2018]}, "within 1992-2011"),
        ({"model.zoning.year": 2020}, "2011 or earlier"),
        ({"observation.line_survey.historical.subregions": ["D"]}, "'D' is not known; choose from A, B, C"),
        ({"procedures.constant.observation.observers.count": 21}, "constant.observation.observers.count = 21"),
        ({"implementation.market": "lease", "economics": "unset"}, r"add \[economics\]"),
        ({"procedures.constant.tac": {"charter": 5}}, "'charter', which is not managed"),
    ],
)
def test_mistakes_are_refused_before_the_run(changes, message):
    with pytest.raises(mse.InputError, match=message):
        preflight(load_study(SMALL, overrides=changes))
