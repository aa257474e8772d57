"""What a run returns, in memory and in a store."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mse
from mse.engine.store.reading import open_results
from tests.support import simulate

from .studies import TINY, assert_same_bits


def test_blocks_land_where_one_pass_of_the_loop_puts_them():
    results = mse.run(**TINY)
    for case in range(2):
        for procedure in ("fast", "slow"):
            direct = simulate("tiny.toml", replicates=160, case=case, procedure=procedure, plugins=["probe.py"])
            assert set(direct.data_vars) == set(results.data_vars)
            for name, expected in direct.data_vars.items():
                found = results.isel(scenario=case).sel(procedure=procedure)[name].transpose(*expected.dims)
                np.testing.assert_allclose(found, expected, rtol=1e-6, err_msg=name)


def test_tiny_blocks_are_joined_into_chunks():
    options = {**TINY, "overrides": {"model.block": 30, "model.recruitment.steepness": 0.5}, "replicates": 100}
    stored = mse.run(**options, out="a.zarr")
    assert_same_bits(stored, mse.run(**options))
    assert sorted(path.name for path in Path("a.zarr/history_ssb").glob("0*")) == ["0.0.0", "0.1.0"]
    assert stored.attrs["block_size"] == 90


def test_plain_xarray_opens_the_store_without_a_warning():
    memory = mse.run(**TINY)
    mse.run(**TINY, out="a.zarr")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        stored = xr.open_zarr("a.zarr").load()
        assert_same_bits(xr.open_zarr("a.zarr", consolidated=False), memory)
    assert_same_bits(stored, memory)
    assert stored["ssb"].dims == ("scenario", "procedure", "replicate", "year")
    assert stored["history_ssb"].dims == ("scenario", "replicate", "history_year")
    assert stored["msy"].dims == stored["model.natural_mortality"].dims == ("scenario", "replicate")
    assert (stored["ssb"].dtype, stored["failed"].dtype) == (np.float32, bool)
    assert stored["ssb"].attrs == {"long_name": "spawning biomass", "units": "t"}
    assert stored.coords["model.recruitment.steepness"].values.tolist() == [0.5, 0.8]
    assert stored["estimate_late"].isnull().all(["scenario", "procedure", "replicate"]).values.tolist() == [1, 0, 0]
    assert {key: stored.attrs[key] for key in memory.attrs} == memory.attrs
    assert (stored.attrs["format_version"], stored.attrs["complete"], stored.attrs["block_size"]) == (2, True, 64)


@pytest.mark.parametrize("out", [None, "a.zarr"])
def test_scenarios_with_different_years_are_padded(out):
    variants = {
        "long": {"years": 5, "weight": 3.0},
        "früh/1": {"history.catch": {1999: 900, 2000: 900, 2001: 900}, "set": "robustness"},
    }
    changes = {"grid": {"procedures.fast.gain": [0.25, 0.75]}, "model.recruitment.steepness": 0.6}
    results = mse.run(**TINY, overrides={**changes, "scenarios": variants}, out=out)
    assert results["scenario"].values.tolist() == ["long", "früh/1"]
    assert results["set"].values.tolist() == ["reference", "robustness"]
    assert results["weight"].values.tolist() == [3, 1]
    np.testing.assert_array_equal(results["procedures.fast.gain"], [0.25, 0.75, np.nan])
    for number, (start, first, last) in enumerate([(2001, 2005, 2009), (1999, 2002, 2004)]):
        own = results.isel(scenario=number, procedure=-1, replicate=-1)
        assert (own["first_year"], own["last_year"]) == (first, last)
        assert own["ssb"].dropna("year")["year"].values.tolist() == list(range(first, last + 1))
        assert own["year"][own["advised"]].values.tolist() == list(range(first, last + 1))
        assert own["history_ssb"].dropna("history_year")["history_year"].values.tolist() == list(range(start, first))


def test_inner_axes_are_ordered_and_padded_by_label():
    from mse.engine.store.schema import Field, Frame
    from mse.science.contracts.variables import Output

    values = np.arange(2 * 3 * 2 * 4, dtype=np.float32).reshape(2, 3, 2, 4)
    output = Output(("year", "area", "stock", "replicate"), values, "effort", "days")
    field = Field.of(output, shared=False)
    placed = Frame({"year": 2, "area": 3, "stock": 3}, {"stock": [2, 0]}, None, frozenset()).arranged(output, field).T
    assert field.dims[2:] == ("replicate", "year", "stock", "area") and field.units == "day"
    np.testing.assert_array_equal(placed[:, :, [2, 0]], values.transpose(3, 0, 2, 1))
    assert np.isnan(placed[:, :, 1]).all()


def test_adding_a_procedure_changes_no_bit_of_another():
    alone, both = mse.run(**TINY, only=["fast"]), mse.run(**TINY)
    assert_same_bits(alone, both.sel(procedure=["fast"]))


def test_only_the_named_variables_are_kept():
    results = mse.run(**TINY, overrides={"store.variables": ["catch"]}, out="a.zarr")
    yearly = {name for name, variable in results.data_vars.items() if variable.ndim > 2}
    assert yearly == {"catch", "history_catch", "failed"} and "ssb0" in results
    assert not Path("a.zarr/ssb").exists()
    with pytest.raises(mse.InputError, match="no variable 'cach'; did you mean 'catch'"):
        mse.run(**TINY, overrides={"store.variables": ["cach"]})


def test_a_study_without_procedures_gives_its_history():
    results = mse.run(**TINY, overrides={"procedures": "unset"}, out="a.zarr")
    assert results.sizes["procedure"] == 0 and results["history_ssb"].notnull().all()


@pytest.mark.parametrize("out", [None, "a.zarr"])
def test_a_procedure_that_raises_leaves_the_others(out, monkeypatch):
    expected = mse.run(**TINY, only=["fast"])
    monkeypatch.setenv("PROBE_RAISE", "1.0")
    with pytest.raises(
        mse.ProcedureError, match=r"(?s)'slow'.*year 2006, replicates 0-23.*probe.py.*as asked"
    ) as caught:
        mse.run(**TINY, out=out, workers=1)
    assert_same_bits(caught.value.results, expected)
    assert not caught.value.results.attrs["complete"]


def test_jobs_that_cannot_fit_are_refused_before_they_start():
    with pytest.raises(mse.InputError, match="write them to a store"):
        mse.run("reference", replicates=10**9, overrides={"years": 1000})
    with pytest.raises(mse.InputError, match="is free"):
        mse.run("reference", replicates=10**9, overrides={"grid.years": list(range(950, 1000))}, out="a.zarr")
    assert not Path("a.zarr").exists()


def test_opening_refuses_what_is_not_a_sound_store():
    for name, message in (("nowhere", "no such store"), (".", "not a store"), ("tiny.toml", "not a store")):
        with pytest.raises(mse.InputError, match=message):
            open_results(name)
    mse.run(**TINY, out="a.zarr")
    path = Path("a.zarr/.zmetadata")
    sound = path.read_text()
    for key, entry, value, message in (
        ("scenario/.zarray", "filters", [{"id": "pickle"}], "codec 'pickle'"),
        (".zattrs", "format_version", 3, "format version 3"),
        ("ssb/.zarray", "shape", [1], "damaged"),
    ):
        edited = json.loads(sound)
        edited["metadata"][key][entry] = value
        path.write_text(json.dumps(edited))
        with pytest.raises(mse.InputError, match=message):
            open_results("a.zarr")
