import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse import InputError
from mse.engine.study.document import bundled
from mse.engine.study.load import load_study
from tests.support import block_of, simulate

REFERENCE = bundled()["reference"].read_text()
GRID = """
[grid]
"model.recruitment.steepness" = [0.5, 0.8]
procedures.gradient.alpha = [0.5, 1.0]
[scenarios.usual]
[scenarios.low_m]
weight = 0.5
set = "robustness"
"model.natural_mortality" = 0.2
[procedures.fixed]
kind = "schedule"
tac = [2000, 1800]
"""


@pytest.fixture
def grid(tmp_path):
    (tmp_path / "grid.toml").write_text(REFERENCE + GRID)
    return tmp_path / "grid.toml"


def test_variants_are_crossed_with_the_grid(grid):
    study = load_study(grid)
    last = study.cases[-1]
    assert [case.name for case in study.cases] == [f"{v} steepness={h}" for v in ("usual", "low_m") for h in (0.5, 0.8)]
    assert list(study.procedures) == ["gradient alpha=0.5", "gradient alpha=1", "fixed"]
    assert (last.weight, last.set, last.model.natural_mortality) == (0.5, "robustness", 0.2)
    assert last.model.recruitment.steepness == 0.8 and last.model.recruitment.sigma == 0.35
    assert last.strategies["gradient alpha=0.5"].procedure.alpha == 0.5


def test_setting_an_axis_fixes_it(grid):
    study = load_study(
        grid, overrides={"model.recruitment.steepness": 0.7, "scenarios.low_m.model.max_age": 9}, only=["fixed"]
    )
    assert [(case.name, case.model.max_age) for case in study.cases] == [("usual", 20), ("low_m", 9)]
    assert study.cases[0].model.recruitment.steepness == 0.7 and list(study.procedures) == ["fixed"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_other_encodings_read_alike(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes((REFERENCE + '[scenarios."Saône"]\n').replace("\n", "\r\n").encode(encoding))
    case = load_study(tmp_path / "a.toml").cases[0]
    assert case.name == "Saône" and case.model == load_study("reference").cases[0].model


def test_distributions_have_their_moments_and_respect_the_range():
    drawn = {
        "model.natural_mortality": {"lognormal": [0.27, 0.1]},
        "model.growth.linf": {"normal": [55, 2]},
        "model.recruitment.steepness": {"normal": [0.9, 0.2]},
    }
    results = simulate("reference", drawn | {"years": 1, "history.catch": 0}, 4000)
    m, linf, h = (results[key].values for key in drawn)
    assert_allclose([np.median(m), np.log(m).std(), linf.mean(), linf.std()], [0.27, 0.1, 55, 2], rtol=0.04)
    assert h.min() > 0.2 and 0.99 < h.max() <= 1 and abs(np.corrcoef(m, linf)[0, 1]) < 0.06


def test_a_replicate_takes_one_row_of_a_table_of_draws(tmp_path):
    rows = "".join(f"{0.2 + i / 100},{0.6 + i / 100},{i / 10}\n" for i in range(5))
    (tmp_path / "draws.csv").write_text("m,h,dev_1951\n" + rows)
    (tmp_path / "a.toml").write_text(REFERENCE)
    drawn = {
        "model.natural_mortality": {"draws": "draws.csv", "column": "m"},
        "model.recruitment.steepness": {"draws": "draws.csv", "column": "h"},
        "history.deviations": {"draws": "draws.csv", "prefix": "dev_"},
    }
    results = simulate(tmp_path / "a.toml", drawn, 10)
    m = results["model.natural_mortality"].values
    assert_allclose(np.sort(m), np.repeat(0.2 + np.arange(5) / 100, 2), rtol=1e-6)
    assert_allclose(results["model.recruitment.steepness"], m + 0.4, rtol=1e-6)
    assert_allclose(np.log(results.history_recruits[0] / results.recruits0), 10 * (m - 0.2), atol=1e-5)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("model.natural_mortalty=0.2", "model.natural_mortalty: unknown key; did you mean 'natural_mortality'?"),
        ("model.selectivity.age5=2", "model.selectivity.age5: unknown key; did you mean"),
        ("replicate=5", "did you mean 'replicates'?"),
        ("model.recruitment.steepness=1.5", "model.recruitment.steepness: 1.5 is above 1"),
        ("model.recruitment.sigma=-1", "model.recruitment.sigma = -1: should be at least 0"),
        ("model.recruitment.sigma=nan", "model.recruitment.sigma = nan"),
        ("model.max_age=true", "model.max_age: true is not a value"),
        ("model.max_age=100000", "model.max_age = 100000: should be less than or equal to 300"),
        ("history.catch=nowhere.csv", "nowhere.csv: no such file"),
        ("history.catch=[1, -2]", "value 2 is -2"),
        ("procedures.gradient.kind=cpue_gradent", "did you mean 'cpue_gradient'?"),
        ("procedures.gradient.index=survey", "add [observation.index.survey]"),
        ("procedures.gradient.observation.index.cpue.sigm=1", "procedures.gradient.observation.index.cpue.sigm"),
        ("observation.index=unset", "procedure 'gradient': needs the index 'cpue'"),
        ("observation.reference.mys=1.1", "did you mean 'msy'?"),
        ("grid.seed=[1, 2]", "cannot vary between scenarios"),
        ("years", "should be KEY=VALUE"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, tmp_path, assignment, message):
    finished = cli("run", "reference", "--set", assignment)
    assert finished.status == 2 and message in finished.err
    assert not list(tmp_path.iterdir())


def test_a_huge_grid_is_refused_without_being_built():
    axes = {f"grid.model.growth.{key}": list(range(1, 1000)) for key in ("linf", "k", "t0")}
    with pytest.raises(InputError, match="the limit is 100,000"):
        load_study("reference", overrides=axes)


@pytest.mark.parametrize("name", bundled())
def test_every_bundled_scenario_copies_and_loads(cli, name):
    assert cli("new", "mine", "--from", name).status == 0
    copy, original = load_study("mine.toml"), load_study(name)
    assert copy.settings.title == original.settings.title != ""
    assert [source.digest for source in copy.files.values()] == [source.digest for source in original.files.values()]
    assert "already exists" in cli("new", "mine", "--from", name).err


def test_list_and_refpoints(cli):
    names = {row["name"] for row in json.loads(cli("list", "--format", "json").out)}
    assert {"flathead", "age", "cpue_gradient", "prob3"} <= names
    [row] = json.loads(cli("refpoints", "reference", "--format", "json").out)
    assert list(row)[:5] == ["scenario", "ssb0", "msy", "f_msy", "ssb_msy"] and row["ssb0"] == pytest.approx(36000)


def test_a_value_set_from_a_year_on_leaves_the_earlier_years():
    step = simulate("reference", {"model.changes.natural_mortality": {"multiplier": 0.4 / 0.27, "start": 2020}})
    assert_allclose(simulate("reference", {"model.natural_mortality.2020": 0.4}).ssb, step.ssb, rtol=1e-6)


def test_a_table_fixes_the_axes_inside_it_and_a_whole_curve_replaces_another(grid):
    curve = {"length50": 30, "length95": 35}
    cases = load_study(grid, overrides={"model.recruitment": {"steepness": 0.9}, "model.selectivity": curve}).cases
    assert [(case.model.recruitment.steepness, case.model.selectivity.age50) for case in cases] == [(0.9, None)] * 2


def test_results_are_labelled_in_the_scenarios_units():
    block = block_of("reference", {"model": {"weight_unit": "lb", "effort_unit": "days", "catchability": 1e-4}})
    outputs = block.shared() | block.project("gradient")
    assert [outputs[name].units for name in ("tac", "msy", "effort", "cpue")] == ["lb", "lb", "days", "lb per day"]
