"""A procedure's size limits on the length model."""

import numpy as np
import pytest

import mse
from tests.support import simulate

from .cases import SIMPLE, SPATIAL


def test_a_limit_under_every_animal_changes_nothing():
    free, low = simulate(SPATIAL), simulate(SPATIAL, {"procedures.p.min_size": 0.001, "procedures.p.max_size": 500})
    for name in ("ssb", "catch", "biomass", "mean_biomass", "harvest_rate", "profit", "discards", "history_ssb"):
        np.testing.assert_array_equal(low[name], free[name])


def test_a_limit_above_every_animal_leaves_the_stock_unfished():
    rule = {"procedures.p.min_size": 500, "procedures.p.tac": "unset"}
    found = simulate(SIMPLE, {"years": 80, "model.discard_mortality": 0, "model.catchability": 1e-3} | rule, 1)
    assert not found["catch"].any() and found["discards"].all()
    assert found["depletion"][-1].item() == pytest.approx(1, abs=1e-5)


def test_a_procedure_s_limit_ends_where_the_model_s_own_would():
    ours = simulate(SPATIAL, {"years": 40, "procedures.p.min_size": 30.5}, 1)
    stated = simulate(SPATIAL, {"years": 40, "model.minimum_size": 30.5}, 1)
    for name in ("ssb", "catch", "discards", "profit"):
        assert ours[name][-1].item() == pytest.approx(stated[name][-1].item(), rel=1e-5)
    np.testing.assert_allclose(ours["dead_discards"], 0.3 * ours["discards"], rtol=1e-6)


class ByReplicate(mse.Procedure):
    def advise(self, data):
        return mse.Advice(effort=1000, min_size=np.linspace(20, 34, 19))


def test_each_replicate_has_its_own_limit_and_biomass_keeps_its_meaning():
    each = simulate(SPATIAL | {"procedures": {"p": ByReplicate()}}, replicates=19)
    for replicate, size in ((0, 20), (18, 34)):
        alone = simulate(SPATIAL, {"procedures.p.min_size": size}, 1)
        np.testing.assert_allclose(each["catch"][:, replicate], alone["catch"][:, 0], rtol=1e-6)
    assert each["catch"][0, 18] < 0.6 * each["catch"][0, 0]
    assert each["biomass"][0, 18] == each["biomass"][0, 0] and each["mean_biomass"][0, 18] > each["mean_biomass"][0, 0]


@pytest.mark.parametrize(("key", "words"), [("min_size", "discard_mortality"), ("bag_limit", "has no trips")])
def test_refusals(key, words):
    with pytest.raises(mse.InputError, match=f"`{key}`.*{words}"):
        simulate(SIMPLE, {f"procedures.p.{key}": 30})
