"""Small results that tempt the answer to mislead."""

import numpy as np
import pytest

import mse

from .made import SAFE, fishery, on_grid, outcomes, page_of, with_stocks

BIG = {"big": {"statistic": "mean_catch", "min": 150}}


def test_it_says_who_passes_then_what_fails_then_the_trade_off_and_the_risk(tmp_path):
    page = page_of(fishery(objectives=SAFE), tmp_path)
    assert page.headline == "careful and middling meet the objective in every scenario."
    parts = [
        "greedy fails “safe” in every scenario.",
        "Mean catch is highest under middling (225 t), where final depletion is 0.38.",
        "Final depletion is highest under careful (0.60), where mean catch is 125 t.",
        "greedy would give a higher mean catch (325 t, against 225 t under middling), but fails the objective.",
        "the stock is below its limit in fewer than 1% of years in every scenario (2001\u20132006)",
        "Mean yearly risk of being below 20% of unfished: at most 10%",
    ]
    order = [page.summary.index(part) for part in parts]
    assert order == sorted(order)


@pytest.mark.parametrize(
    "table",
    [
        {"kind": "harvest_rate"},
        {"assessment": "shortcut", "rule": "tier1"},
        {"kind": "mine", "observation": {"perfect": True}},
        {"kind": "schedule", "tac": 1, "yardstick": True},
    ],
)
def test_perfect_knowledge_is_drawn_but_never_ranked(table, tmp_path):
    study = {"procedures": {"oracle": table, "a": {}, "b": {}}}
    catch, depletion = {"oracle": 400, "a": 200, "b": 160}, {"oracle": 0.7, "a": 0.3, "b": 0.5}
    page = page_of(outcomes(catch, depletion, objectives=SAFE, study=study), tmp_path)
    assert page.headline == "Every procedure meets the objective."
    assert page.answer.count("oracle") == 1
    assert "oracle (yardstick) is shown for comparison, and never ranked." in page.answer
    assert "dominated" not in page.summary.lower()
    points = page.marks("overview", kind="points")
    assert {mark["procedure"]: mark.get("hollow", False) for mark in points} == {
        "oracle (yardstick)": True,
        "a": False,
        "b": False,
    }


def test_an_assessment_with_error_is_no_yardstick_and_the_default_can_be_overruled(tmp_path):
    noisy = {"assessment": {"kind": "shortcut", "sigma": 0.2}, "rule": "tier1", "observation": {"perfect": True}}
    study = {"procedures": {"a": noisy, "b": {"kind": "harvest_rate", "yardstick": False}}}
    assert "yardstick" not in page_of(fishery("ab", study=study), tmp_path).summary


def test_no_fishing_does_not_count_as_meeting_the_objectives(tmp_path):
    data = outcomes({"shut": 0, "a": 200, "b": 300}, {"shut": 0.9, "a": 0.15, "b": 0.1}, objectives=SAFE)
    assert page_of(data, tmp_path).headline.startswith("No procedure meets the objective")
    assert page_of(data.sel(procedure=["shut"]), tmp_path).headline.startswith("Every procedure here is a yardstick")
    data["catch"][0, 0, -1, -1] = 1.0
    assert page_of(data, tmp_path).headline == "Only shut meets the objective."


def test_the_risk_has_one_column(tmp_path):
    data = outcomes({"a": 100, "b": 200}, {"a": 0.5, "b": 0.1}, statistics={"names": ["mean_catch", "prob1"]})
    header = page_of(data, tmp_path).source.split("<thead>")[1]
    assert "Years below the limit, 2001\u20132006" in header and "yearly risk" not in header.split("</thead>")[0]


def test_a_tiny_lead_is_none_and_a_loss_is_named(tmp_path):
    data = outcomes({"P1": 1000, "P2": 1004, "P5": 400}, {"P1": 0.5, "P2": 0.5, "P5": 0.8})
    data["profit"] = 0 * data["catch"] + np.array([-12.0, -10.0, 30.0])[:, None, None]
    data = data.assign(discount_rate=0.05 + 0 * data["catch"][:, 0, :, 0].drop_vars(["procedure", "year"]))
    page = page_of(data.assign(terminal_value=0 * data["discount_rate"]), tmp_path)
    assert page.headline.endswith("no procedure is named best. The choice trades net present value against mean catch.")
    assert "highest under P2 and P1 (1,000 to 1,004 t, with no clear difference between them)" in page.answer
    assert "P1 and P2 lose money" in page.answer


def test_the_study_sets_what_is_too_small_to_matter(tmp_path):
    data = outcomes({"a": 1000, "b": 1004}, {"a": 0.5, "b": 0.5}, statistics={"negligible": 0.001})
    assert "a is dominated: b is clearly better" in page_of(data, tmp_path).answer


def test_a_gap_within_noise_is_no_lead(tmp_path):
    data = outcomes({"a": 100, "b": 100}, {"a": 0.5, "b": 0.5})
    swing = np.resize([60.0, -60.0], 60)[:, None]
    data["catch"][0, 1] = data["catch"].values[0, 1] + 5 + swing
    page = page_of(data[["catch"]].assign_attrs(statistics='{"names": ["mean_catch"]}'), tmp_path)
    assert "There is no clear difference between a and b." in page.answer
    assert "Mean catch No clear difference: 100 to 105 t." in page.text


def test_a_crumb_beside_the_largest_value_is_no_lead(tmp_path):
    data = outcomes({"a": 100, "b": 100, "c": 100}, dict.fromkeys("abc", 0.5), statistics={"names": ["mean_discards"]})
    data["discards"] = 0 * data["catch"] + np.array([0, 0.0015, 500])[:, None, None]
    assert "Lowest under a and b, with no clear difference" in page_of(data, tmp_path).text


def test_the_richest_procedure_comes_with_the_stock_that_it_harms(tmp_path):
    data = with_stocks(outcomes({"rich": 300, "mild": 200}, {"rich": 0.3, "mild": 0.6}), ["ALF", "TBE"])
    page = page_of(data, tmp_path, overrides={"labels.stocks.TBE": "Blue-eye"})
    assert "it leaves Blue-eye below its limit in 100% of years (2001\u20132006)" in page.answer
    assert '<option value="1" selected>Blue-eye</option>' in page.source
    judged = page_of(data, tmp_path, overrides={"labels.stocks.TBE": "Blue-eye", "objectives": SAFE})
    assert "rich fails “safe” for Blue-eye." in judged.answer


def test_nearly_closing_the_fishery_wins_nothing_and_many_procedures_get_a_shortlist(tmp_path):
    catch = {f"r{n}": 9 + 5 * n for n in range(20)}
    data = outcomes(catch, {name: 1 - value / 125 for name, value in catch.items()})
    data["harvest_rate"][0, -1] = 13 * 0.25
    page = page_of(data, tmp_path)
    assert page.headline.startswith("No objectives are set, so no procedure is named best.")
    assert "Final depletion is highest under r0 (0.93), where mean catch is 9.00 t." in page.answer
    assert len(page.ticked) == 6
    assert {0, 19} <= set(page.ticked)
    assert len({page.data["procedures"][at]["colour"] for at in page.ticked}) == 6
    assert "F/FMSY (capped at 4)" in page.source


def test_objectives_that_all_fail_alike_give_way_to_the_trade_off(tmp_path):
    names = ["error_biomass", "mean_monitoring_cost"]
    data = outcomes(dict.fromkeys("abc", 100), dict.fromkeys("abc", 0.5), objectives=BIG, statistics={"names": names})
    data["true_biomass"] = data["ssb"]
    data["estimate_biomass"] = data["ssb"] * np.array([1.05, 1.1, 1.2])[:, None, None]
    data["monitoring_cost"] = 0 * data["catch"] + np.array([300, 200, 100])[:, None, None]
    page = page_of(data, tmp_path)
    assert page.headline == (
        "No procedure meets the objective, and the verdicts do not tell them apart. The choice trades mean "
        "absolute relative error in estimated biomass against mean monitoring cost."
    )
    assert page.summary.count("“big”") == 1


def test_what_breaks_in_a_robustness_test_is_in_the_headline(tmp_path):
    data = fishery(["steady", "gradient"], ["fitted", "creep"], objectives=SAFE | BIG)
    data["depletion"][1, 1] = 0.1
    page = page_of(data.assign_coords(set=("scenario", ["reference", "robustness"])), tmp_path)
    assert page.headline == (
        "Only gradient meets both objectives in the reference scenario. It fails in “creep” (robustness test)."
    )
    assert "gradient fails “safe” in “creep” (robustness test). steady fails “big” in “fitted”." in page.answer
    grid = page.figures("heat-maps")[0]
    assert grid["columns"] == ["fitted", "creep [robustness test]"]
    assert grid["text"] == [["✓ 0", "✓ 0"], ["✓ 0", "✗ 100"]]


def test_passing_when_pooled_is_not_passing_everywhere(tmp_path):
    goal = {"big": {"statistic": "mean_catch", "min": 210}}
    assert page_of(fishery(objectives=goal), tmp_path).headline == "Only greedy meets the objective in every scenario."
    page = page_of(fishery(["careful", "middling"], objectives=goal), tmp_path)
    assert page.headline == "middling meets the objective over the 2 scenarios pooled, but none does so in every one."


def test_a_procedure_that_is_safer_in_a_test_is_not_dominated(tmp_path):
    data = fishery("ab", ["base", "test"]).assign_coords(set=("scenario", ["reference", "robustness"]))
    data["depletion"][:] = data["ssb"][:] = 0.5
    data["harvest_rate"][:] = 0.1
    assert "a is dominated: b is clearly better" in page_of(data, tmp_path).answer
    data["depletion"][1, 1] = 0.1
    assert "dominated" not in page_of(data, tmp_path).answer


def test_plots_of_scenarios_and_replicates_show_the_objectives(tmp_path):
    page = page_of(on_grid(fishery(objectives=SAFE)), tmp_path)
    for key in ("sensitivity", "convergence"):
        for chart in page.figures(key):
            assert any("risk of being below" in page.data["pool"][chart[axis]]["label"] for axis in "xy")
            assert sum(page.data["pool"][mark[0]].get("label") == "Objective" for mark in chart["marks"]) == 1


@pytest.mark.parametrize(
    ("options", "sentence"),
    [
        ({"procedures": ["one"]}, "One procedure was tested, one, with no objectives"),
        ({"procedures": ["one"], "objectives": SAFE}, "one meets the objective. How it performs. Mean catch is 100 t"),
        ({"objectives": SAFE, "replicates": 5}, "For careful and middling it is too close to call on “safe”"),
        ({"replicates": 1, "years": 1}, "There is no clear difference between careful, middling and greedy."),
        ({"objectives": SAFE | {"own": {"statistic": "mine", "min": 1}}}, "No procedure is shown to meet both"),
        ({"statistics": {"names": ["mean_catch"]}}, "trades mean catch against final depletion"),
    ],
)
def test_the_answer_fits_the_study(options, sentence, tmp_path):
    assert sentence in page_of(fishery(scenarios=["base"], **options), tmp_path).answer


def test_a_procedure_that_never_gives_advice_meets_nothing(tmp_path):
    class Broken(mse.Procedure):
        def advise(self, data):
            return mse.Advice(tac=data.last_tac * np.nan)

    changes = {"years": 4, "objectives.safe": {"statistic": "prob1", "max": 0.5}}
    results = mse.run("reference", procedures={"broken": Broken()}, overrides=changes, replicates=20)
    with pytest.warns(UserWarning, match="'broken' failed to give advice at most decisions"):
        mse.summarise(results, objectives=True)
    page = mse.write_report(results, tmp_path / "a.html").read_text(encoding="utf-8")
    assert "Not really tested" in page and "Not judged" in page and "Every procedure meets" not in page


def test_statistics_are_named_with_their_window(tmp_path):
    page = page_of(fishery(statistics={"years": [2002, 2004]}), tmp_path)
    assert "2001\u20132006 · statistics for 2002\u20132004" in page.text
    assert "trades mean catch in 2002\u20132004 against final depletion in 2002\u20132004" in page.headline
    assert "Mean catch in 2002\u20132004 (t)" in page.summary


def test_the_largest_error_is_that_of_a_single_scenario(tmp_path):
    data = fishery()
    data["catch"][1] = 200 + 10 * (data["catch"][1] - 200)
    largest = mse.summarise(data, "mean_catch")["se"].max()
    assert f"at most {largest:.3g} t in any one scenario, and" in page_of(data, tmp_path).text


def test_a_test_that_all_fail_is_counted_and_hides_no_difference_in_risk(tmp_path):
    data = fishery(["a", "b"], list("stuvwx"), objectives=SAFE)
    data["depletion"][:3, 0, :, :2] = data["depletion"][:3, 1, :, :3] = 0.1
    data["depletion"][2:] = 0.1
    page = page_of(data.assign_coords(set=("scenario", ["reference"] * 3 + ["robustness"] * 3)), tmp_path)
    assert "equally risky" not in page.answer and "runs from 56% under a to 67% under b" in page.answer
    data["depletion"][:3] = 0.5
    page = page_of(data.assign_coords(set=("scenario", ["reference"] * 3 + ["robustness"] * 3)), tmp_path)
    assert page.headline.endswith("They fail in all 3 robustness tests.")
    assert "fewer than 1% of years in the reference set (2001\u20132006). At worst," in page.answer


def test_scenarios_not_yet_run_are_not_counted_and_leave_a_closure_a_yardstick(tmp_path):
    data = fishery(["shut", "open"], list("stuvw"), objectives=BIG | {"huge": {"statistic": "mean_catch", "min": 900}})
    data["catch"][:, 0] = 0
    for name in ("catch", "depletion", "ssb", "harvest_rate"):
        data[name][:2] = np.nan
    with pytest.warns(UserWarning, match="unfinished"):
        page = page_of(data.assign_attrs(complete=False), tmp_path)
    assert "Fails “huge” in all 3 scenarios with results." in page.summary and "shut (yardstick)" in page.summary


def test_a_warning_goes_with_the_setting_that_a_report_replaces(tmp_path):
    data = fishery(statistics={"limit": 0.9}, warnings='["statistics.limit = 0.9 cannot be reached", "other doubt"]')
    text = page_of(data, tmp_path, overrides={"statistics.limit": 0.3}).text
    assert "Other doubt" in text and "cannot be reached" not in text
