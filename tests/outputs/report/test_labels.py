import json

import pytest
from matplotlib.figure import Figure

import mse
from mse.base.settings.registry import Registry
from mse.engine.runner.plan import Plan
from mse.outputs.report.procedures import _summary

from .made import Page, fishery, on_grid, page_of, with_places, with_stocks

STUDY = {
    "procedures": {"p1": {"label": "Status quo", "description": "As now."}, "p2": {"label": "Trend"}},
    "scenarios": {"s": {"label": "Creep", "description": "Unseen gains."}},
    "grid": {"history.depletion": [0.2, 0.3], "procedures.p2.damped": [True, False]},
    "labels": {
        "areas": {"ar_n": "North"},
        "months": ["November", "December", "January"],
        "statistics": {"mean_catch": {"label": "landings", "description": "What reaches port."}},
        "grid": {"depletion": "starting stock"},
    },
}


def labelled():
    goals = {"o1": {"statistic": "mean_catch", "min": 90, "area": "ar_n", "label": "Northern catch"}}
    names = ["p1", "p2 damped=true", "p2 damped=false"], ["s depletion=0.2", "s depletion=0.3"]
    data = fishery(*names, 8, study=STUDY, objectives=goals)
    return on_grid(with_places(data, ["ar_n", "South"]), "history.depletion")


def test_labels_stand_for_names_throughout_the_page(tmp_path):
    page = page_of(labelled(), tmp_path)
    shown = page.text.partition("Assumptions")[0] + json.dumps(page.data)
    for name in ("p1", "p2", "o1", "ar_n", "depletion=", "history.depletion"):
        assert name not in shown
    for label in ("Trend: no damped", "Creep: starting stock 0.3", "November", "Starting stock", "Unseen gains."):
        assert label in shown
    assert "Status quo fails “Northern catch” in “Creep: starting stock 0.2”" in page.answer
    for words in ("Landings, North: at least 90 t", "Status quo As now.", "Landings: What reaches port."):
        assert words in page.summary


def test_plots_take_names_and_show_labels():
    options = {"scenario": "s depletion=0.2", "procedures": "p1", "area": "ar_n"}
    ax = mse.plot.fan(labelled(), "catch", **options, ax=Figure().subplots())
    assert ax.get_title() == "Creep: starting stock 0.2, North"
    assert ax.lines[-1].get_ydata()[-1] == pytest.approx(75, abs=10)
    assert "Status quo" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_label_that_is_shared_or_unused_is_not_silent(tmp_path):
    changes = {"procedures.a.label": "Same", "procedures.b.label": "Same", "procedures.c.label": "a"}
    page = page_of(with_stocks(fishery("abc", ["s"], 4)), tmp_path, overrides=changes | {"labels.stocks.hake": "Hake"})
    assert [own["name"] for own in page.data["procedures"]] == ["Same (a)", "Same (b)", "a (c)"]
    assert "no such name: labels.stocks.hake" in page.summary


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"procedures.careful.max_change": 0.1}, "needs `mse run`"),
        ({"model.natural_mortality": 0.1}, "needs `mse run`"),
        ({"procedures.carefull.label": "x"}, "did you mean 'careful'"),
        ({"procedures.careful.yardstick": "perhaps"}, "procedures.careful.yardstick"),
        ({"labels.stock.cod": "Cod"}, "did you mean 'stocks'"),
    ],
)
def test_a_report_refuses_a_change_that_it_cannot_make(changes, message, tmp_path):
    with pytest.raises(mse.InputError, match=message):
        page_of(fishery(replicates=2), tmp_path, overrides=changes)


def test_a_label_reaches_the_report_of_a_finished_store_without_simulation(cli, tmp_path, monkeypatch):
    assert cli("run", "reference", "--replicates", 4, "--out", "r.zarr").status == 0
    monkeypatch.setattr(Plan, "start", lambda *_: pytest.fail("a simulation began"))
    words = ["label=Follow the fish", "description=It follows.", "yardstick=true"]
    flags = [part for text in words for part in ("--set", f"procedures.gradient.{text}")]
    assert cli("run", "r.zarr", *flags, "--set", "labels.statistics.mean_catch=landings").status == 0
    assert cli("report", "r.zarr").status == 0
    summary = Page(tmp_path / "r.html").summary
    assert "Follow the fish (yardstick) It follows." in summary
    assert "Landings (t)" in summary

    unset = [f"--set=procedures.gradient.{key}=unset" for key in ("description", "yardstick")]
    assert cli("report", "r.zarr", "--set", "procedures.gradient.label=Trend", *unset).status == 0
    page = Page(tmp_path / "r.html")
    assert "Trend Moves the TAC with the recent slope of an index. Its settings: alpha 1." in page.summary
    assert [chart["title"] for chart in page.figures("rules")] == ["Trend"]


def test_a_procedure_describes_its_parts_and_limits(tmp_path):
    own = {"assessment": "sra", "rule": {"kind": "hockey_stick", "rate": 0.2}, "interval": 3, "max_change": 0.15}
    text = page_of(fishery("a", ["s"], 2, study={"procedures": {"a": own}}), tmp_path).summary
    assert "Its settings: rate 0.2. Assessment: age-structured stock reduction analysis" in text
    assert "It decides every 3 years; advice changes by at most 15% at a time." in text


def test_a_procedure_s_sentence_gives_its_limits_and_closures(tmp_path):
    own = {"kind": "schedule", "min_size": {"2030": 40, "2025": 35}, "bag_limit": {"anglers": [5, 2]}}
    own["closures"] = [{"areas": ["ar_n"]}, {"months": [2, 3]}]
    study = {"procedures": {"a": own}, "labels": STUDY["labels"]}
    data = with_places(fishery("a", ["s"], 2, study=study), ["ar_n", "South"])
    assert (
        "Effort stays as in the last year of the history. "
        "The minimum size is 35 from 2025 and 40 from 2030; the bag limit for "
        "anglers is 5 and 2 in successive years; fishing is closed in North all year; fishing is closed during "
        "December and January."
    ) in page_of(data, tmp_path).summary


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"kind": "ices"}, "Its settings: F at f_msy."),
        ({"kind": "ices", "f": [0.3, 0.2]}, "Its settings: F at 0.3 then 0.2."),
        ({"kind": "tier1", "target": 0.4}, "Its settings, in place of the usual: target 0.4."),
    ],
)
def test_a_rule_is_described_as_it_is_set(rule, words, tmp_path):
    own = {"assessment": "shortcut", "rule": rule}
    text = page_of(fishery("a", ["s"], 2, study={"procedures": {"a": own}}), tmp_path).summary
    assert words in text and "FMSY" not in text


@pytest.mark.parametrize("group", ["procedures", "rules", "assessments"])
def test_every_built_in_kind_has_a_plain_sentence(group):
    for kind in (registry := Registry()).kinds(group):
        sentence = _summary(registry.find(group, kind))
        assert len(sentence) > 25, kind
        assert "preset" not in sentence, kind


def test_a_plug_in_keeps_its_own_method_or_property_of_the_same_name():
    class Own(mse.Procedure):
        def label(self):
            return "method"

        @property
        def description(self):
            return "property"

    class Child(Own):
        pass

    for procedure in (Own(), Child(yardstick=True)):
        assert (procedure.label(), procedure.description) == ("method", "property")
    assert mse.Procedure(label="kept").label == "kept"
