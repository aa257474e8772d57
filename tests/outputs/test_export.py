"""Exports hold the summary's numbers, and users' text stays text."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse

CHANGES = {
    "years": 6,
    "history.years": 8,
    "procedures.gradient.label": "Māori <b>rule</b>",
    "grid.model.natural_mortality": [0.2, 0.3],
    "objectives.safe": {"statistic": "prob1", "max": 0.5, "label": "@ risk"},
}
SHAPES = "rapply(list(x@Boxplot@Value, x@Quilt@Value, x@Kobe@Value, x@Timeseries@Value), dim)"
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")


@pytest.fixture(scope="module")
def results():
    procedures = {"=1+1": {"kind": "schedule", "tac": 900}, "none": {"kind": "schedule", "tac": 0}}
    return mse.run("reference", procedures=procedures, overrides=CHANGES, replicates=5)


def in_r(path, expression):
    """Slots are attributes, which R reads without the Slick package."""
    script = f'`@` <- function(x, name) attr(x, deparse(substitute(name))); x <- readRDS("{path.as_posix()}")\n'
    script += f"cat(format({expression}, digits=15, trim=TRUE, justify='none'), sep='\\n')"
    return subprocess.check_output(["Rscript", "-e", script], encoding="utf-8").splitlines()


def test_the_csv_has_the_summarys_rows(results, tmp_path):
    table, summary = pd.read_csv(mse.export(results, tmp_path / "a.CSV")), mse.summarise(results)
    assert_allclose(table[["value", "se"]], summary[["value", "se"]], rtol=1e-12)
    assert set(table.procedure) == {"gradient", "'=1+1", "none"} and "Māori <b>rule</b>" in set(table.procedure_label)


def test_trajectories_are_quantiles_of_the_pooled_replicates(results, tmp_path):
    table = pd.read_csv(mse.export(results, tmp_path / "a.csv", table="trajectories"))
    own = table[(table.procedure == "gradient") & (table.variable == "ssb")].set_index("year")
    ssb = results.ssb.sel(procedure="gradient").stack(all=["scenario", "replicate"])
    assert_allclose(own["median"][ssb.year.values], ssb.median("all"), rtol=1e-6)
    assert len(own) == 14


def test_the_workbook_has_labelled_sheets_and_no_formula(results, tmp_path):
    book = openpyxl.load_workbook(path := mse.export(results, tmp_path / "a.xlsx"))
    assert book.sheetnames == ["About", "Statistics", "Pooled", "Objectives", "Trajectories", "Procedures", "Scenarios"]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value in ("=1+1", "@ risk")} == {"s"}
    assert not [cell for cell in cells if cell.data_type == "f"]
    sheets = pd.read_excel(path, sheet_name=None)
    assert_allclose(sheets["Pooled"].value, mse.summarise(results, pooled=True).value, rtol=1e-12)
    assert sheets["Procedures"].yardstick.tolist() == [False, False, True]
    assert "Its settings: alpha 1" in sheets["Procedures"].description[0]
    assert sheets["Scenarios"]["model.natural_mortality"].tolist() == [0.2, 0.3]
    assert sheets["Objectives"].scenario.isna().sum() == 3 and len(sheets["Objectives"]) == 9


@needs_r
def test_r_reads_the_summarys_values_from_the_slick_file(results, tmp_path):
    path = mse.export(results, tmp_path / "a.slick", statistics=["mean_catch", "prob3", "final_depletion"])
    shapes = [(5, 2, 3, 2), (2, 3, 3), (5, 2, 3, 2, 6), (5, 2, 3, 5, 14)]
    assert list(map(int, in_r(path, SHAPES))) == [size for shape in shapes for size in shape]
    summary = mse.summarise(results, ["mean_catch", "prob3", "final_depletion"]).value.to_numpy().reshape(2, 3, 3)
    parts = "c(x@Quilt@Value, x@Tradeoff@Value, colMeans(x@Boxplot@Value), x@Timeseries@Value[, 2, 1, 3, 14])"
    expected = [summary, summary, summary[..., [0, 2]], results.catch.values[1, 0, :, -1]]
    assert_allclose(np.array(in_r(path, parts), float), np.concatenate([own.ravel("F") for own in expected]), rtol=1e-9)
    assert in_r(path, "c(x@MPs@Code, x@OMs@Design[[1]])") == ["gradient", "=1+1", "none", "0.2", "0.3"]


@needs_r
def test_the_slick_file_has_the_slots_of_the_shared_example(results, tmp_path, real_data):
    slots = "unlist(lapply(names(attributes(x)), function(n) paste(n, sort(names(attributes(attr(x, n)))))))"
    example = real_data.parent / "assessed" / "slick" / "example" / "example.slick"
    assert sorted(in_r(mse.export(results, tmp_path / "a.slick"), slots)) == sorted(in_r(example, slots))


def test_slick_says_what_it_leaves_out(tmp_path, monkeypatch):
    monkeypatch.setattr("mse.outputs.export.slick.MAX_VALUES", 1)
    mixed = mse.run("sessf-multispecies", only=["M1"], overrides={"years": 3}, replicates=2)
    with pytest.warns(UserWarning) as caught:
        mse.export(mixed, tmp_path / "a.slick", statistics="final_depletion")
    said = json.dumps([str(warning.message) for warning in caught])
    assert "first 1 of 2 replicates" in said and "choose another with --stock" in said


def test_the_command_replaces_nothing_and_names_a_slip(cli):
    assert cli("run", "reference", "--replicates", 2, "--set", "years=2").status == 0
    Path("mine.csv").write_text("mine")
    for arguments, message in {
        ("mine.csv",): "add --overwrite",
        ("a.xls",): "should end in",
        ("nowhere/a.csv",): "folder that exists",
        ("a.csv", "--table", "poled"): "did you mean 'pooled'",
        ("a.xlsx", "--table", "pooled"): "no use for .xlsx",
        ("a.xlsx", "--statistic", "mean_cach"): "did you mean 'catch'",
    }.items():
        finished = cli("export", "reference.zarr", "--out", *arguments)
        assert finished.status == 2 and message in finished.err
    assert sorted(path.name for path in Path().iterdir()) == ["mine.csv", "reference.zarr"]
    assert cli("export", "reference.zarr", "--out", "mine.csv", "--overwrite", "--years", 2002).status == 0
    assert set(pd.read_csv("mine.csv").years) == {"2002-2002"}
