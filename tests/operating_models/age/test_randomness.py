"""Recruitment's distributions, resampled and varying schedules, and a dynamic SSB0."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mse.engine.loop.block import Block
from mse.engine.study.load import load_study

from .assessed import MATURITY, SELECTIVITY, STOCK, WEIGHT, M, block, results


def deviations(**keys):
    return block({"model.recruitment": {"curve": "constant", "r0": 1, **keys}}, 4000).fishery.deviation


def test_the_curve_is_the_mean_or_the_median():
    assert_allclose(deviations(sigma=0.6).mean(), 1, atol=0.01)
    assert_allclose(deviations(sigma=0.6, mean_corrected=False) / deviations(sigma=0.6), np.exp(0.18))


def test_clipping_comes_after_autocorrelation():
    keys = {"sigma": 0.5, "autocorrelation": 0.7, "mean_corrected": False}
    assert_allclose(np.log(deviations(clip=1.5, **keys)), np.clip(np.log(deviations(**keys)), -0.75, 0.75), atol=1e-12)


def test_inverse_gaussian_recruitment():
    drawn = deviations(sigma=0.8, distribution="inverse_gaussian").ravel()
    assert stats.kstest(drawn, stats.invgauss(0.64, scale=1 / 0.64).cdf).pvalue > 0.01
    assert_allclose((1 / drawn).mean(), 1 + 0.64, rtol=0.02)


def test_known_recruits_are_kept_and_resampled():
    known = dict(zip(range(2001, 2012), range(100, 1200, 100), strict=True))
    keys = {"history.recruits": known, "model.resample.recruitment": [2004, 2007]}
    found = results(keys | {"model.recruitment.curve": "constant"}, 500)
    assert_allclose(found.history_recruits[:, 0], range(100, 1100, 100))
    assert_allclose(found.recruits[0], 1100)
    drawn, counts = np.unique(found.recruits[1:], return_counts=True)
    assert drawn.tolist() == [400, 500, 600, 700]
    assert stats.chisquare(counts).pvalue > 0.01


def test_known_recruits_carry_their_deviation_on():
    keys = {"curve": "constant", "r0": 100, "sigma": 0.5, "autocorrelation": 0.8, "mean_corrected": False}
    found = results({"model.recruitment": keys, "history.recruits": {2010: 300}}, 2000)
    assert_allclose(np.log(found.recruits[0] / 100).mean(), 0.8 * np.log(3), atol=0.02)


def by_year(schedule, factors):
    return {2007 + t: (schedule * factor).tolist() for t, factor in enumerate(factors)}


RESAMPLED = {
    "model.weight": by_year(WEIGHT, [9, 1, 2, 3]),
    "model.natural_mortality": by_year(M, [9, 1, 2, 3]),
    "model.selectivity": by_year(SELECTIVITY, [np.r_[first, np.ones(5)] for first in (1, 2, 3, 9)]),
    "model.resample": {"biology": [2008, 2010], "selectivity": [2007, 2009]},
}


def test_biology_and_selectivity_are_resampled_by_whole_years_independently():
    yearly = block(RESAMPLED, 900).fishery.yearly_biology
    assert yearly.biology(2010).width == 1
    picks = []
    for year in (2011, 2012):
        biology = yearly.biology(year)
        factor = biology.weight[2] / WEIGHT[0]
        assert_allclose(biology.natural_mortality[2:], M[:, None] * factor)
        assert_allclose(biology.fecundity[2:], (WEIGHT * MATURITY)[:, None] * factor)
        assert_allclose(biology.landed, biology.dead * biology.weight)
        assert_allclose(biology.dead[0, 3:6].mean(axis=0), 1)
        picks += [factor, biology.dead[0, 2] * 7]
    cells, counts = np.unique(np.round(picks, 9), axis=1, return_counts=True)
    assert cells.shape == (4, 81)
    assert set(cells.ravel()) == {1, 2, 3}
    assert stats.chisquare(counts).pvalue > 0.01


def test_schedules_vary_at_random():
    noise = {"natural_mortality": {"sigma": 0.2, "autocorrelation": 0.6}, "weight": {"sigma": 0.1}}
    yearly = block({"model.variation": noise | {"maturity": {"sigma": 0.5}}}, 4000).fishery.yearly_biology
    first, second = yearly.biology(2011), yearly.biology(2012)
    m = [biology.natural_mortality[3] / M[1] for biology in (first, second)]
    assert_allclose([m[0].mean(), np.log(m[0]).std(), (first.weight[3] / WEIGHT[1]).mean()], [1, 0.2, 1], atol=0.01)
    assert_allclose(np.corrcoef(np.log(m))[0, 1], 0.6, atol=0.04)
    mature = first.fecundity[2:] / first.weight[2:]
    odds = np.log(mature[1] / (1 - mature[1]) * 1.5)
    assert_allclose([odds.mean(), odds.std()], [0, 0.5], atol=0.03)
    assert_allclose(mature[3:], 1)
    assert yearly.biology(2010).width == 1


def test_a_replicate_is_the_same_in_any_block():
    keys = {"model.variation.weight.sigma": 0.1, "model.recruitment.sigma": 0.4, "model.f_before_spawning": 0.3}
    case = load_study(STOCK, overrides=RESAMPLED | keys).cases[0]
    whole, one = (Block(case, first, count).project("x")["ssb"].values for first, count in ((0, 7), (5, 1)))
    assert_array_equal(whole[:, 5:6], one)


def test_dynamic_ssb0_is_the_same_stock_never_fished():
    keys = {"model.recruitment.sigma": 0.5, "history.stochastic": True, "model.variation.weight.sigma": 0.1}
    fished = results(keys | {"model.dynamic_ssb0": True})
    unfished = results(keys | {"history.f": 0, "procedures.x.f": 0})
    for prefix in ("history_", ""):
        assert_allclose(fished[f"{prefix}dynamic_ssb0"], unfished[f"{prefix}ssb"], rtol=1e-6)
        assert_allclose(fished[f"{prefix}depletion"], fished[f"{prefix}ssb"] / unfished[f"{prefix}ssb"], rtol=1e-6)
