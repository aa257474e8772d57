import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse

TABLE = pd.DataFrame({"year": range(2011, 2021), "catch": 100.0, "cpue": [1, 1, 1, 1, 1, 1, 1, 1, 0.6, 0.4]})
SCENARIO = """
model = { kind = "biomass", r = 0.4, k = 1000 }
history = { years = 10, catch = 50 }
observation.index.cpue.sigma = 0.1
procedures.agreed = { kind = "Iratio", max_change = 0.1 }
procedures.varied = { kind = "Iratio" }
grid."procedures.varied.max_change" = [0.2, 0.3]
"""
PLUGIN = """
import mse
class Days(mse.Procedure):
    def advise(self, data):
        return mse.Advice(effort=data.last_effort * data.life_history["natural_mortality"])
class Broken(mse.Procedure):
    def advise(self, data):
        return 1 / 0
"""


@pytest.fixture
def advise(cli):
    TABLE.to_csv("data.csv", index=False)
    Path("my.toml").write_text(SCENARIO)
    Path("mine.py").write_text(PLUGIN)

    def run(name, *settings, flags=()):
        keys = [part for setting in settings for part in ("--set", setting)]
        done = cli("advise", name, "data.csv", *keys, *flags, "--format", "json")
        return (json.loads(done.out)[0] if done.status == 0 else done.status), done.err

    return run


def test_inputs_and_limits_are_shown_beside_one_clean_table(advise, cli):
    row, err = advise("two_over_three", "last_tac=200", "max_change=0.1", "min_tac=190")
    assert (row["year"], row["tac"], row["status"], row["limit"]) == (2021, 190, "new", "cap max_change min_tac")
    for line in ("cap changed the TAC from 100 to 160", "max_change = 0.1 changed the TAC from 160 to 180"):
        assert line in err
    assert "cpue, 2016-2020: 1  1  1  0.6  0.4" in err and "last_tac = 200\n" in err
    assert pd.read_csv(io.StringIO(cli("advise", "Iratio", "data.csv", "--format", "csv").out))["tac"].tolist() == [50]


def test_a_scenarios_procedure(advise):
    assert advise("agreed", flags=["--from", "my.toml"])[0]["tac"] == 90
    assert advise("varied max_change=0.3", flags=["--from", "my.toml"])[0]["tac"] == 70
    assert "choose one of 'varied max_change=0.2'" in advise("varied", flags=["--from", "my.toml"])[1]
    row, err = advise("agreed", "max_change=0.2", flags=["--from", "my.toml"])
    assert row["tac"] == 80 and "not the procedure as tested" in err


def test_a_procedure_that_differs_between_scenarios(advise):
    Path("my.toml").write_text(SCENARIO + "scenarios.a = {}\nscenarios.b.procedures.agreed.max_change = 0.4\n")
    row, err = advise("agreed", flags=["--from", "my.toml"])
    assert row["tac"] == 90 and "those of 'a' are used" in err


def test_a_borrowed_biology_is_pointed_out(advise):
    own = "{ kind = 'sra', depletion = 0.5, growth = { linf = 50, k = 0.2 }, maturity = { age50 = 3, width = 1 } }"
    Path("my.toml").write_text(f"{SCENARIO}procedures.fit = {{ rule = 'constant_rate', assessment = {own} }}")
    keys = ["life_history.natural_mortality=0.2", "life_history.steepness=0.7"]
    row, err = advise("fit", *keys, flags=["--from", "my.toml"])
    assert row["status"] == "new" and "the model's own biology" in err


def test_composed(advise):
    row, _ = advise("composed", "rule=cpue_target", "rule.target=0.4", "rule.target_catch=70")
    assert row["tac"] == pytest.approx(70)


def test_effort_from_a_plugin(advise):
    plugin = ["--plugin", "mine.py"]
    assert "--set life_history.natural_mortality=VALUE" in advise("days", flags=plugin)[1]
    keys = ["life_history.natural_mortality=0.5", "last_effort=40", "max_change=0.25", "reference.mys=1"]
    row, err = advise("days", *keys, flags=plugin)
    assert (row["tac"], row["effort"], row["limit"]) == (None, 30, "max_change")
    assert "life_history.natural_mortality = 0.5" in err and "reference.mys was given, but" in err
    status, err = advise("broken", flags=plugin)
    assert status == 1 and "ZeroDivisionError" in err


def test_reference_points_by_dotted_name(advise):
    assert advise("index_over_target", "reference.index_msy.cpue=1.6")[0]["tac"] == pytest.approx(50)


def test_lag_and_year(advise):
    row, err = advise("Iratio", "lag=1")
    assert (row["year"], row["tac"]) == (2021, pytest.approx(80)) and "--year 2022" in err
    assert advise("Iratio", "lag=1", flags=["--year", 2022])[0]["tac"] == pytest.approx(50)
    assert advise("Iratio", flags=["--year", 2020])[0]["tac"] == pytest.approx(80)


def test_early_decisions_matter_only_with_a_memory(advise):
    row, err = advise("Iratio", "last_history_year=2011")
    assert row["tac"] == 50 and "`last_tac` is not given" in err and "made again" not in err
    status, err = advise("two_index", "indices=['cpue']", "lag=1", "interval=1", "last_history_year=2011")
    assert status == 2 and "is last_history_year = 2011 right?" in err


def test_failure_is_said_plainly(advise):
    row, err = advise("SBT1", "gain_down=100", "last_tac=77")
    assert (row["status"], row["tac"], row["proposed_tac"]) == ("failed", 77, None)
    assert "THE ADVICE FAILED" in err
    with pytest.warns(UserWarning, match="FAILED"):
        mse.advise("SBT1", TABLE, overrides={"gain_down": 100})


@pytest.mark.parametrize(
    ("name", "settings", "flags", "message"),
    [
        ("islope1", [], [], "did you mean 'Islope1'"),
        ("my.toml", [], [], "--from SCENARIO"),
        ("tier1", [], [], "--set rule=NAME"),
        ("agred", [], ["--from", "my.toml"], "did you mean 'agreed'"),
        ("Islope1", ["gian=1"], [], "did you mean 'gain'"),
        ("Islope1", ["last_tak=1"], [], "did you mean 'last_tac'"),
        ("Islope1", ["kind=AvC"], [], "first argument"),
        ("Islope1", ["last_tac=-1"], [], "last_tac = -1"),
        ("Islope1", ["last_history_year=2021"], [], "within 2011-2020"),
        ("Islope1", ["reference.msy=high"], [], "reference.msy = 'high'"),
        ("Islope1", ["index=survey"], [], "the index 'survey'"),
        ("Islope1", ["lag=10"], [], "needs data up to 2010"),
        ("Islope1", [], ["--year", 2022], "needs data up to 2021"),
        ("rb", ["last_history_year=2019"], [], "no decision is due"),
        ("harvest_rate", [], [], "real data hold no true values"),
        ("Islope1", [], ["--against", "absent.zarr"], "no such store"),
    ],
)
def test_refusals(advise, name, settings, flags, message):
    status, err = advise(name, *settings, flags=flags)
    assert status == 2 and message in err


def test_python_takes_files_frames_and_data(advise):
    sources = ["data.csv", TABLE, TABLE.set_index("year"), mse.read_data("data.csv")]
    assert [mse.advise("two_over_three", source, last_tac=50)["tac"][0] for source in sources] == [40] * 4
    assert mse.advise({"kind": "two_over_three"}, mse.read_data("data.csv", last_tac=50))["tac"][0] == 40
    with pytest.raises(mse.InputError, match="did you mean 'last_tac'"):
        mse.advise("AvC", TABLE, lasttac=1)
    with pytest.raises(mse.InputError, match="files or DataFrames"):
        mse.advise("AvC", np.ones(3))


def test_advice_from_an_uninformative_fit_says_so(cli):
    TABLE.assign(cpue=[1.2, 0.8, 1.1, 1.3, 0.9, 1, 0.8, 1.1, 0.9, 0.9]).to_csv("data.csv", index=False)
    keys = ("assessment=production", "assessment.bootstrap=100", "rule=tier1")
    done = cli("advise", "composed", "data.csv", *(f"--set={key}" for key in keys))
    assert done.status == 0
    assert "uninformative" in done.err
