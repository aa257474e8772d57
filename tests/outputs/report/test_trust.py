import json

from .made import fishery, page_of


def managed(**attrs):
    data = fishery(["IT10", "cssra"], ["base"], **attrs)
    always = data["catch"] > 0
    return data.assign(tac=data["catch"].copy(), advised=always, failed=~always)


def test_a_sound_run_raises_no_concern(tmp_path):
    page = page_of(managed(), tmp_path)
    assert "Before relying on this" not in page.answer
    assert "Every decision gave advice." in page.text


def test_uncaught_quota_a_blind_assessment_failures_and_warnings_are_all_told(tmp_path):
    data = managed(warnings=json.dumps(["the target <b> cannot be reached"]))
    data["tac"][0, 0] = data["catch"].values[0, 0] / 0.78
    data["true_depletion"] = (0 * data["catch"] + 0.05).where(data["procedure"] == "cssra")
    data["estimate_depletion"] = 10 * data["true_depletion"]
    data["failed"][0, 1, :15] = True
    page = page_of(data, tmp_path)
    assert "IT10 catches 78% of its TAC." in page.text
    assert "cssra puts depletion at 0.50 on average in 2005\u20132006, when it is truly 0.05." in page.text
    assert "cssra gave no advice at 25% of its decisions." in page.text
    assert "The target &lt;b&gt; cannot be reached." in page.source
    assert "on: estimates; failed decisions; advised and realised catch; the run's warnings." in page.answer
    assert {"Estimates against the truth", "Failed decisions", "Advised and realised catch"} <= set(page.headings())
