"""chr, and the settings of rfb that its authors' simulations used."""

import numpy as np
import pytest
from pytest import approx

from mse.base.errors import InputError

from .made import decision, made, tac


def lengths(*means):
    """Observed mean lengths whose reference length is 30."""
    series = {"mean_length": np.array([means], dtype=float), "capture_length": np.array([20.0])}
    return {"series": series, "life_history": {"linf": 60}}


def test_chr_takes_its_target_from_the_history_s_years_of_long_fish():
    data = made([1, 2, 4, 5, 4], catch=[9, 60, 200, 9, 999], since=1, **lengths(29, 30, 35, np.nan, 40))
    assert tac("chr", data) == approx(4 * (30 + 50) / 2 * 0.5)
    assert tac("chr", data, multiplier=1) == approx(96)
    assert tac("chr", data, multiplier=1, stability_clause=False) == approx(160)
    assert tac("chr", data, harvest_rate=10, trigger=8) == approx(4 * 10 * 0.5 * 0.5)


def test_chr_without_a_year_of_long_fish():
    data = made([3, 2, 1], **lengths(25, 25, 25))
    assert decision("chr", data).failed.all()
    assert tac("chr", data, fallback_rate=0) == 0
    with pytest.raises(InputError, match="`harvest_rate`"):
        decision("chr", made([3, 2, 1]))


@pytest.mark.parametrize("kind", ["rfb", "chr", "mean_length"])
def test_a_mean_of_all_lengths_gives_no_length_at_first_capture(kind):
    seen, keys = lengths(33, 33, 33, 33, 33), {"k": 0.1} if kind == "rfb" else {}
    seen["series"]["capture_length"] = np.zeros(1)
    data = made([2, 2, 2, 2, 2], **seen)
    with pytest.raises(InputError, match=r"set observation\.mean_length\.capture_length"):
        decision(kind, data, **keys)
    assert tac(kind, data, target_length=30, **keys) == approx(tac(kind, data, capture_length=20, **keys))


def test_the_indicator_lag_leaves_the_trigger_its_whole_history():
    data = made([4, 4, 4, 2, 2, 1.6], catch=[1, 1, 1, 1, 50, 1], **lengths(1, 1, 1, 1, 33, 1))
    keys = {"multiplier": 1, "base": "catch", "indicator_lag": 1}
    assert tac("rfb", data, **keys) == approx(50 * 0.5 * 1.1 * 2 / (1.4 * 1.6))
    assert tac("rfb", data, trigger=1, **keys) == approx(0.7 * 80)


def test_rfb_on_a_catch_of_zero_needs_no_mean_length():
    data = made([1, 1, 1, 1, 1], catch=0, **lengths(*[np.nan] * 5))
    assert tac("rfb", data, multiplier=1, base="catch") == 0
