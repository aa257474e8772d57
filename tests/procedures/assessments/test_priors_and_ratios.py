import csv
from pathlib import Path

import numpy as np
import pytest

from mse.base.errors import InputError, MissingData
from mse.base.settings.base import validate
from mse.procedures.assessments.catch_only.chase_catch import ChaseCatch
from mse.procedures.assessments.catch_only.samplers import Cssra
from mse.procedures.assessments.catch_only.sra import Sra
from mse.procedures.assessments.taxa import RATIOS
from mse.science.biology.life_history import LifeHistory

from .support import CATCH, data_of, plain_trajectory, values

TRUE = plain_trajectory(CATCH, 0.5, 324)
SCHAEFER = {"biomass": TRUE[29], "r": 0.5, "peak_range": (0.5, 0.5)}
STOCK = {"max_age": 20, "growth": {"linf": 17.71, "k": 0.78}, "weight": 1, "maturity": 1}
STOCK |= {"recruitment": {"steepness": 0.7}, "selectivity": 1}


def spread(fit):
    return np.array([row[1:] for row in fit.quantities if row.quantity in ("k", "r")])


def test_narrow_lognormal_priors_recover_the_truth():
    found = values(Cssra(k_sigma=0.1, r_sigma=0.1, **SCHAEFER).fit(data_of(CATCH)))
    assert (found["k"], found["r"], found["msy"]) == pytest.approx((324, 0.5, 40.5), rel=0.04)


@pytest.mark.parametrize("indexed", [False, True])
def test_lognormal_priors_match_plain_importance_sampling(indexed):
    k, r = np.array([[324], [0.5]]) * np.random.default_rng(1).lognormal(0, [[0.5], [0.3]], (2, 200_000))
    biomass, alive = [k], True
    for taken in CATCH:
        alive &= biomass[-1] > taken
        biomass.append(np.maximum(biomass[-1] * (1 + r * (1 - biomass[-1] / k)) - taken, 1e-9))
    weights = 1.0 * (alive & (np.abs(biomass[29] / TRUE[29] - 1) < 0.2) & (biomass[29] < k))
    weights *= np.exp(-indexed * 30 * np.log(np.array(biomass[:30]).T / TRUE[:30]).var(axis=1) / (2 * 0.01**2))
    expected = [np.quantile(x, [0.5, 0.025, 0.975], weights=weights, method="inverted_cdf") for x in (k, r)]
    index = {"index": "cpue", "index_sigma": 0.01} if indexed else {}
    sampler = Cssra(k_sigma=0.5, r_sigma=0.3, draws=4000, **SCHAEFER, **index)
    assert spread(sampler.fit(data_of(CATCH, index={"cpue": TRUE[:30]}))) == pytest.approx(np.array(expected), rel=0.04)


@pytest.mark.parametrize(
    ("taxon", "basis", "omega"),
    [(None, "f_proxy", 0.730), (None, "half_r", 0.920), ("chondrichthyes", "half_r", 0.253)],
)
def test_the_other_ratios_to_m(taxon, basis, omega):
    data = data_of(CATCH, life_history={"natural_mortality": 0.3}, reference={"f_msy": 0.1})
    fit = ChaseCatch(depletion=0.6, taxon=taxon, omega_basis=basis).fit(data)
    assert values(fit)["harvest_rate_msy"] == pytest.approx(omega * 0.3)


def test_every_published_ratio():
    with (Path(__file__).parent / "ratios_to_m.csv").open() as file:
        rows = list(csv.reader(line for line in file if not line.startswith("#")))
    published = {(basis, taxon): tuple(map(float, rest)) for basis, taxon, *rest in rows}
    assert {(basis, taxon): one for basis, table in RATIOS.items() for taxon, one in table.items()} == published


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"taxon": "scorpaeniformes", "omega_basis": "half_r"}, "no half_r ratio"),
        ({"omega": 0.5, "omega_basis": "half_r"}, "no effect"),
        ({"k_sigma": 0.5, "k_spread": 0.2}, "not both"),
        ({"natural_mortality": {"linf": 60}}, "both `linf` and `k`"),
        ({"natural_mortality": {"longevity": -1}}, "longevity"),
    ],
)
def test_refusals(given, said):
    with pytest.raises(InputError, match=said):
        validate(Cssra, given)


@pytest.mark.parametrize(("given", "m"), [({"longevity": 20}, 0.3150387), ({"linf": 17.71, "k": 0.78}, 1.3304645)])
def test_m_from_life_history_is_that_printed_by_the_r_package_fsa(given, m):
    assert Cssra(natural_mortality=given).natural_mortality == pytest.approx(m, abs=1e-7)
    biology = validate(LifeHistory, STOCK | {"natural_mortality": given}).biology()
    assert biology.natural_mortality == pytest.approx(m, abs=1e-6)


def test_a_missing_m_is_offered_and_not_assumed():
    said = r"natural_mortality=\{longevity=20\} \(M = 0.315.*natural_mortality=\{linf=17.71,k=0.78\} \(M = 1.33"
    for method in (Cssra, Sra):
        with pytest.raises(MissingData, match=said):
            method(depletion=0.5).fit(data_of(CATCH, life_history={"max_age": 20, **STOCK["growth"]}))
    with pytest.raises(InputError, match=said):
        validate(LifeHistory, STOCK)
    with pytest.raises(MissingData, match="longevity=YEARS"):
        ChaseCatch(depletion=0.5).fit(data_of(CATCH))
