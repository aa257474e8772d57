"""The invariants on a few scenarios of each model; benchmarks/invariants.py runs hundreds."""

import pytest

from .checks import INVARIANTS, msy_under_a_size_limit_is_attained_under_it
from .scenarios import MODELS

SEEDS = {"age": 4, "biomass": 4, "length": 2, "reef": 1}


@pytest.mark.parametrize(("model", "seed"), [(model, seed) for model in MODELS for seed in range(SEEDS[model])])
def test_the_invariants_hold(model, seed):
    found = [(check.__name__, *one) for check in INVARIANTS for one in check(MODELS[model], seed)]
    assert found and [(check, what, error) for check, what, error, most in found if not error <= most] == []


def test_msy_is_attained_where_the_highest_harvest_rate_cuts_its_effort_in_one_area():
    errors = {what: error for what, error, _ in msy_under_a_size_limit_is_attained_under_it(MODELS["length"], 194)}
    assert errors["msy"] < 1e-5 and errors["ssb_msy"] < 1e-5
