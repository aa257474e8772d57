import numpy as np
import pytest
from pytest import approx

from benchmarks.validation.empirical_rules import presets
from mse.base.errors import InputError

from .made import decision, made, tac

NAN = np.nan
KNOWN = {"msy": 100, "index_msy.cpue": 1.0, "depletion": 0.4, "f_msy": 0.2, "ssb_msy": 30, "ssb0": 100}


@pytest.mark.parametrize("kind", [*presets(), "index_target", "two_over_three", "rb"])
def test_replicates_with_gaps_are_independent(kind):
    rng = np.random.default_rng(1)
    index, catch, mortality = rng.lognormal(0, 0.2, (5, 20)), rng.uniform(80, 120, (5, 20)), [0.02, 0.1, 0.2, 0.5, 1.5]
    index[1, -1] = index[2, [3, -3]] = index[3, 1::2] = NAN

    def of(part):
        life = {"natural_mortality": np.array(mortality)[part]}
        return decision(kind, made(index[part], catch[part], since=3, life_history=life, reference=KNOWN))

    together = of(slice(None))
    assert not together.failed.any()
    assert together.tac == approx([of([replicate]).tac[0] for replicate in range(5)], rel=1e-12)


@pytest.mark.parametrize("kind", ["Islope1", "GB_slope", "Itarget1", "GB_target", "IT5", "ICI", "Iratio", "rb"])
def test_no_recent_index_is_a_failure(kind):
    found = decision(kind, made([*np.linspace(1, 2, 12), *[NAN] * 5], since=5, reference=KNOWN))
    assert found.failed[0] and found.tac[0] == 80


@pytest.mark.parametrize("scale", ["log", "relative", "raw"])
def test_slopes_skip_gaps(scale):
    years, values = [0, 2, 3], np.array([4.0, 3.0, 3.5])
    fitted = {"log": np.log(values), "relative": values / values.mean(), "raw": values}[scale]
    expected = 80 * (1 + np.polyfit(years, fitted, 1)[0])
    assert tac("index_slope", made([4, NAN, 3, 3.5, NAN]), scale=scale) == approx(expected)


def test_the_log_slope_of_an_index_centred_on_one_and_of_a_zero():
    assert tac("index_slope", made(np.exp([-0.2, -0.1, 0, 0.1, 0.2]))) == approx(88)
    assert decision("index_slope", made([1, 1, 1, 0.5, 0])).failed[0]


def test_quirks_and_their_plain_forms():
    flat, falling = np.ones(10), np.linspace(20, 2, 10)
    assert [tac("Islope1", made(flat, last_tac=50, since=n)) for n in range(3)] == approx([50, 80, 50])
    assert [tac("Islope1", made(flat, last_tac=50, since=n), late_start=False) for n in range(3)] == approx(
        [80, 50, 50]
    )
    assert decision("SBT1", made(falling)).failed[0]
    assert tac("SBT1", made(falling), negative_fails=False) == 0
    assert tac("SBT1", made(falling), scale="relative") == approx(tac("SBT1", made(falling / 11)))
    assert tac("DCAC", made(flat, since=5, reference=KNOWN)) == approx(1000 / 15)
    assert tac("corrected_catch", made(flat, since=5, reference=KNOWN)) == approx(500 / 15)


def test_branches_that_the_openmse_cases_do_not_reach():
    assert tac("GB_slope", made(np.exp(-0.5 * np.arange(5)))) == approx(80)
    level, limit = 0.01, 0.2 * 1.04 / 5
    found = tac("GB_target", made([1, *[level] * 4], catch=3), target_catch=100, target_index=1)
    assert found == approx(50 * (level / limit) ** 2)
    assert tac("ICI", made(np.full(7, 0.1))) == 100


@pytest.mark.parametrize(("level", "expected"), [(0, 0), (0.25, 12.5), (0.5, 50), (1, 100), (1.5, 150)])
def test_the_shape_of_index_target(level, expected):
    assert tac("index_target", made(np.full(5, level), reference=KNOWN)) == approx(expected)


def test_two_over_three_buffers_after_its_cap():
    assert tac("two_over_three", made([1, 2, 3, 2, 2.4])) == approx(88)
    assert tac("two_over_three", made([1, 1, 1, 0.1, 0.1])) == approx(64)
    rising = [made([1, 1, 1, 2, 2], since=n) for n in range(4)]
    assert [tac("two_over_three", data, buffer=0.2) for data in rising] == approx([76.8, 96, 96, 96])
    assert tac("two_over_three", rising[3], buffer=0.2, buffer_interval=3) == approx(76.8)
    assert tac("two_over_three", rising[3], buffer=0.2, decision_years=[2021]) == approx(76.8)
    assert tac("two_over_three", rising[3], buffer=0.2, decision_years=[2020, 2021]) == approx(96)


def test_the_safeguard_lifts_the_stability_clause_and_keeps_its_trigger():
    keys = {"mean_length": 30, "target_length": 30}
    assert tac("rfb", made([0.5, 2, 2, 2, 0.7, 0.7]), k=0.1, **keys) == approx(56)
    low = made([0.5, 2, 2, 2, 0.35, 0.35], since=2)
    assert tac("rfb", low, k=0.1, **keys) == approx(80 * 0.175 * 0.5 * 0.95)
    assert tac("rfb", low, k=0.2, **keys) == approx(80 * 0.175 * 0.5 * 0.9)


def test_mean_length_counts_fish_from_the_length_at_first_capture():
    sample, later = [1, 5, 10, 4, 1], [50, 10, 0, 0, 10]
    series = {"length_bins": np.array([10.0, 20, 30, 40, 50]), "lengths": np.array([[sample, [NAN] * 5, later]])}
    data = made(np.ones(3), since=1, series=series, life_history={"linf": 60})
    yearly, reference = [610 / 20, 35], 0.75 * 20 + 0.25 * 60
    assert tac("mean_length", data) == approx(100 * np.mean(yearly) / reference)


def test_the_reference_length_is_the_equilibrium_mean_length():
    m, k, f, linf, capture = 0.3, 0.1, 0.15, 80, 25
    age = np.arange(0.0005, 60, 0.001)
    mean = np.average(linf - (linf - capture) * np.exp(-k * age), weights=np.exp(-(m + f) * age))
    keys = {"linf": linf, "capture_length": capture, "m_k": m / k, "fmsy_m": f / m, "mean_length": mean}
    assert tac("mean_length", made([1]), **keys) == approx(100, rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("Itarget1", {"limit": 1.5}, "at or above the target"),
        ("IT5", {"target_index": "high"}, "should be a number, 'history'"),
        ("IT5", {"target_index": 0}, "greater than 0"),
        ("ICI", {"lower": 3}, "above upper"),
        ("SBT1", {}, "needs 10 years of data, and has 6"),
    ],
)
def test_refusals(kind, keys, message):
    with pytest.raises(InputError, match=message):
        decision(kind, made(np.ones(6)), **keys)


def test_corrected_catch_uses_the_natural_mortality_that_it_is_given():
    data = made([1] * 10, reference={"f_msy": 0.1}, life_history={"natural_mortality": 0.2})
    keys = {"depletion": 0.5, "bmsy_b0": 0.5}
    assert tac("corrected_catch", data, natural_mortality=0.4, **keys) == approx(1000 / (10 + 0.5 / (0.5 * 0.2)))


def test_index_target_fails_above_a_limit_that_is_beyond_its_target():
    keys = {"target_index": 1.0, "target_catch": 100, "limit_of": "history"}
    assert decision("index_target", made([[1] * 10, [3] * 5 + [1.6] * 5]), **keys).failed.tolist() == [False, True]


def test_a_given_mean_length_is_refused_in_a_run():
    with pytest.raises(InputError, match="real advice"):
        decision("mean_length", made([[1], [1]]), mean_length=30, target_length=30)
