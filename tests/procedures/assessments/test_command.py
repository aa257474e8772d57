import json
from pathlib import Path

import numpy as np
import pytest

from .support import CATCH, plain_trajectory, printed, write_table

TRUE = plain_trajectory(CATCH, 0.5, 324)
LIFE = ["natural_mortality=0.3", "steepness=0.8", "growth={linf=50,k=0.3}", "maturity={age50=2,width=0.5}"]


def sets(*assignments):
    return [part for assignment in assignments for part in ("--set", assignment)]


@pytest.fixture(autouse=True)
def files(cli):
    write_table("catch.csv")
    write_table("index.csv", cpue=TRUE[:-1] * np.exp(np.random.default_rng(3).normal(0, 0.1, 30)))
    write_table("zero.csv", catch=0)
    write_table("short.csv", cpue=[1, 2, *[np.nan] * 28])


def test_the_table_has_the_fixed_columns_in_every_format(cli):
    command = ["assess", "chase_catch", "catch.csv", *sets("biomass=209.273", "r=0.5")]
    table = printed(cli(*command, "--format", "csv"))
    assert list(table.columns) == ["value", "lower", "upper"]
    assert table.value["k"] == pytest.approx(324, abs=1e-3)
    first = json.loads(cli(*command, "--format", "json").out)[0]
    assert first == {"quantity": "k", "value": pytest.approx(324, abs=1e-3), "lower": None, "upper": None}


def test_the_estimate_may_be_a_column(cli):
    write_table("survey.csv", survey=np.where(np.arange(30) == 20, TRUE[20], np.nan))
    finished = cli(
        "assess", "chase_catch", "survey.csv", "--biomass-column", "survey", "--set", "r=0.5", "--format", "csv"
    )
    assert printed(finished).value["k"] == pytest.approx(324)
    assert "are for 1991" in finished.err


def test_the_seed_fixes_the_draws(cli):
    command = ["assess", "cssra", "catch.csv", *sets("depletion=0.6", "r=0.5")]
    assert cli(*command).out == cli(*command).out != cli(*command, "--seed", 2).out


def test_sra_takes_its_life_history_from_settings(cli):
    command = ["assess", "sra", "catch.csv", "--format", "csv", *sets(*LIFE)]
    relative = printed(cli(*command, "--set", "depletion=0.4")).value
    absolute = printed(cli(*command, *sets(f"biomass={relative['biomass']}", "weight.a=1e-8"))).value
    np.testing.assert_allclose(absolute, relative, rtol=1e-6)
    assert relative["depletion"] == pytest.approx(0.4)


def test_sra_takes_its_life_history_from_a_dlmtool_file(cli, real_data):
    command = ["assess", "sra", real_data / "dlmtool" / "Cobia.csv", "--format", "csv", "--set", "depletion=0.4"]
    assert "steepness = " in cli(*command).err
    assert printed(cli(*command, "--set", "steepness=0.8")).value["depletion"] == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("method", "settings"), [("production", ["bootstrap=100"]), ("cssra", ["depletion=0.6", "r=0.5"])]
)
def test_plots_are_drawn_and_never_overwritten_unasked(cli, method, settings):
    command = ["assess", method, "index.csv", *sets(*settings), "--plot", "fit.svg"]
    Path("fit.svg").write_text("mine")
    assert (cli(*command).status, Path("fit.svg").read_text()) == (2, "mine")
    assert cli(*command, "--overwrite").status == 0
    assert "Exploitable biomass" in Path("fit.svg").read_text()


def test_a_plug_in_assessment_runs(cli):
    Path("mine.py").write_text(
        "import mse\n\nclass MeanCatch(mse.Assessment):\n"
        "    def estimate(self, data):\n        return mse.Estimate({'msy': data.catch.mean(axis=1)})\n"
    )
    table = printed(cli("assess", "mean_catch", "catch.csv", "--plugin", "mine.py", "--format", "csv"))
    assert table.value["msy"] == pytest.approx(CATCH.mean())


@pytest.mark.parametrize(
    ("method", "file", "settings", "message"),
    [
        ("csra", "catch.csv", [], "did you mean 'cssra'"),
        ("cssra", "catch.csv", ["biomas=1"], "did you mean 'biomass'"),
        ("cssra", "catch.csv", ["r=0.5"], "cssra needs one estimate of stock size"),
        ("cssra", "catch.csv", ["biomass=200"], "set `natural_mortality`"),
        ("cssra", "catch.csv", ["biomass=200", "depletion=0.5"], "only one of"),
        ("cssra", "catch.csv", ["biomass=200", "r=0.5", "omega=1"], "not both"),
        ("cssra", "catch.csv", ["biomass=0.2", "r=0.5"], "same units"),
        ("cssra", "catch.csv", ["biomass=200", "r=0.5", "biomass_year=2020"], "within 1972-2001"),
        ("cssra", "catch.csv", ["biomass=200", "taxon=perciforms"], "did you mean 'perciformes'"),
        ("cssra", "catch.csv", ["depletion=0.01", "r=0.5", "max_draws=1000"], "only 0 of"),
        ("cssra", "zero.csv", ["depletion=0.5", "r=0.5"], "every catch is zero"),
        ("catch_brp", "catch.csv", ["biomass=200", "k_max=10"], "k_max"),
        ("chase_catch", "catch.csv", ["depletion=0.5", "r=0.5", "shape=2"], "pella_tomlinson"),
        ("sra", "catch.csv", ["depletion=0.5"], "natural_mortality = "),
        ("sra", "catch.csv", ["depletion=0.5", *LIFE, "maturity={age=2}"], "maturity"),
        ("production", "catch.csv", [], "needs an index"),
        ("production", "short.csv", [], "too few index values"),
        ("production", "index.csv", ["index=cpu"], "did you mean 'cpue'"),
        ("shortcut", "catch.csv", [], "cannot assess real data"),
    ],
)
def test_bad_input_is_refused_with_the_remedy(cli, method, file, settings, message):
    finished = cli("assess", method, file, *sets(*settings))
    assert (finished.status, finished.out) == (2, "")
    assert message in finished.err
