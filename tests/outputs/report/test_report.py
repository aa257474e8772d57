import json

import numpy as np
import pytest

import mse
from mse.outputs.report import page as assembly
from mse.outputs.report.chart_json import ChartEncoder

from .made import SAFE, Page, fishery, on_grid, page_of, with_places, with_stocks


def test_robustness_sets_are_kept_apart(tmp_path):
    data = fishery(scenarios="abc", objectives={"big": {"statistic": "mean_catch", "min": 260}})
    page = page_of(data.assign_coords(set=("scenario", ["robustness", "reference", "reference"])), tmp_path)
    assert page.headline == "Only greedy meets the objective in every reference scenario."
    assert [view["name"] for view in page.data["views"]] == ["reference set (2 scenarios pooled)", "a", "b", "c"]


@pytest.mark.parametrize(
    ("missing", "attrs", "sentences"),
    [
        ({"replicate": slice(30, None)}, {}, ["only the replicates done so far", "highest under middling"]),
        ({"procedure": "greedy"}, {"stopped": '["greedy"]'}, ["an exception stopped greedy", "that finished meets"]),
        ({"procedure": "careful"}, {}, ["careful cannot be judged", "middling meets the objective in every scenario"]),
        ({}, {}, ["not yet enough results"]),
    ],
)
def test_unfinished_results_say_so(missing, attrs, sentences, tmp_path):
    data = fishery(objectives=SAFE, complete=False, **attrs)
    for name in ("catch", "depletion", "ssb", "harvest_rate"):
        data[name].loc[missing] = np.nan
    with pytest.warns(UserWarning, match="unfinished"):
        text = page_of(data, tmp_path).text
    for sentence in ("This store is unfinished", *sentences):
        assert sentence in text


def test_sections_follow_the_variables(tmp_path):
    base = fishery(scenarios=["base"], replicates=8)
    plain = set(page_of(base, tmp_path).headings())
    assert {"Performance", "Trade-offs", "Stock status over time", "Kobe plot", "Short and long term"} <= plain
    assert set(page_of(with_places(base), tmp_path).headings()) - plain == {
        "Closures by region and month",
        "Estimates against the truth",
        "Results by region",
        "Map of depletion",
    }
    by_stock = {
        "Status by stock",
        "Which stocks choke",
        "Discards by stock",
        "Profit over time",
        "Fleet size over time",
    }
    assert by_stock <= set(page_of(with_stocks(base), tmp_path).headings()) - plain
    assert "Spawning biomass over time" in page_of(base[["ssb"]], tmp_path).headings()
    assert "Sensitivity to assumptions" in page_of(on_grid(fishery(replicates=8)), tmp_path).headings()


def test_scenarios_may_differ_in_years_and_stocks(tmp_path):
    data = with_stocks(fishery(objectives=SAFE)).assign_coords(last_year=("scenario", [2003, 2006]))
    for name in (name for name in data.data_vars if "year" in data[name].dims):
        data[name] = data[name].where(data["year"] <= data["last_year"])
    for name in (name for name in data.data_vars if "stock" in data[name].dims):
        data[name].loc[{"scenario": "low", "stock": "ling"}] = np.nan
    page = page_of(data, tmp_path)
    assert "Only careful meets the objective in every scenario." in page.text
    assert [bool(sections) for sections in page.data["views"][1]["stocks"]] == [True, False]
    assert page.data["views"][2]["verdicts"][1][0][::2] == ["not met", "ling"]


def test_a_large_study_keeps_its_plots_over_time_for_the_pool(tmp_path, monkeypatch):
    monkeypatch.setattr(assembly, "MOST_PANELS", 5)
    page = page_of(fishery(), tmp_path)
    assert ["Kobe plot" in page.headings(view) for view in range(3)] == [True, False, False]
    monkeypatch.setattr(assembly, "MOST_COMPARED", 5)
    page = page_of(fishery(objectives=SAFE), tmp_path)
    assert len(page.data["views"]) == 1
    assert "greedy fails “safe” in every scenario" in page.text


@pytest.mark.parametrize("values", [[1951, 1952, np.nan, 2050], [-3e9, 5e8], [1e-7, 3.3e-7], [0, 0], [145.12, 145.98]])
def test_packed_numbers_keep_their_shape(values):
    packer = ChartEncoder()
    position = packer._numbers(values)
    power, *steps = json.loads(str(packer.script({"views": []})))["pool"][position]
    steps = np.array(steps, dtype=float)
    back = np.where(np.isnan(steps), np.nan, np.nancumsum(steps)) * 10.0**power
    np.testing.assert_allclose(back, values, rtol=0, atol=1e-3 * (np.nanmax(values) - np.nanmin(values)))


PLUGIN = """
import mse

class Lowest(mse.Statistic):
    '''Leanest year'''
    better = "higher"

    def compute(self, window):
        return window["catch"].min(axis=1)
"""


def test_command_on_a_store(cli, tmp_path):
    (tmp_path / "own.py").write_text(PLUGIN)
    goal = 'objectives.lean={statistic="lowest", min=1}'
    assert (
        cli("run", "reference", "--replicates", 20, "--out", "my runs.zarr", "--plugin", "own.py", "--set", goal).status
        == 0
    )
    done = cli("report", "my runs.zarr/")
    assert (done.status, done.out) == (0, "")
    assert "my runs.html" in done.err
    text = Page(tmp_path / "my runs.html").text
    assert "Not judged: objectives.lean: unknown statistic 'lowest'" in text
    assert "mse run 'my runs.zarr/' --out again.zarr --plugin own.py" in text
    assert "natural_mortality 0.27" in text
    assert cli("report", "my runs.zarr", "--plugin", "own.py").status == 0
    assert "Catch-rate trend meets the objective" in Page(tmp_path / "my runs.html").text
    assert cli("run", "my runs.zarr/", "--out", "again.zarr", "--plugin", "own.py").status == 0
    assert cli("report", "nothing.zarr").status == 2


def test_the_page_is_the_same_whether_or_not_results_are_held(cli, tmp_path, monkeypatch):
    grid = 'grid={"history.catch"=[1500, 2500, 3000]}'
    assert cli("run", "reference", "--replicates", 20, "--set", grid, "--out", "results.zarr").status == 0
    page = mse.write_report("results.zarr").read_bytes()
    monkeypatch.setattr("mse.outputs.statistics.reader.SLAB_VALUES", 0)
    monkeypatch.setattr("mse.outputs.statistics.chunks.PIECE_VALUES", 20 * 50)
    monkeypatch.setattr("mse.outputs.report.page.KEPT_BYTES", 0)
    assert mse.write_report("results.zarr").read_bytes() == page
    monkeypatch.setattr("mse.outputs.report.page._SAMPLE", (10, 10))
    sampled = Page(mse.write_report("results.zarr"))
    assert "From the first 10 replicates" in sampled.source
    assert page.split(b"</main>")[0] == sampled.source.encode().split(b"</main>")[0]  # statistics use them all


def test_only_a_report_is_ever_overwritten(tmp_path):
    data, mine = fishery(["a"], ["b"], 2), tmp_path / "mine.html"
    mine.write_text("<html>my own notes</html>")
    (tmp_path / "link.html").symlink_to(mine)
    for out in (mine, tmp_path / "link.html", tmp_path, mine / "inside.html", "s3://bucket/report.html"):
        with pytest.raises(mse.InputError, match="--out"):
            mse.write_report(data, out)
    assert mine.read_text() == "<html>my own notes</html>"
    first = mse.write_report(data, tmp_path / "new" / "report.html").read_bytes()
    assert mse.write_report(data, tmp_path / "new" / "report.html").read_bytes() == first
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["link.html", "mine.html", "new", "report.html"]
