"""A value means the same in a file, a variant, a grid and --set."""

import copy

import pytest

from mse.engine.study.load import load_study
from tests.support import AGE_MODEL

OGIVE, LATER = {"length50": 30, "width": 0.5}, {"length50": 40, "width": 0.5}
GROWTH = {"linf": 50, "k": 0.3}
BASE = {
    "model": AGE_MODEL | {"selectivity": OGIVE},
    "history": {"start": 2001, "years": 2, "catch": 5},
    "procedures": {"x": {"assessment": "shortcut", "rule": "tier1"}},
}
FILE = {"file": "table.csv", "column": "s"}
SHARES = [
    0.5,
    [0.25] * 16,
    OGIVE,
    {"age50": 2, "age95": 3},
    {"uniform": [0.2, 0.4]},
    {"1985": OGIVE, "2025": LATER},
    {"1990": 0.5, "2000": LATER},
    {"female": OGIVE, "male": LATER},
    FILE,
]
GROWTHS = [GROWTH, [9.0] * 16, FILE, "table.csv", {"1990": GROWTH, "2000": GROWTH}, {"female": GROWTH, "male": GROWTH}]


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    (tmp_path / "table.csv").write_text("age,s,growth\n" + "".join(f"{age},0.1,7\n" for age in range(16)))
    monkeypatch.chdir(tmp_path)


def holding(key, value):
    tables = copy.deepcopy(BASE)
    *path, last = key.split(".")
    inner = tables
    for part in path:
        inner = inner[part]
    inner[last] = value
    return tables


def every_way(base, key, value):
    unquoted = value
    for part in reversed(key.split(".")):
        unquoted = {part: unquoted}
    yield load_study(base, overrides={key: value})
    yield load_study(base | {"scenarios": {"a": {key: value}}})
    yield load_study(base | {"scenarios": {"a": unquoted}})
    yield load_study(base | {"grid": {key: [value]}})


@pytest.mark.parametrize(("key", "forms"), [("model.retention", SHARES), ("model.growth", GROWTHS)])
def test_any_form_of_a_schedule_replaces_any_other(key, forms):
    for new in forms:
        expected = load_study(holding(key, new)).cases[0].model
        for old in forms:
            for way, study in enumerate(every_way(holding(key, old), key, new)):
                assert study.cases[0].model == expected, (old, new, way)


def test_a_key_of_a_rule_that_is_only_named():
    for study in every_way(BASE, "procedures.x.rule", {"target": 0.4}):
        [strategy] = study.cases[0].strategies.values()
        assert (strategy.procedure.rule.target, strategy.procedure.max_change) == (0.4, 0.5)


def test_a_curve_from_a_year_on_leaves_the_old_one_before():
    for study in every_way(BASE, "model.selectivity.2025", LATER):
        assert {year: curve.length50 for year, curve in study.cases[0].model.selectivity.items()} == {0: 30, 2025: 40}


def test_the_axes_of_a_grid_need_no_quotes():
    cases = load_study(BASE | {"grid": {"model": {"selectivity": {"length50": [20, 25], "width": [1]}}}}).cases
    assert [(case.model.selectivity.length50, case.model.selectivity.width) for case in cases] == [(20, 1), (25, 1)]
