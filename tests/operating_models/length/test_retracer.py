"""The history that a fit runs: against the operating model, a NumPy twin, and differences for its derivatives."""

import numpy as np
import pandas as pd
import pytest

from mse.base.errors import InputError
from mse.base.settings.parameters import replace_random
from mse.engine.loop.block import Block
from mse.engine.study.load import load_study
from mse.science.contracts.retracing import Request

from .cases import SPATIAL

CATCH = np.random.default_rng(1).uniform(0, 12, (6, 4, 3)) * [1, 0.1, 0.5]
CATCH[2, 1, 0], CATCH[3, 2, 1] = 0.0, 1e4  # none, and more than there is
LUCK = np.random.default_rng(2).normal(0, 0.3, 6)
COMMON = {
    "model.natural_mortality": 1.5,
    "model.recruitment.steepness": 0.6,
    "model.recruitment.shares.north": 3.0,
    "model.selectivity.north.length50": 18.0,
    "model.maturity.width": 2.0,
    "model.discard_mortality": 0.3,
    "model.movement.south.north": 0.15,
    "model.catchability.north": 2e-3,
}
KINDS = {  # what is estimated, and what else is changed
    "unfished": ({"model.recruitment.r0": 1e7, "model.spawning": 0.3}, {"history.initial_effort": None}),
    "by effort, with growth": (
        {"model.recruitment.r0": 1e7, "history.initial_effort": 1000.0, "model.growth.male.k": 1.1}
        | {"model.growth.female.linf": 44.0, "model.growth.female.sd": 1.5, "model.weight.b": 3.0},
        {"model.max_age": 3, "model.mid_step": "geometric", "model.land_released": True, "model.shrinkage": False},
    ),
    "by depletion": (
        {"model.recruitment.ssb0": 150.0, "history.initial_depletion": 0.7, "model.recruitment.length": 8.0},
        {"history.initial_effort": None, "model.recruitment.r0": None, "model.recruitment.curve": "ricker"}
        | {"model.max_age": 4, "model.plus_group": False, "model.fishing_time": 0.2},
    ),
}


def table(catch=CATCH):
    year, month, area = np.indices(catch.shape).reshape(3, -1)
    areas = np.array(SPATIAL["model"]["areas"])
    return pd.DataFrame({"year": 2001 + year, "month": 1 + month, "area": areas[area], "catch": catch.ravel()})


def case_of(changes):
    return load_study(SPATIAL, overrides={"history.catch_by_area": table(), **changes}).cases[0]


def retracer_of(kind):
    known, priors = COMMON | KINDS[kind][0], {}
    case = case_of(KINDS[kind][1] | {key: {"lognormal": [value, 0.01]} for key, value in known.items()})
    for key in ("model", "history"):
        replace_random(getattr(case, key), key, lambda node, key: priors.setdefault(key, node))
    sampled, fished = np.array([[0, 0], [9, 0], [9, 2], [22, 1]]), np.array([True, False, True, True])
    request = Request([[key] for key in known], priors, CATCH.reshape(-1, 3), sampled, fished)
    return case.model.retracer(case, case.model.layout(case), request), np.array(list(known.values()))


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_the_operating_models_history(kind):
    retracer, parameters = retracer_of(kind)
    trace = retracer.trace(parameters, LUCK)
    with pytest.warns(UserWarning, match="too small to yield"):
        fishery = Block(
            case_of(KINDS[kind][1] | COMMON | KINDS[kind][0] | {"history.deviations": [*LUCK]}), 0, 1
        ).fishery
    by_year = {name: values.reshape(6, 4, 3) for name, values in trace.values.items() if values.ndim == 2}
    ours = {
        "ssb": trace.ssb,
        "depletion": trace.ssb / trace.ssb0,
        "catch_by_area": by_year["catch"].sum(axis=1),
        "effort_by_area": trace.effort().reshape(6, 4, 3).sum(axis=1),
        "recruits": by_year["recruits"].sum(axis=(1, 2)),
        "mid_biomass": by_year["mid_biomass"].sum(axis=2).mean(axis=1),
    }
    for name, values in ours.items():
        assert values == pytest.approx(fishery.history[name][..., 0], rel=1e-5), name
    assert by_year["cpue"][-1] == pytest.approx(fishery.population.cpue()[..., 0], rel=1e-5)
    assert by_year["catch"][:3] == pytest.approx(CATCH[:3]) and trace.run.rate[14, 1] == 0.95
    assert trace.values["landed_weight"][2].sum() == pytest.approx(CATCH[2, 1, 2])
    assert trace.values["landed_numbers"][2].sum() == pytest.approx(by_year["numbers"][2, 1, 2])


def test_a_year_of_the_kernel_against_dense_matrices():
    retracer, parameters = retracer_of("by effort, with growth")
    run = retracer.trace(parameters, LUCK).run
    stock, classes = run.stock, len(retracer.axes.lengths)
    own = {name: stock.arrays[name][..., :classes] for name in ("entry", "weights", "dead")}
    n = run.n[0, ..., :classes].copy()
    for step in range(4):
        n[0] += (step > 0) * run.recruits[0] * np.tile(stock.arrays["arrival"][step], 2)[:, None] * own["entry"]
        assert run.n[step, ..., :classes] == pytest.approx(n, rel=1e-10, abs=1e-9)
        sums = (own["weights"] * n).sum(axis=(1, 3)).reshape(-1, 2, 3).sum(axis=1)
        assert run.sums[step] == pytest.approx(sums, rel=1e-10)
        left = (
            n * (1 - np.tile(CATCH[0, step] / sums[1], 2)[:, None] * own["dead"]) * stock.arrays["survival"][..., None]
        )
        grown = np.einsum("jig,agi->agj", stock.matrices.dense[..., stock.which[step]], left)
        moves = np.zeros((3, 3))
        moves[tuple(stock.routes.T)] = stock.arrays["moving"][step]
        n = np.einsum("ft,asfl->astl", moves, grown.reshape(4, 2, 3, -1)).reshape(n.shape)
    assert run.n[4, 1:, :, :classes] == pytest.approx(np.array([n[0], n[1], n[2] + n[3]]), rel=1e-10, abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_adjoint_matches_differences(kind):
    (retracer, parameters), rng = retracer_of(kind), np.random.default_rng(3)
    trace = retracer.trace(parameters, LUCK, slopes=True)
    slopes = {name: rng.standard_normal(own.shape) / own.mean() for name, own in trace.values.items()}
    scales, count = np.r_[parameters, np.ones(6)], len(parameters)

    def result(move):
        moved = np.r_[parameters, LUCK] + move * scales
        return sum(np.vdot(slopes[name], own) for name, own in retracer.trace(*np.split(moved, [count])).values.items())

    differences = [(result(move) - result(-move)) / 2e-6 for move in 1e-6 * np.eye(len(scales))]
    assert np.concatenate(trace.gradient(slopes)) * scales == pytest.approx(differences, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.replace({"area": {"south": "suoth"}}), "did you mean 'south'"),
        (lambda rows: rows.assign(month=rows["month"] + 1), "should be from 1 to 4"),
        (lambda rows: rows[rows["year"] != 2003], "catch_by_area has no value for 2003"),
        (lambda rows: pd.concat([rows, rows[:1]]), "the same year, month and area"),
        (lambda rows: rows.drop(columns="month"), "no column 'month'"),
    ],
)
def test_a_bad_table_of_catches_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Block(case_of({"history.catch_by_area": change(table())}), 0, 1)
