"""The invariants on a few scenarios of each model; benchmarks/invariants.py runs hundreds."""

import pytest

from .checks import INVARIANTS
from .scenarios import MODELS

SEEDS = {"age": 4, "biomass": 4, "length": 2, "reef": 1}


@pytest.mark.parametrize(("model", "seed"), [(model, seed) for model in MODELS for seed in range(SEEDS[model])])
def test_the_invariants_hold(model, seed):
    found = [(check.__name__, *one) for check in INVARIANTS for one in check(MODELS[model], seed)]
    assert found and [(check, what, error) for check, what, error, most in found if not error <= most] == []
