import json
import warnings

import numpy as np
import pytest

import mse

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


def test_the_fit_to_a_real_index_is_stored_and_judged(tmp_path):
    def run(observed):
        changes = {"history.stochastic": False, "observation.index.cpue": {"observed": observed, "sigma": 0.01}}
        return mse.run("reference", replicates=4, overrides=changes | {"years": 8})

    years = np.arange(1981, 2001)
    biomass = run(dict.fromkeys(map(str, years), 1.0))["history_biomass"].sel(history_year=years).values[0, 0]
    errors = np.resize([0.2, -0.2], 20)
    results = run(dict(zip(map(str, years), (1e-3 * biomass * np.exp(errors)).tolist(), strict=True)))
    fitted = results["history_fitted_index_cpue"].sel(history_year=years).values[0, 0]
    np.testing.assert_allclose(fitted, 1e-3 * biomass, rtol=1e-3)
    page = page_of(results, tmp_path)
    assert "with a typical error of 20% over 20 years, and an autocorrelation of -0.95." in page.text
    assert "the real index cpue moves by 40%" in page.text
    assert "That flatters rules that use it." in page.text
    assert "Real and simulated indices" in page.headings()


@pytest.mark.parametrize("stored", [False, True])
def test_the_warnings_of_a_run_reach_its_report(stored, tmp_path):
    class Noisy(mse.Procedure):
        def advise(self, data):
            warnings.warn("the survey looks odd", stacklevel=1)
            return mse.Advice(tac=1000.0)

    out = tmp_path / "r.zarr" if stored else None
    with pytest.warns(UserWarning, match="looks odd"):
        results = mse.run(
            "reference", procedures={"n": Noisy()}, only=["n"], replicates=2, overrides={"years": 2}, out=out
        )
    assert "The run's warnings The survey looks odd." in page_of(results, tmp_path).text
