"""What the engine does for every procedure: timing, limits, failures and secrecy."""

import gc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.engine.loop.block import Block
from mse.engine.loop.preflight import preflight
from mse.engine.study.load import load_study
from tests.support import simulate


class Scripted(mse.Procedure):
    script: object

    def advise(self, data):
        return self.script(data)


def run(script, overrides=None, replicates=4, **keys):
    procedures = {"x": Scripted(script=script, **keys)}
    return simulate("reference", {"years": 8} | (overrides or {}), replicates, procedures=procedures)


def tacs(proposals, **keys):
    return run(lambda data: mse.Advice(tac=proposals[data.year - 2001]), **keys).tac[:, 0].values.tolist()


def test_limits_apply_in_order():
    proposals = [1600, 1650, 9000, 9000, 0, 0, 1200, 0]
    limits = {"min_change": 0.1, "max_change": 0.2, "min_tac": 1200, "max_tac": 2000}
    assert tacs(proposals, **limits) == [1500, 1650, 1980, 2000, 1600, 1280, 1280, 1200]


def test_the_dead_band_tests_the_raw_proposal():
    assert tacs([3000] * 8, min_change=0.1, max_change=0.05)[0] == 1575


def test_rises_and_cuts_can_have_their_own_limits():
    assert tacs([9000, 0] * 4, max_change=0.5, max_increase=0.1)[:2] == [1650, 825]


def test_a_zero_tac_is_exempt_from_change_limits():
    assert tacs([700] * 8, initial_tac=0, max_change=0.1, min_change=0.5)[0] == 700


def test_interim_then_interval():
    assert tacs(list(range(100, 900, 100)), interim=[5, 6], interval=3) == [5, 6, 300, 300, 300, 600, 600, 600]


@pytest.mark.parametrize("bad", [np.nan, -1.0, np.inf])
def test_failed_advice_keeps_the_last_and_is_recorded(bad):
    results = run(
        lambda data: mse.Advice(tac=np.where([True, False, False, False], bad, data.last_tac + 10), failed=[0, 1, 0, 0])
    )
    assert results.failed.sum("year").values.tolist() == [8, 8, 0, 0]
    assert results.tac[-1].values.tolist() == [1500, 1500, 1580, 1580]


def test_an_exception_names_the_year_and_replicates():
    with pytest.raises(mse.ProcedureError, match=r"(?s)year 2004, replicates 0-3.*ZeroDivisionError"):
        run(lambda data: mse.Advice(tac=1 / (2004 - data.year)))


@pytest.mark.parametrize("lag", [0, 2])
def test_a_procedure_sees_nothing_past_its_lag(lag):
    seen = []

    def script(data):
        cpue = data.index["cpue"]
        assert data.years[-1] == data.year - 1 - lag and cpue.shape == data.catch.shape == (4, len(data.years))
        assert not cpue.flags.writeable and not data.catch.flags.writeable and not data.last_tac.flags.writeable
        assert not data.truth and "depletion" not in data.reference
        assert vars(data).keys() == mse.Data.__dataclass_fields__.keys()
        seen.append((np.array(cpue), np.array(cpue.base)))
        return mse.Advice(tac=1000)

    results = run(script, lag=lag)
    stored = np.concatenate([results.history_index_cpue, results.index_cpue]).T
    for cpue, behind in seen:
        assert_array_equal(cpue.astype("float32"), stored[:, : cpue.shape[1]])
        assert not np.isin(stored[:, cpue.shape[1] :], behind.astype("float32")).any()
    assert len(seen) == 8


def test_the_truth_is_shown_only_when_asked_for():
    def script(data):
        return mse.Advice(tac=0.1 * data.truth["biomass"], estimates={"ssb": 2 * data.truth["ssb"]})

    with pytest.raises(mse.InputError, match=r"procedure 'x'.*observation.perfect"):
        preflight(load_study("reference", procedures={"x": Scripted(script=script)}))
    results = run(script, observation={"perfect": True})
    assert_allclose(results.harvest_rate, 0.1, rtol=1e-6)
    assert_array_equal(results.estimate_ssb, 2 * results.ssb)
    assert_array_equal(results.true_ssb, results.ssb)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (lambda data: data.index["survey"], r"observation.index.survey"),
        (lambda data: data.ages, r"observation.ages"),
        (lambda data: data.reference["effort_mey"], "effort_mey"),
        (lambda data: mse.Advice(effort=5), "model.catchability"),
        (lambda data: mse.Advice(closed=[[True]]), "closures"),
        (lambda data: mse.Advice(tac={"trawl": 5}), "fleet 'trawl'"),
    ],
)
def test_a_mismatch_is_refused_before_the_run(script, message):
    with pytest.raises(mse.InputError, match=message):
        preflight(load_study("reference", procedures={"x": Scripted(script=script, interim=[1, 2])}))


class Whole(mse.Procedure):
    def advise(self, data):
        data.memory["calls"] = data.memory.get("calls", 0) + 1
        return mse.Advice(
            tac=data.last_tac * data.index["cpue"][..., -1] ** 0.1 + data.rng.normal() + data.memory["calls"]
        )


class Single(mse.ReplicateProcedure):
    def advise_one(self, data):
        assert data.catch.ndim == 1 and np.ndim(data.last_tac) == np.ndim(data.reference["msy"]) == 0
        return Whole().advise(data)


def test_one_replicate_at_a_time_gives_the_same_results():
    whole, single = (simulate("reference", {"years": 6}, procedures={"x": cls()}) for cls in (Whole, Single))
    assert_allclose(single.tac, whole.tac, rtol=1e-6)
    assert whole.tac[0].std() > 0


def test_results_do_not_depend_on_the_block_the_years_or_other_procedures():
    noisy = {"model.natural_mortality": {"normal": [0.27, 0.02]}, "implementation.sigma": 0.1}
    case = load_study("reference", overrides=noisy).cases[0]
    other = load_study("reference", overrides=noisy | {"years": 60}, procedures={"x": Whole()}).cases[0]
    alone, block = Block(case, 0, 40).project("gradient"), Block(other, 29, 5)
    block.project("x")
    for name, output in block.project("gradient").items():
        assert_allclose(output.values[:50], alone[name].values[:, 29:34], rtol=1e-6, err_msg=name)


def test_a_block_is_freed_without_the_garbage_collector():
    def alive():
        return sum(type(item).__name__ in ("Knowledge", "Bench", "AgeFishery", "Recorder") for item in gc.get_objects())

    case = load_study("reference").cases[0]
    gc.collect()
    gc.disable()
    try:
        before = alive()
        Block(case, 0, 4).project("gradient")
        assert alive() == before
    finally:
        gc.enable()


def test_a_bare_failure_keeps_the_tac():
    results = run(lambda data: mse.Advice(tac=200) if data.year == 2002 else mse.Advice(failed=True))
    assert_allclose(results.catch[:, 0], [1500] + [200] * 7)
    assert results.failed[:, 0].sum() == 7


def test_fleets_keep_their_shares_when_a_limit_lifts_a_zero_proposal():
    fleets = {"model.fleets": {"a": {}, "b": {}}, "history.catch": "unset", "history.fleets": {"a": {"catch": 1500}}}
    results = run(
        lambda data: mse.Advice(tac={"a": 1200, "b": 300} if data.year == 2001 else {"a": 0}), fleets, max_change=0.5
    )
    assert_allclose(results.catch_by_fleet[1, :, 0], [600, 150])
