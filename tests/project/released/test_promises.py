"""The two promises, held against scenarios, stores and a script that the releases ran. The first is commit 84c404a.

Each NAME.zip in `data` is the store of NAME.toml, and `summaries.csv` is what its release made of it.
`script.zip` is the script's store, and `unfinished.zip` is that of age.toml after a disk had filled.
"""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numcodecs import Blosc

import mse
from tests.engine.runner.studies import files_of

DATA = Path(__file__).with_name("data")
RELEASES = dict.fromkeys(["age", "biomass", "length", "reef"], "0.1.0") | dict.fromkeys(["fleets", "advice"], "0.2.0")
PLUGIN = {"plugins": ["plugin.py"]}


@pytest.fixture(autouse=True)
def _users_folder(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def unpacked(name):
    shutil.unpack_archive(f"{name}.zip", f"{name}.zarr")
    return f"{name}.zarr"


def plugins_of(model):
    return PLUGIN if model == "age" else {}


def assert_holds(results, kept):
    """Every variable of `kept`, to the stored precision, as another processor may round differently."""
    for name, variable in kept.data_vars.items():
        held, now = variable.astype(float), results[name].astype(float)
        scale = np.abs(held.values[np.isfinite(held.values)]).max(initial=0)
        assert now.dims == held.dims, name
        np.testing.assert_allclose(now, held, rtol=1e-5, atol=1e-6 * scale, err_msg=name)


@pytest.mark.parametrize("model", RELEASES)
def test_a_store_opens_whole_and_summarises_as_it_did(model):
    store, keys = unpacked(model), ["scenario", "procedure", "statistic"]
    results = xr.open_zarr(store).load()
    assert results.attrs["complete"] and json.loads(results.attrs["versions"])["fisheries-mse"] == RELEASES[model]
    assert set(results.variables) == {path.parent.name for path in Path(store).glob("*/.zarray")}
    then = pd.read_csv("summaries.csv").query("model == @model").set_index(keys)
    now = mse.summarise(store, list(then.index.unique("statistic"))).set_index(keys).loc[then.index]
    np.testing.assert_allclose(now[["value", "se"]], then[["value", "se"]], rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("model", RELEASES)
def test_the_scenario_and_the_record_give_the_stored_numbers(model):
    store = unpacked(model)
    for scenario in (f"{model}.toml", store):
        assert_holds(mse.run(scenario, **plugins_of(model)), xr.open_zarr(store).load())


@pytest.mark.parametrize("store_is_there", [False, True])
def test_the_script_gives_its_numbers(store_is_there, capsys):
    if store_is_there:
        unpacked("script")
    runpy.run_path("script.py", run_name="__main__")
    assert json.loads(capsys.readouterr().out) == pytest.approx(json.loads(Path("script.json").read_text()), rel=1e-5)


def test_an_edited_script_is_refused_its_old_store():
    unpacked("script")
    Path("script.py").write_text(Path("script.py").read_text().replace("1 + slope", "1 - slope"))
    with pytest.raises(mse.InputError, match="no longer the same in scenario 'base' under procedure 'trend'"):
        runpy.run_path("script.py", run_name="__main__")


@pytest.mark.parametrize("model", RELEASES)
def test_the_same_command_finds_a_store_complete_and_more_replicates_extend_it(model, cli):
    store = unpacked(model)
    before, kept = files_of(store), xr.open_zarr(store).load()
    for scenario in (f"{model}.toml", store):
        done = cli("run", scenario, "--out", store, *(["--plugin", "plugin.py"] if model == "age" else []))
        assert done.status == 0, done.err
        assert files_of(store) == before
    more = {"replicates": kept.sizes["replicate"] + 1, **plugins_of(model)}
    extended = mse.run(f"{model}.toml", out=store, **more).load()
    assert_holds(extended, mse.run(f"{model}.toml", **more))
    assert_holds(extended.isel(replicate=slice(-1)), kept)


@pytest.mark.parametrize("name", ["age", "unfinished"])
def test_a_store_is_resumed_and_takes_more_procedures_and_scenarios(name):
    store = unpacked(name)
    more = {
        "procedures": {"none": {"kind": "schedule", "tac": 0}},
        "overrides": {"scenarios.flat": {"model.recruitment.steepness": 0.5}},
        **PLUGIN,
    }
    results = mse.run("age.toml", out=store, **more).load()
    assert results.attrs["complete"] and (results.sizes["scenario"], results.sizes["procedure"]) == (3, 3)
    assert_holds(results, mse.run("age.toml", **more))


def test_a_new_title_leaves_a_store_that_is_still_recognised():
    store = unpacked("biomass")
    assert mse.run("biomass.toml", out=store, overrides={"title": "New"}).attrs["title"] == "New"
    assert mse.run("biomass.toml", out=store, replicates=5).attrs["complete"]


def test_a_variable_that_a_store_lacks_is_filled_in_when_it_is_extended():
    store = unpacked("biomass")
    shutil.rmtree(f"{store}/depletion")
    document = json.loads(Path(store, ".zmetadata").read_text())
    del document["metadata"]["depletion/.zarray"], document["metadata"]["depletion/.zattrs"]
    Path(store, ".zmetadata").write_text(json.dumps(document))
    assert_holds(mse.run("biomass.toml", out=store, replicates=5), mse.run("biomass.toml", replicates=5))


@pytest.mark.parametrize(
    ("model", "file", "old", "new", "message"),
    [
        ("age", "age.toml", "seed = 11", "seed = 1", "'seed' differs"),
        ("age", "age.toml", "= 0.8", "= 0.7", "'model' differs in scenario 'steep'"),
        ("age", "age.toml", "gain = 0.7", "gain = 0.5", "procedure 'own' differs"),
        ("age", "plugin.py", "- 1)", "- 0.9)", r"procedure 'own' differs \(plugin.py has changed"),
        ("reef", "reef/regions.csv", "1.2", "1.3", r"'model' differs \(reef/regions.csv has changed"),
    ],
)
def test_a_changed_study_is_refused_by_name(model, file, old, new, message):
    before = files_of(store := unpacked(model))
    Path(file).write_text(Path(file).read_text().replace(old, new))
    with pytest.raises(mse.InputError, match=f"made from another study: {message}"):
        mse.run(f"{model}.toml", out=store, **plugins_of(model))
    assert files_of(store) == before


def test_results_that_have_been_corrected_are_read_but_never_added_to():
    store = unpacked("biomass")
    chunk, codec = Path(store, "catch/0.1.0.0"), Blosc()
    chunk.write_bytes(codec.encode(np.frombuffer(codec.decode(chunk.read_bytes()), "<f4") * np.float32(1.001)))
    before = files_of(store)
    assert mse.run("biomass.toml", out=store).attrs["complete"]
    with pytest.raises(mse.InputError, match=r"0\.1\.0.*'catch' is no longer the same.*'constant'.*docs/upgrading\.md"):
        mse.run("biomass.toml", out=store, replicates=5)
    assert files_of(store) == before
