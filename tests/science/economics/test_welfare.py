import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.validation.multispecies import five_scenarios
from mse import InputError
from mse.economics import welfare_mey

CASE = {
    "q": [0.01, 0.02, 0.03],
    "k": [1e4, 2e4, 4e4],
    "r": [0.3, 0.2, 0.15],
    "price": [5, 3, 2],
    "cost_per_effort": 500,
}


def test_the_worked_case():
    found = five_scenarios([-0.2, -0.4, -0.6], 250, revenue_share=0.35, **CASE)
    assert found[0]["effort_msy"] == pytest.approx(7.0295, abs=5e-5)
    assert_allclose([one["effort"] for one in found], [4.8352, 4.4396, 5.0424, 3.2962, 4.2692], atol=5e-5)
    assert_allclose([one["objective"] for one in found], [4113.30, 4470.82, 3205.23, 3516.69, 2046.04], atol=0.005)


@given(st.integers(0, 2**32), st.sampled_from(["surplus", "published"]))
def test_no_effort_on_a_grid_does_better(seed, welfare):
    rng = np.random.default_rng(seed)
    q, k, r, p0, flex = rng.uniform([1e-3, 800, 0.1, 1, -0.75], [0.05, 6e4, 0.5, 6, 0], (4, 5)).T
    cost, harm, weight = rng.uniform(0, [1800, 1000, 1])
    keys = {"flexibility": flex, "revenue_share": 0.3, "bycatch_cost": harm, "consumer_weight": weight}
    found = welfare_mey(k=k, r=r, q=q, price=p0, cost_per_effort=cost, welfare=welfare, **keys)
    effort = np.append(np.linspace(0, 3 * (r / q).max(), 20_000), found["effort"])
    catch, msy = q * k * effort[:, None] * np.exp(-q * effort[:, None] / r), r * k / np.e
    price = p0 * (1 + flex * (catch / msy - 1))
    losses = ((msy - catch) * (price - p0 + 0.7 * price)).sum(axis=1) + cost * (effort - found["effort_msy"])
    others = (-flex * p0 * catch**2 / msy).sum(axis=1) if welfare == "surplus" else -losses
    objective = 0.7 * (price * catch).sum(axis=1) - (cost + harm) * effort + weight * others / 2
    assert found["objective"] == pytest.approx(objective[-1])
    assert objective[-1] >= objective.max() - 1e-6


def test_fisheries_in_a_batch_do_not_affect_one_another():
    batch = welfare_mey(**CASE | {"k": [[1e4, 2e4, 4e4], [1e4, 0, 0]], "cost_per_effort": [500, 600]})
    assert_allclose(batch["effort"], [welfare_mey(**CASE)["effort"], 0])


@pytest.mark.parametrize(("keys", "message"), [({"flexibility": 0.2}, "at most 0"), ({"r": [1, 2]}, "fit the shape")])
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        welfare_mey(**CASE | keys)
