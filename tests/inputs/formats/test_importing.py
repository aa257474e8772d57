"""From a file to a scenario, and its history in our own model."""

import tomllib

import numpy as np
import pytest

import mse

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
    data = mse.run(result.path, replicates=2, overrides={"years": 2, "objectives": "unset"})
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
