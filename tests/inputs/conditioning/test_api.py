import io
import os
from pathlib import Path

import pandas as pd
import pytest

import mse

from .test_fits import CATCH, CPUE, YEARS
from .test_stock_synthesis import text

FRAME = pd.DataFrame({"year": YEARS, "catch": CATCH, "cpue": CPUE})


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_dataframe_gives_the_commands_rows_and_a_scenario_that_runs(cli):
    FRAME.to_csv("data.csv", index=False)
    done = cli("condition", "data.csv", "--out", "a.toml", "--set", "draws=200", "--seed", "3", "--format", "csv")
    result = mse.condition(FRAME, out="b.toml", overrides={"draws": 200}, seed=3)
    printed = pd.read_csv(io.StringIO(done.out))
    pd.testing.assert_frame_equal(result.table.drop(columns="scenario"), printed.drop(columns="scenario"))
    assert Path("b_draws.csv").read_bytes() == Path("a_draws.csv").read_bytes()
    assert os.fspath(result) == "b.toml"
    with pytest.raises(mse.InputError, match="this method fits a model of the kind 'length'"):
        mse.condition(result, "data.csv", out="c.toml")
    results = mse.run(result, replicates=2, only=["status_quo"])
    assert (results.sizes["replicate"], results.attrs["title"]) == (2, "b")
    assert "DataFrame" not in Path("b.toml").read_text() + result.plot().get_suptitle()
    assert results["catch"].attrs["units"] == "weight units"


def test_an_import_warns_and_shows_itself_with_names_as_text(cli):
    Path("a&b").mkdir()
    Path("a&b/Report.sso").write_text(text(areas=2))
    with pytest.warns(UserWarning, match="."):
        result = mse.condition(Path("a&b"), out="a&b.toml", overrides={"collapse": True})
    assert "2 areas" in result.warnings[0]
    assert "warning: the assessment has 2 areas" in repr(result)
    assert "Wrote a&amp;b.toml" in result._repr_html_()
    assert result.plot().axes[0].get_title("left") == "Spawning biomass (units of spawning output)"


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [((), {}, "needs data"), ([FRAME], {"catch_colum": "x"}, "catch_column"), ([[1, 2]], {}, "not a list")],
)
def test_slips_are_named(cli, data, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.condition(*data, out="x.toml", **keys)
    assert not list(Path().iterdir())
