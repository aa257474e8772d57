"""First ages, mean F, shares before spawning, curves, reference points and histories of F, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse import InputError

from .assessed import MATURITY, SELECTIVITY, WEIGHT, M, block, per_recruit, results

PHI0 = per_recruit(0.0)[1]
F_SHARE, M_SHARE = np.linspace(0.1, 0.6, 6), 0.25
SHARES = {"model.f_before_spawning": F_SHARE.tolist(), "model.m_before_spawning": M_SHARE}
CURVES = {
    "beverton_holt": (1200, 700, lambda a, b, s: a * s / (b + s)),
    "ricker": (1.1, 3e-4, lambda a, b, s: a * s * np.exp(-b * s)),
    "segmented": (0.4, 2500, lambda a, b, s: a * np.minimum(s, b)),
    "constant": (900, 1, lambda a, b, s: a + 0 * s),
}


def joined(found, name):
    return np.concatenate([found[f"history_{name}"], found[name]])


def points(overrides=None):
    fishery = block(overrides, 1).fishery
    return {name: value[0] for name, value in {**fishery.reference_points(), **fishery.further_points()}.items()}


@pytest.mark.parametrize("curve", CURVES)
def test_a_run_matches_the_twin(curve):
    a, b, recruits_from = CURVES[curve]
    deviations, start = np.random.default_rng(1).normal(0, 0.4, 22), np.array([800.0, 500, 300, 150, 80, 90])
    keys = {"model.recruitment": {"curve": curve, "a": a, "b": b}, "history.initial_numbers": start.tolist()}
    found = results(keys | SHARES | {"history.deviations": deviations.tolist()}, 1)
    n, rows = start, []
    spawned = [start * np.exp(-M_SHARE * M) @ (WEIGHT * MATURITY)] * 2
    for t, f in enumerate([0.3] * 10 + [0.2] * 12):
        if t:
            n[0] = recruits_from(a, b, spawned[t]) * np.exp(deviations[t])
        fishing = f * SELECTIVITY / SELECTIVITY[1:4].mean()
        spawned.append(n * np.exp(-F_SHARE * fishing - M_SHARE * M) @ (WEIGHT * MATURITY))
        alive = n * np.exp(-M - fishing)
        rows.append((n[0], spawned[-1], (n - alive) * fishing / (M + fishing) @ WEIGHT, f))
        n = np.r_[0.0, alive[:-2], alive[-2:].sum()]
    for name, expected in zip(("recruits", "ssb", "catch", "f"), np.transpose(rows), strict=True):
        assert_allclose(joined(found, name)[:, 0], expected, rtol=1e-6)


def test_each_replicate_can_have_its_own_curve():
    table = [{"curve": name.upper(), "a": a, "b": b} for name, (a, b, _) in CURVES.items()]
    mixed = results({"model.recruitment": {key: {"draws": table} for key in ("curve", "a", "b")}})
    for r, code in enumerate(mixed["model.recruitment.curve"].values.astype(int)):
        name, (a, b, _) = list(CURVES.items())[code]
        alone = results({"model.recruitment": {"curve": name, "a": a, "b": b}}, 1)
        for variable in ("ssb", "msy", "f_msy", "ssb0"):
            assert_allclose(mixed[variable][..., r], alone[variable][..., 0], rtol=1e-6)
    assert len(set(mixed["model.recruitment.curve"].values)) == 4


def test_points_per_recruit_meet_their_definitions():
    found = points(SHARES | {"model.reference_points": ["f_spr62.5"]})

    def spawners(f):
        return per_recruit(f, F_SHARE, M_SHARE)[1]

    def slope(f):
        return (per_recruit(f + 1e-5)[2] - per_recruit(f - 1e-5)[2]) / 2e-5

    for percent in (30, 35, 40, 62.5):
        assert_allclose(spawners(found[f"f_spr{percent}"]) / spawners(0), percent / 100, rtol=1e-9)
    assert_allclose(slope(found["f_01"]) / slope(0), 0.1, rtol=1e-6)
    assert abs(slope(found["f_max"]) / slope(0)) < 1e-7
    assert_allclose(spawners(found["f_crash"]) / spawners(0), 0.3 / 2.8, rtol=1e-9)
    recruits = 1000 * (2.8 * 0.4 - 0.3) / (2.5 * 0.4)
    assert_allclose(found["ssb_spr40"], recruits * 0.4 * spawners(0), rtol=1e-9)
    assert_allclose(found["yield_spr40"], recruits * per_recruit(found["f_spr40"])[2], rtol=1e-9)


def test_points_that_do_not_exist_are_blank():
    found = points({"model.recruitment.curve": "constant", "model.weight": 1.0})
    assert np.isnan([found["f_crash"], found["f_max"], found["yield_max"]]).all()
    assert_allclose(found["ssb_spr40"], 0.4 * found["ssb0"])


@pytest.mark.parametrize(("steepness", "point"), [(0.4, "f_crash"), (5, "f_max")])
def test_msy_of_a_segmented_curve_is_at_fmax_or_the_edge(steepness, point):
    found = points({"model.recruitment.curve": "segmented", "model.recruitment.steepness": steepness})
    assert_allclose(found["f_msy"], found[point], rtol=1e-8)
    assert_allclose(found["msy"], 1000 * per_recruit(found[point])[2], rtol=1e-8)


def test_a_history_at_a_reference_point_stays_at_its_equilibrium():
    level = {"reference": "f_spr40"}
    keys = {"history.f": level, "history.initial_f": level, "model.reference_points": ["f_spr40"]}
    found = results(keys | SHARES | {"model.recruitment.steepness": {"uniform": [0.5, 0.9]}})
    assert_allclose(found.history_ssb / found.ssb_spr40, 1, rtol=1e-6)
    assert_allclose(found.history_catch / found.yield_spr40, 1, rtol=1e-6)


def test_a_path_of_f_joins_its_drawn_levels():
    drawn = {"reference": "f_crash", "multiplier": {"uniform": [0, 1]}}
    found = results({"history.f": {"path": {2002: 0, 2006: drawn, 2010: drawn}}, "model.reference_points": ["f_crash"]})
    levels = np.array([found[f"history.f.path.{year}.multiplier"] * found.f_crash for year in (2006, 2010)])
    assert len(np.unique(levels)) == 8
    for r in range(4):
        expected = np.interp(found.history_year, [2002, 2006, 2010], [0, *levels[:, r]])
        assert_allclose(found.history_f[:, r], expected, rtol=1e-6)
    found = results({"history.f": {"path": {2007: 0.1, 2010: 0.8}, "geometric": True}}, 1)
    assert_allclose(found.history_f[:, 0], [0.1] * 7 + [0.2, 0.4, 0.8], rtol=1e-6)


@pytest.mark.parametrize("form", [{}, {"model.fishing": "pulse", "model.f_ages": "unset"}], ids=["baranov", "pulse"])
def test_a_tac_on_dead_catch_counts_the_discards_that_die(form):
    keys = {"model.retention": {"age50": 4, "width": 1}, "model.discard_mortality": 0.4}
    found = results(keys | form | {"procedures.x": {"kind": "schedule", "tac": 300, "tac_counts": "dead_catch"}}, 1)
    assert_allclose(found.catch + found.dead_discards, 300, rtol=1e-6)
    assert_allclose(found.dead_discards, 0.4 * found.discards, rtol=1e-6)
    assert found.dead_discards.min() > 20


def test_fleets_share_an_advised_mean_f():
    fleets = {"young": {"selectivity": [1, 1, 0.5, 0.1, 0, 0]}, "old": {}}
    past = {"history.f": "unset", "history.fleets": {"young": {"f": 0.1}, "old": {"f": 0.3}}}
    run = block({"model.fleets": fleets} | past, 1)
    assert_allclose(run.project("x")["f_by_fleet"].values[-1, :, 0], [0.05, 0.15], rtol=1e-6)
    assert_allclose(run.fishery.population.biology.dead[:, 3:6].mean(axis=1), 1)


def test_a_table_may_start_at_the_first_age_or_before(tmp_path):
    for first in (0, 2):
        rows = "".join(f"{age},{9 if age < 2 else WEIGHT[age - 2]}\n" for age in range(first, 8))
        (tmp_path / "ages.csv").write_text(f"age,weight\n{rows}")
        assert_allclose(points({"model.weight": str(tmp_path / "ages.csv")})["ssb0"], 1000 * PHI0)
    with pytest.raises(InputError, match="starts at age 2, and the model's first age is 1"):
        block({"model.weight": str(tmp_path / "ages.csv"), "model.min_age": 1})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model.weight": [1] * 8}, "has 8 values, and ages 2 to 7 need 6"),
        ({"model.min_age": 7}, "min_age: 7 should be below"),
        ({"model.f_ages": [1, 4]}, "f_ages: should lie within"),
        ({"model.fishing": "pulse"}, "f_ages: needs fishing"),
        ({"model.selectivity": [1, 0, 0, 0, 1, 1]}, "kills no fish of ages 3 to 5"),
        ({"model.recruitment": {"a": 0.01, "b": 9, "curve": "ricker"}}, "dies out even unfished"),
        ({"model.recruitment.a": 1}, "recruitment.b: give both"),
        ({"model.recruitment.steepness": 1.5}, "above 1"),
        ({"model.recruitment.curve": "hockey"}, "'segmented'"),
        ({"model.reference_points": ["f40"]}, "such as f_spr40"),
        ({"model.stated_points": {"msy": 3}}, "already use this name"),
        ({"history.f": {"reference": "fmsy"}}, "did you mean 'f_msy'"),
        ({"history.f": {"reference": "f_crash"}, "model.recruitment.curve": "constant"}, "has no f_crash"),
        ({"history.f": {"path": {1: 0.1, 10: 0.2}}}, "1 is outside the history"),
        ({"history.initial_f": 20}, "dies out at that F"),
        ({"history.initial_depletion": 0.1, "model.recruitment.curve": "segmented"}, "holds the stock that low"),
        ({"model.resample.biology": [2001, 2010]}, "no schedule of it is given by year"),
        ({"model.resample.recruitment": [2001, 2010]}, "has no deviations in those years"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        block(keys)


def test_a_procedure_can_name_a_point_that_is_not_stored():
    found = results({"procedures.x.f": {"reference": "f_spr45", "multiplier": 0.5}}, 1)
    assert_allclose(per_recruit(2 * float(found.f[0, 0]))[1] / PHI0, 0.45, rtol=1e-6)
    assert "f_spr45" not in found


def test_f01_does_not_depend_on_which_fleets_are_managed():
    fleets = {"young": {"selectivity": [1, 1, 0.5, 0.1, 0, 0]}, "old": {}}
    keys = {"model.fleets": fleets, "history.f": "unset", "history.fleets": {"young": {"f": 0.03}, "old": {"f": 0.2}}}
    assert points(keys | {"model.fleets.young.managed": False})["f_01"] == points(keys)["f_01"]
