"""Each statistic against a case worked by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mse

from .made import MAIN, point, results, value

NAN = np.nan
FOUR = results(
    depletion=[[0.5, 0.1, 0.1, 0.3], [0.4, 0.3, 0.15, 0.6], [0.1, 0.2, 0.3, 0.4], [0.9, 0.8, 0.7, 0.6]],
    catch=[[10, 20, 10, 40], [30, 30, 30, 30], [0, 0, 0, 0], [0, 10, 20, 10]],
    tac=[[10, 20, 20, 40], [30, 30, 30, 30], [0, 0, 0, 0], [0, 10, 40, 10]],
)


@pytest.mark.parametrize(
    ("statistic", "by_replicate"),
    [
        ("mean_catch", [20, 30, 0, 10]),
        ("total_catch", [80, 120, 0, 40]),
        ("max_catch", [40, 30, 0, 20]),
        ("sd_catch", [200**0.5, 0, 0, (200 / 3) ** 0.5]),
        ("aav", [50 / 3 / 20, 0, 0, 1]),
        ("aav_tac", [10 / 22.5, 0, 0, 70 / 3 / 15]),
        ("change_catch", [(1 + 0.5 + 3) / 3, 0, (1 + 0.5) / 2]),
        ("final_depletion", [0.3, 0.6, 0.4, 0.6]),
        ("min_depletion", [0.1, 0.15, 0.1, 0.6]),
        ("prob1", [0.5, 0.25, 0.25, 0]),
        ("prob2", [1, 1, 1, 0]),
        ("prob_closed", [0, 0, 1, 0.25]),
        ("mean_catch/tac", [3.5 / 4, 1, 2.5 / 3]),
        ("prob_catch/tac_above_0.8", [0.75, 1, 2 / 3]),
        ("prob2_catch_above_catch_2001", [1, 0, 0, 1]),
    ],
)
def test_means_and_their_errors(statistic, by_replicate):
    row = mse.summarise(FOUR, statistic).iloc[0]
    assert row.value == pytest.approx(np.mean(by_replicate))
    assert row.se == pytest.approx(np.std(by_replicate, ddof=1) / len(by_replicate) ** 0.5, rel=1e-6)


def test_the_default_table_has_the_fixed_columns_and_the_first_statistics():
    table = mse.summarise(FOUR)
    assert list(table.columns) == ["scenario", "procedure", "statistic", "years", "value", "se"]
    first = ["mean_catch", "aav", "final_depletion", "min_depletion", "prob1", "prob2", "prob3"]
    assert list(table.statistic[:7]) == first
    assert set(table.years) == {"2001-2004"}


def test_windows_and_limits():
    assert value(FOUR, "prob3") == 0.5
    assert value(FOUR, "prob3", years=(2001, 2002)) == 0.25
    assert value(FOUR, "prob3", years=2004) == 0
    assert value(FOUR, "prob1", limit=0.35) == 8 / 16
    assert value(FOUR, "final_catch", years="2002-2003") == 15
    assert list(mse.summarise(FOUR, "mean_catch", years=[(2001, 2002), (2003, 2004)]).value) == [12.5, 17.5]


def test_a_value_on_the_limit_is_not_below_it_despite_float32():
    assert value(results(depletion=[[0.35, 0.7]]), "prob1", limit=0.35) == 0
    assert value(results(depletion=[[0.35, 0.7]]), "prob1", limit=0.7) == 0.5


def test_quantiles_are_over_replicates():
    assert value(FOUR, "median_catch") == 15
    assert value(FOUR, "median_final_depletion") == pytest.approx(0.5)
    assert value(FOUR, "q25_max_catch") == 10


def test_kobe_quadrants_and_rebuilding():
    data = results(
        ssb=[[50, 80, 120, 150], [100, 150, 190, 90]],
        depletion=[[0.1, 0.2, 0.3, 0.4], [0.3, 0.1, 0.1, 0.1]],
        harvest_rate=[[0.3, 0.1, 0.3, 0.2], [0.1, 0.1, 0.1, 0.5]],
        ssb_msy=point(100, 200),
        f_msy=point(0.2, 0.2),
    )
    shares = [value(data, f"kobe_{colour}") for colour in ("green", "yellow", "orange", "red")]
    assert shares == [1 / 8, 4 / 8, 1 / 8, 2 / 8]
    assert value(data, "final_ssb/ssb_msy") == pytest.approx((1.5 + 0.45) / 2)
    assert value(data, "time_to_rebuild") == (2 + 4) / 2
    assert value(data, "prob_rebuilt") == 0.5
    assert value(data.assign_attrs(statistics='{"target": 0.3}'), "time_to_rebuild") == (2 + 0) / 2


def test_f_is_used_where_fishing_is_continuous():
    by_scenario = np.array([0.4, NAN]).reshape(2, 1, 1, 1)
    data = results(harvest_rate=np.full((2, 1, 1, 1), 0.3), f=by_scenario, f_msy=(("scenario",), [0.2, 0.2]))
    assert list(mse.summarise(data, "mean_f/f_msy").value) == pytest.approx([2, 1.5])


def test_failures_and_assessment_error_count_only_decision_years():
    data = results(
        catch=[[1, 1, 1, 1]],
        failed=(MAIN, [[[[True, False, False, False]]]]),
        advised=(MAIN, [[[[True, False, True, False]]]]),
        estimate_ssb=[[120, NAN, 90, NAN]],
        true_ssb=[[100, NAN, 100, NAN]],
    )
    assert value(data, "prob_failed") == 0.5
    assert value(data, "bias_ssb") == pytest.approx(0.05)
    assert value(data, "error_ssb") == pytest.approx(0.15)


def test_net_present_value():
    data = results(catch=[[1, 1]], profit=[[110, 242]], discount_rate=point(0.1), terminal_value=point(0))
    assert value(data, "npv") == pytest.approx(300)
    assert value(data, "npv", years=2002) == pytest.approx(200)
    assert value(data.assign(terminal_value=point(1)), "npv") == pytest.approx(300 + 200 / 0.1)


def test_areas_fleets_and_years_of_the_history():
    by_area = np.array([[[4, 1], [9, 1]], [[4, 1], [7, 3]]], dtype=float)[None, None]
    closed = np.zeros((1, 1, 2, 2, 2, 3), dtype=bool)
    closed[..., 0, 1, :] = closed[..., 1, 1, 0] = True
    data = results(
        catch=by_area.sum(axis=-1),
        cpue_by_area=((*MAIN, "area"), by_area),
        history_cpue_by_area=(("scenario", "replicate", "history_year", "area"), np.full((1, 2, 1, 2), [10, 2])),
        catch_by_fleet=((*MAIN, "fleet"), by_area),
        tac=np.full((2, 2), 10),
        closed=((*MAIN, "area", "month"), closed),
        coords={"area": ["north", "south"], "fleet": ["line", "net"], "history_year": [2000]},
    )
    table = mse.summarise(data, "prob_cpue/cpue_2000_above_0.8", years=2002, area=["north", "south"])
    assert dict(zip(table.area, table.value, strict=True)) == {"north": 0.5, "south": 0.5}
    assert list(mse.summarise(data, "mean_cpue_by_area").value) == [6, 1.5]
    assert value(data, "final_catch/tac", fleet="line") == pytest.approx(0.8)
    assert value(data, "prob_closed", area="south") == 0.5
    assert value(data, "prob_closed") == 0
    assert value(data, "mean_closed") == pytest.approx(4 / 12)
    with pytest.raises(mse.InputError, match="no 'catch' by area"):
        mse.summarise(data, "mean_catch", area="north")
    with pytest.raises(mse.InputError, match="not give it by area"):
        mse.summarise(data, "mean_tac", area="north")


class GoodYears(mse.Statistic):
    """Years with a catch above a level."""

    better = "higher"
    level: float = 15

    def compute(self, window):
        return (window["catch"] > self.level).sum(axis=1)


def test_a_statistic_of_the_users_own():
    assert value(FOUR, GoodYears()) == 7 / 4
    assert value(FOUR, GoodYears(level=35)) == 1 / 4
    assert value(FOUR, "median_good_years", plugins=[GoodYears]) == 1.5
    assert "good_years" in set(mse.summarise(FOUR, plugins=[GoodYears]).statistic)


def test_a_faulty_statistic_is_refused_by_name():
    class Flat(mse.Statistic):
        def compute(self, window):
            return window["catch"].mean()

    class Broken(mse.Statistic):
        def compute(self, window):
            return window.catch

    with pytest.raises(mse.InputError, match=r"'flat' gave shape \(\)"):
        mse.summarise(FOUR, Flat())
    with pytest.raises(mse.InputError, match=r"'broken' stopped at .*test_values.py, line \d+: AttributeError"):
        mse.summarise(FOUR, Broken())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistics": "prbo3"}, "did you mean 'prob3'"),
        ({"statistics": "mean_cacth"}, "did you mean 'catch'"),
        ({"statistics": "catch"}, "is a variable; its statistics are mean_catch"),
        ({"statistics": "npv"}, "no 'profit'"),
        ({"statistics": "median_prob3"}, "no value in a single replicate"),
        ({"statistics": "mean_catch/catch_1990"}, "choose from 2001-2004"),
        ({"years": (1, 4)}, "the projection covers 2001-2004"),
        ({"years": "2004-2001"}, "first year is after the last"),
        ({"years": "soon"}, "should be one year"),
        ({"stock": "cod"}, "no stock 'cod'"),
        ({"limit": 20}, "limit = 20"),
        ({"baseline": "p"}, "did you mean 'p0'"),
        ({"objectives": True}, "no objectives"),
        ({"objectives": {"a": {"statistic": "prob3", "max": 5}}}, "objectives.a: max = 5"),
        ({"objectives": {"a": {"statistic": "prob3"}}}, "give `min`, `max` or both"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(mse.InputError, match=message):
        mse.summarise(FOUR, **options)


@given(
    arrays(
        np.float32,
        st.tuples(st.integers(1, 3), st.just(1), st.integers(1, 6), st.integers(1, 5)),
        elements=st.floats(0, 0.5, width=32),
    ),
    st.booleans(),
)
def test_prob1_prob3_and_prob2_are_in_order(depletion, pooled):
    data = results(depletion=depletion, coords={"weight": ("scenario", 1.0 + np.arange(len(depletion)))})
    table = mse.summarise(data, ["prob1", "prob3", "prob2"], pooled=pooled)
    assert (np.diff(table.value.to_numpy().reshape(-1, 3)) >= -1e-12).all()
