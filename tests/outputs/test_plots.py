import io

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

import mse
from mse.outputs.plot.chart import style_at

from .report.made import AWKWARD, fishery, on_grid, with_places, with_stocks

OF_RESULTS = [name for name in mse.plot.__all__ if name != "control_rule"]


@pytest.fixture
def ax():
    return Figure().subplots()


def lines(ax, **wanted):
    return [line for line in ax.lines if all(line.properties()[key] == value for key, value in wanted.items())]


def points(ax):
    return [line for line in ax.lines if line.get_linestyle() == "None"]


@pytest.mark.parametrize("name", OF_RESULTS)
def test_every_plot_draws_names_as_text(name, ax):
    data = with_places(fishery(AWKWARD[1:] + AWKWARD[:1], ["$a_$", "_b"], replicates=8), ["$^$", "_c"])
    data["catch"].attrs["units"] = "$^$"
    assert getattr(mse.plot, name)(data, scenario="$a_$", ax=ax) is ax
    ax.figure.savefig(io.BytesIO(), format="raw", dpi=30)  # "$x^$" would raise if it were read as mathematics
    texts = [text.get_text() for text in ax.figure.findobj(Text)]
    assert any("$x^$" in text for text in texts)
    if name not in ("kobe_time", "estimates", "closures", "depletion_map"):
        assert {"_first", AWKWARD[0]} <= set(texts)


def test_a_plot_makes_its_own_figure():
    ax = mse.plot.fan(fishery(), "catch")
    assert ax.get_ylabel() == "Catch (t)"
    assert ax.get_title() == "reference set (2 scenarios pooled)"
    pyplot.close(ax.figure)


def test_fan_has_history_quantiles_and_single_replicates(ax):
    data = fishery()
    mse.plot.fan(data, "catch", scenario="high", procedures="greedy", ax=ax)
    catch = data["catch"].sel(scenario="high", procedure="greedy").values
    history, median = lines(ax, linewidth=2)
    assert history.get_xydata().tolist() == [[year, 80] for year in range(1997, 2001)]
    np.testing.assert_allclose(median.get_ydata(), [80, *np.median(catch, axis=0)], rtol=1e-6)
    np.testing.assert_array_equal([line.get_ydata()[1:] for line in lines(ax, linewidth=0.6)[3:]], catch[:3])
    corners = ax.collections[2].get_paths()[0].vertices
    expected = np.quantile(catch[:, -1], [0.05, 0.95], method="hazen")
    np.testing.assert_allclose(np.unique(corners[corners[:, 0] == 2006, 1]), expected, rtol=1e-6)


def test_box_has_the_median_of_the_replicates(ax):
    data = fishery()
    mse.plot.box(data, scenario="low", years=(2002, 2003), ax=ax)
    expected = data["catch"].sel(scenario="low", year=[2002, 2003]).mean("year").median("replicate")
    np.testing.assert_allclose([line.get_xdata()[0] for line in lines(ax, linewidth=2)], expected, rtol=1e-6)


def test_trade_off_is_the_weighted_summary_with_its_front(ax):
    data = fishery().assign_coords(weight=("scenario", [3.0, 1.0]))
    data["depletion"].loc[{"procedure": "middling"}] = 0.1  # now beaten by greedy on both
    mse.plot.trade_off(data, ax=ax)
    np.testing.assert_allclose([point.get_xdata()[0] for point in points(ax)], [112.5, 212.5, 312.5], rtol=1e-6)
    table = mse.summarise(data, "final_depletion", pooled=True)
    assert [point.get_ydata()[0] for point in points(ax)] == table["value"].tolist()
    assert [point.get_markerfacecolor() == "white" for point in points(ax)] == [False, True, False]
    np.testing.assert_allclose(ax.lines[0].get_xdata(), [312.5, 112.5], rtol=1e-6)
    np.testing.assert_allclose(np.ptp(ax.lines[1].get_ydata()), 2 * 1.96 * table["se"][0])


def test_a_scenario_may_be_named_as_its_set_is(ax):
    data = fishery(scenarios=["reference", "other"])
    for scenario, expected in ((None, 125), ("reference", 100)):
        ax.clear()
        assert points(mse.plot.trade_off(data, scenario=scenario, ax=ax))[0].get_xdata()[0] == pytest.approx(expected)


def test_kobe_plots_place_each_procedure(ax):
    mse.plot.kobe(fishery(), ax=ax)
    ends = [point.get_xydata()[0] for point in points(ax) if point.get_markersize() == 7]
    np.testing.assert_allclose(ends, [[600 / 450, 0.4], [380 / 450, 0.8], [160 / 450, 1.2]], atol=0.02)
    for position, procedure in ((0, "careful"), (1, "middling"), (3, "greedy")):
        ax.clear()
        mse.plot.kobe_time(fishery(), procedure=procedure, ax=ax)
        heights = [np.ptp(band.get_paths()[0].vertices[:, 1]) for band in ax.collections]
        np.testing.assert_allclose(heights, 100 * (np.arange(4) == position))


def test_quilt_and_spider_put_the_better_procedure_ahead(ax):
    statistics = ["mean_catch", "prob1", "mean_depletion"]
    mse.plot.quilt(fishery(), statistics, ax=ax)
    np.testing.assert_allclose(ax.collections[0].get_array(), [[0, 1, 1], [0.5, 1, 0.5], [1, 0, 0]], atol=1e-5)
    ax.clear()
    mse.plot.spider(fishery(), statistics, ax=ax)
    np.testing.assert_allclose(np.hypot(*points(ax)[0].get_xydata().T), [0.2, 1, 1, 0.2])


def test_sensitivity_pools_over_the_other_axes(ax):
    data = on_grid(fishery(scenarios="abcd"), levels=[0.3, 0.2, 0.3, 0.2])
    mse.plot.sensitivity(data, key="model.m", ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0.2", "0.3"]
    np.testing.assert_allclose(points(ax)[0].get_ydata(), [200, 150], rtol=1e-6)


def test_convergence_uses_the_first_replicates(ax):
    data = fishery()
    counts, values = mse.plot.convergence(data, scenario="low", ax=ax).lines[0].get_xydata().T
    expected = [data["catch"][0, 0, : int(count)].mean() for count in counts]
    assert counts[-1] == 60
    np.testing.assert_allclose(values, expected, rtol=1e-6)


def test_plots_of_places_and_estimates(ax):
    data = with_places(fishery())
    np.testing.assert_allclose(mse.plot.closures(data, ax=ax).collections[0].get_array(), [[0, 0, 0], [0, 0.25, 0]])
    ax.clear()
    true, estimate = mse.plot.estimates(data, ax=ax).collections[0].get_offsets().T
    np.testing.assert_allclose(estimate, 1.1 * true, rtol=1e-6)
    ax.clear()
    closed, fished = mse.plot.depletion_map(data, procedure="middling", ax=ax).collections
    table = mse.summarise(data.sel(procedure="middling"), "mean_depletion_by_reef", pooled=True)
    np.testing.assert_allclose(fished.get_array(), table["value"][:3], rtol=1e-6)
    assert closed.get_offsets().tolist() == [[148, -19]]


def test_several_stocks_give_total_catch_and_the_worst_stock(ax):
    data = with_stocks(fishery())
    np.testing.assert_allclose(points(mse.plot.trade_off(data, ax=ax))[0].get_xydata(), [[187.5, 0.3]], rtol=0.01)
    assert "worst stock" in ax.get_ylabel()
    assert mse.plot.fan(data, stock="ling", scenario="low", ax=ax).get_title() == "low, ling"


def test_control_rules_have_their_published_shapes(ax):
    rule = {"kind": "hockey_stick", "limit": 0.1, "breakpoint": 0.5, "rate": 0.2}
    x, y = mse.plot.control_rule(rule, ax=ax).lines[-1].get_xydata()[1:].T
    np.testing.assert_allclose(y, np.interp(x, [0.1, 0.5], [0, 0.2]), atol=1e-12)
    assert ax.get_ylabel() == "Harvest rate (1/year)"
    x, y = mse.plot.control_rule({"assessment": "shortcut", "rule": "tier1"}, ax=ax).lines[-1].get_xydata()[1:].T
    np.testing.assert_allclose(y, np.interp(x, [0.2, 0.35], [0, 1]), atol=1e-12)
    assert "share of its highest" in ax.get_ylabel()
    x, y = mse.plot.control_rule({"kind": "constant_rate"}, fishery(), ax=ax).lines[-1].get_xydata()[1:].T
    np.testing.assert_allclose(y, y[0])


def test_control_rule_of_a_users_procedure_shows_its_limits(ax):
    class Follow(mse.Procedure):
        def advise(self, data):
            return mse.Advice(tac=data.last_tac * data.index["cpue"][:, -1])

    x, y = mse.plot.control_rule(Follow(max_change=0.3), ax=ax).lines[0].get_xydata().T
    np.testing.assert_allclose(y, np.clip(x, 0.7, 1.3))


def test_forty_procedures_look_different():
    assert len({(style.colour, style.marker) for style in map(style_at, range(40))}) == 40
    assert len({(style.colour, style.dash) for style in map(style_at, range(24))}) == 24


@pytest.mark.parametrize(
    ("name", "data", "options", "message"),
    [
        ("fan", fishery(), {"scenario": "hihg"}, "did you mean 'high'"),
        ("fan", fishery(), {"procedures": ["gredy"]}, "did you mean 'greedy'"),
        ("fan", fishery(), {"variable": "cach"}, "did you mean 'catch'"),
        ("fan", fishery(), {"history": -1}, "history = -1"),
        ("fan", with_stocks(fishery()), {}, "choose from cod, ling"),
        ("box", with_stocks(fishery()), {}, "one stock"),
        ("box", fishery(), {"statistic": "prob3"}, "no value in a single replicate"),
        ("kobe", fishery().drop_vars("ssb"), {}, "no 'ssb'"),
        ("spider", fishery(["only"]), {}, "needs three statistics"),
        ("sensitivity", on_grid(fishery()), {"key": "model.n"}, "did you mean 'model.m'"),
        ("closures", fishery(), {}, "needs 'closed'"),
        ("estimates", fishery(), {}, "no estimate"),
        ("control_rule", "tier", {}, "did you mean 'tier1'"),
        ("control_rule", {"kind": "hockey_stick", "breakpoint": "depletion_msy"}, {}, "pass `results`"),
    ],
)
def test_bad_requests_are_refused_with_the_remedy(name, data, options, message, ax):
    with pytest.raises(mse.InputError, match=message):
        getattr(mse.plot, name)(data, **options, ax=ax)
