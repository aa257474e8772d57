"""A user's own procedure, from a file, from Python and from an installed package."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.base.settings import registry

SOURCE = """
import mse

class IndexRatio(mse.Procedure):
    gain: float = 0.5

    def advise(self, data: mse.Data) -> mse.Advice:
        cpue = data.index["cpue"]
        change = cpue[:, -2:].mean(axis=1) / cpue[:, -5:-2].mean(axis=1)
        return mse.Advice(tac=data.last_tac * change**self.gain)
"""
MINE = ("--set", "procedures.mine.kind=index_ratio")


def test_a_plugin_file_and_python_agree(cli, tmp_path):
    (tmp_path / "rule.py").write_text(SOURCE)
    finished = cli("run", "reference", "--replicates", 20, "--plugin", "rule.py", *MINE, "--format", "csv")
    exec(SOURCE, space := {"__name__": __name__})
    results = mse.run("reference", procedures={"mine": space["IndexRatio"]()}, replicates=20)
    assert_allclose(pd.read_csv(io.StringIO(finished.out)).value, mse.summarise(results).value, rtol=1e-12)
    cpue = results.history_index_cpue.values[0]
    expected = 1500 * np.sqrt(cpue[:, -2:].mean(axis=1) / cpue[:, -5:-2].mean(axis=1))
    assert_allclose(results.tac.sel(procedure="mine", year=2001)[0], expected, rtol=1e-6)


def test_an_entry_point_is_found(cli, tmp_path, monkeypatch, request):
    (tmp_path / "their_rules.py").write_text(SOURCE)
    (info := tmp_path / "their_rules-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: their-rules\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[mse.procedures]\nindex_ratio = their_rules:IndexRatio\n")
    monkeypatch.syspath_prepend(tmp_path)
    registry._installed.cache_clear()
    request.addfinalizer(registry._installed.cache_clear)
    assert "index_ratio" in cli("list", "procedures").out
    assert cli("check", "reference", *MINE).status == 0


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = (", "SyntaxError"),
        ("import mse\nimport nothing_such", "rule.py, line 2: ModuleNotFoundError"),
        ("x = 1", "defines no subclass"),
        (SOURCE.replace("IndexRatio", "Schedule"), "'schedule' is already taken"),
    ],
)
def test_a_bad_plugin_is_refused(cli, tmp_path, source, message):
    (tmp_path / "rule.py").write_text(source)
    finished = cli("run", "reference", "--plugin", "rule.py")
    assert finished.status == 2 and message in finished.err


def test_a_plug_in_may_use_the_name_of_a_later_key_for_its_own():
    class Plain(mse.Procedure):
        def advise(self, data):
            return mse.Advice(tac=0.9 * data.last_tac)

    class Fields(Plain):
        banking: float = 0.5
        allocation: float = 0.9
        closures: int = 2
        decision_years: list[int] = [3, 1]
        limits_above: float = 0.4
        tac_counts: str = "dead_catch"
        min_size: float = 900.0
        combined_index: str = "cpue"
        exceptional_circumstances: bool = True

        def advise(self, data):
            return mse.Advice(tac=self.allocation * data.last_tac)

    class Methods(Plain):
        def allocation(self, data):
            return self.banking * data.last_tac

        @property
        def banking(self):
            return 0.9

        def advise(self, data):
            return mse.Advice(tac=self.allocation(data))

    procedures = {"plain": Plain(), "fields": Fields(), "methods": Methods()}
    catch = mse.run("reference", procedures=procedures, replicates=4)["catch"]
    for name in ("fields", "methods"):
        assert np.array_equal(catch.sel(procedure=name), catch.sel(procedure="plain"))
