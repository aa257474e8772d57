"""From a file to a scenario, and its history in our own model."""

import tomllib

import numpy as np
import pytest

import mse
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.conditioning.curves import with_curve
from mse.inputs.conditioning.regions import _capped_f_msy
from mse.inputs.formats import flr, sam

from . import files
from .files import FBAR, WANDERING, binary

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def _no_figure(monkeypatch):
    monkeypatch.setattr("mse.api.conditioning._png", lambda figure: b"")


def imported(folder, contents, **overrides):
    (folder := folder / "fits").mkdir(exist_ok=True)
    for name, content in contents.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    result = mse.condition(folder, out=folder.parent / "stock.toml", overrides=overrides, overwrite=True)
    return result, tomllib.loads(result.path.read_text())


@pytest.mark.parametrize(
    ("name", "procedure"),
    [("flstock.rds", "ices_msy"), ("asap.rdat", "abc"), ("bam.rdat.gz", "abc"), ("om.rds", "AvC")],
)
def test_the_model_retraces_the_source(tmp_path, name, procedure):
    result, scenario = imported(tmp_path, {name: files.every()[name]})
    errors = result.table.set_index("quantity")["error"]
    assert errors[["ssb_history", "f_history", "catch_history"]].abs().max() < 1e-5
    assert procedure in scenario["procedures"]


def test_uncertainty_and_its_switch(tmp_path):
    result, scenario = imported(tmp_path, {"fit.rds": binary(files.sam())})
    ssb, known = result.table.set_index("quantity").loc["ssb"], files.ssb(WANDERING)
    assert ssb["value"] == pytest.approx(known[-1], rel=1e-4)
    assert np.log(ssb["upper"] / ssb["lower"]) == pytest.approx(2 * 1.96 * 0.2, rel=0.15)
    assert (scenario["model"]["min_age"], scenario["model"]["f_ages"]) == (1, [2, 4])
    assert scenario["observation"]["index"]["fleet 2"]["sigma"] == pytest.approx(0.2, rel=0.05)
    assert len(result.plot().axes) == 6
    result, _ = imported(tmp_path, {}, uncertainty=False)
    assert "switched off" in " ".join(result.notes)
    data = mse.run(result.path, replicates=2, overrides={"years": 2})
    np.testing.assert_allclose(data["history_ssb"].squeeze().transpose(..., "history_year"), [known] * 2, rtol=1e-5)
    np.testing.assert_allclose(data["history_f"].squeeze().transpose(..., "history_year"), [FBAR] * 2, rtol=1e-5)


def test_a_folder_is_a_weighted_grid_and_curves_multiply_it(tmp_path):
    fits = {"low.rds": binary(files.flstock()), "high.rds": binary(files.flstock(2 * WANDERING))}
    fits["grid.csv"] = "file,size,weight\nlow.rds,small,3\nhigh.rds,large,1\n"
    result, scenario = imported(tmp_path, fits, curves=["ricker", "segmented"])
    weights = {"size=small": 0.375, "size=large": 0.125}
    expected = {f"{name},curve={curve}": w for name, w in weights.items() for curve in ("ricker", "segmented")}
    assert {name: one["weight"] for name, one in scenario["scenarios"].items()} == expected
    assert "a ricker curve is fitted" in " ".join(result.warnings)
    with pytest.raises(mse.InputError, match=r"one row of its own for .*high\.rds"):
        imported(tmp_path, {"grid.csv": "file,weight\nlow.rds,1\n"})


def test_openmse_keeps_its_errors_of_observation_and_implementation(tmp_path):
    _, scenario = imported(tmp_path, {"Stock.csv": files.STOCK, "Fleet.csv": files.FLEET, **files.ERRORS})
    assert scenario["implementation"] == {"bias": {"uniform": [1, 1.1]}}
    assert scenario["observation"]["catch"]["sigma"] == {"uniform": [0.0998, 0.198]}
    assert scenario["observation"]["index"]["abundance"]["sigma"] == 0.2462


def test_results_carry_the_units_of_the_source_at_any_length_of_projection(tmp_path):
    info = {"units.ssb": "gonad wgt (mt)", "units.landings": "1000 lb gutted"}
    result, scenario = imported(tmp_path, {"bam.rdat": files.dput(files.bam() | {"info": info})})
    assert "Catch and biomass are in thousand lb gutted, and SSB in gonad wgt (mt)." in result.notes
    assert result.plot().axes[2].get_title("left") == "Catch (thousand lb gutted)"
    data = mse.run(result.path, replicates=2, overrides={"years": 3})
    assert {data[name].attrs["units"] for name in ("catch", "tac", "msy", "history_catch")} == {"thousand lb gutted"}
    assert {data[name].attrs["units"] for name in ("ssb", "ssb0", "ssb_msy", "history_ssb")} == {"gonad wgt (mt)"}
    statistic = scenario["objectives"]["not_overfished"]["statistic"]
    assert set(mse.summarise(data, statistic, years=["last 20"])["years"]) == {"2013-2015"}
    two, same = (mse.summarise(data, "mean_catch", years=years) for years in ("last 2", (2014, 2015)))
    assert two.equals(same)


@pytest.mark.parametrize(
    ("numbers", "weights", "unit"),
    [
        ("10^3", "kg", "t"),
        ("thousands", "g", "kg"),
        ("1e6", "kg", "thousand t"),
        ("NA", "kg", None),
        ("1000", "NA", None),
    ],
)
def test_an_flstock_has_a_unit_only_if_it_states_one(numbers, weights, unit):
    stock = files.flstock()
    stock.slots["stock.n"] = files.quant(WANDERING, numbers)
    stock.slots["stock.wt"] = stock.slots["landings.wt"] = files.quant(files.WEIGHT, weights)
    assert flr.read_stock([Source("stk.rds", binary(stock))], ReadOptions()).weight_unit == unit


def test_the_ices_target_is_f_msy_capped_at_fpa(tmp_path):
    result, scenario = imported(tmp_path, {"fit.rds": binary(files.sam())}, uncertainty=False)
    assert scenario["model"]["weight_unit"] == "weight units"
    points, ours = scenario["model"]["stated_points"], result.table.set_index("quantity")["value"]
    stock = with_curve(sam.read_fit([Source("fit.rds", binary(files.sam()))], ReadOptions()), None)[0]
    assert _capped_f_msy(stock, 10 * ours["ssb0"]) == pytest.approx(ours["f_msy"], rel=0.01)  # so there is no Flim
    assert _capped_f_msy(stock, ours["ssb_msy"]) == pytest.approx(ours["f_msy"] / 1.4, rel=0.01)
    assert points["f_target"] < 1.01 * ours["f_msy"]
    assert ("is above ssb_msy" in " ".join(result.warnings)) == (points["b_lim"] > ours["ssb_msy"])
