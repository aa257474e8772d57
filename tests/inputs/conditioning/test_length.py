"""`mse condition --method length`: its likelihood, what it recovers and writes, and what it refuses."""

import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy.stats import multivariate_normal

import mse
from benchmarks.length_data import simulate
from mse.base.errors import InputError
from mse.base.settings.parameters import Distribution
from mse.base.tables.source import Source
from mse.engine.study.keys import nested
from mse.engine.study.load import load_study
from mse.inputs.conditioning.contract import Evidence, silent
from mse.inputs.conditioning.fits.length.conditioner import Length
from mse.inputs.conditioning.fits.length.deviations import Deviations

TRUE = {
    "years": 3,
    "model": {
        "kind": "length",
        "steps": 2,
        "sexes": 2,
        "areas": ["bay", "shelf"],
        "natural_mortality": 1.5,
        "growth": {"linf": {"female": 60, "male": 50}, "k": 1.2, "sd": 3},
        "length_bin": 4,
        "max_length": 64,
        "weight": {"a": 1e-8, "b": 3},
        "maturity": {"length50": 35, "width": 3},
        "selectivity": {"bay": {"length50": 30, "width": 3}, "shelf": {"length50": 36, "width": 3}},
        "movement": {"bay": {"shelf": 0.2}},
        "catchability": 1e-3,
        "recruitment": {"steepness": 0.7, "sigma": 0.2, "ssb0": 1000, "length": 15},
    },
    "history": {"catch": 0, "years": 1},
    "economics": {
        "price": 2000,
        "cost_per_effort": 100,
        "grades": [{"length": 36, "price": 3000}, {"length": 48, "price": 4000}],
    },
    "procedures": {"mine": {"kind": "effort_cap", "effort": 1000}},
    "scenarios": {"cheap": {}, "dear": {"economics.cost_trend": 0.03}},
}
PRIORS = {
    "history": None,
    "model.natural_mortality": {"lognormal": [1.2, 0.3]},
    "model.recruitment.ssb0": {"lognormal": [300, 1.5]},
    "model.catchability": {"lognormal": [3e-3, 2]},
    "model.selectivity.bay": {"length50": {"normal": [35, 10]}, "width": {"lognormal": [2, 1]}},
    "model.selectivity.shelf.width": {"lognormal": [2, 1]},
}
SHARED = {"shared": "selectivity.*.width"}
PLACE = ["year", "month", "area"]


@pytest.fixture(scope="module")
def fishery(tmp_path_factory):
    """The truth, the scenario with priors, and the tables."""
    rng, folder = np.random.default_rng(1), tmp_path_factory.mktemp("length")
    truth = simulate(load_study(TRUE).cases[0], [500, 1500, 3000, 4000, 4000, 3000, 1500, 1000], rng, 2001)
    cells = truth.cells.assign(cpue=truth.cells["cpue"] * rng.lognormal(0, 0.05, len(truth.cells)))
    survey = cells.groupby("year", as_index=False)["recruits"].sum()
    tables = {
        "catch": cells[[*PLACE, "catch", "cpue"]],
        "survey": survey.assign(recruits=1e-6 * survey["recruits"] * rng.lognormal(0, 0.1, 8)),
        "lengths": pd.concat(truth.sample(rng, row, 300, sex) for row in range(0, 32, 5) for sex in (0, 1)),
        "grades": pd.concat(truth.graded(rng, row, 300, [36, 48]) for row in (3, 19, 31)),
    }
    (folder / "growth.csv").write_text("sex,linf\nfemale,60\nmale,50\n")
    (folder / "model.toml").write_text(tomli_w.dumps(nested(PRIORS | {"model.growth.linf": "growth.csv"}, TRUE)))
    return truth, folder / "model.toml", tables


def problem_of(scenario, tables, **keys):
    sources = [Source.of(scenario), *(Source.of(table, f"{name}.csv") for name, table in tables.items())]
    return Length.model_validate(Length.gather(SHARED | keys)).problem(Evidence(sources, list))


def objective(scenario, tables, **keys):
    posterior = problem_of(scenario, tables, **keys).posterior(2008, 0.2)
    return posterior(posterior.start + 1.0 * np.array(["ssb0" in name for name in posterior.names]))[0]


@pytest.fixture(scope="module")
def fit(fishery, tmp_path_factory):
    _, scenario, tables = fishery
    keys, out = (
        SHARED | {"draws": 64, "recruitment.sigma": {"uniform": [0.1, 0.5]}},
        tmp_path_factory.mktemp("out") / "fit.toml",
    )
    profiled = {"selectivity.shelf.width": [2.0, 4.0], "recruitment.sigma": [0.02, 0.2, 1.0]}
    checks = {"diagnostics": True, "retrospective": 1, "profile": profiled}
    with warnings.catch_warnings(action="ignore"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("mse.api.conditioning._png", lambda figure: b"")  # drawing takes longer than fitting
        return mse.condition(scenario, *tables.values(), out=out, method="length", overrides=keys, **checks)


def test_it_recovers_the_truth_and_the_engine_retraces_it(fishery, fit):
    truth, table = fishery[0], fit.table.set_index("quantity")
    true = {"model.natural_mortality": 1.5, "model.catchability": 1e-3, "model.selectivity.bay.length50": 30}
    for name, value in (
        true | {"depletion": truth.depletion} | {key: truth.points[key] for key in ("msy", "mey")}
    ).items():
        assert abs(table.at[name, "value"] - value) < 0.75 * (table.at[name, "upper"] - table.at[name, "lower"]), name
        assert table.at[name, "value"] == pytest.approx(value, rel=0.2), name
    assert table.at["converged", "value"] == 1 and table["error"].abs().max() < 1e-5
    assert {"se_ssb", "runs_p_cpue_bay", "runs_p_grades_shelf", "mohns_rho_ssb", "mase_recruits"} <= set(table.index)
    best, figure = table["fitted"], fit.diagnostics.fit
    assert best["depletion"] == pytest.approx(best["ssb"] / best["ssb0"])
    assert best["depletion"] == pytest.approx(figure.trajectories["depletion"].value[-1])
    assert best["ssb"] == pytest.approx(next(row.value for row in figure.quantities if row.quantity == "ssb"))
    assert (fit.profiles["selectivity.shelf.width"]["total"] > 2).all()
    assert (fit.profiles["recruitment.sigma"]["total"] > 2).tolist() == [True, False, True]


def test_the_scenario_keeps_the_users_tables_and_runs(fit):
    written, draws = tomllib.loads(fit.path.read_text()), pd.read_csv(fit.path.with_name("fit_draws.csv"))
    assert all(written[key] == TRUE[key] for key in ("economics", "procedures", "scenarios", "years"))
    assert written["observation"]["index"]["recruits"]["quantity"] == "recruits"
    assert draws["selectivity_bay_width"].equals(draws["selectivity_shelf_width"])
    assert np.log(draws["catchability"]).corr(np.log(draws["recruitment_ssb0"])) < -0.3
    results = mse.run(fit, replicates=4)
    assert (results["catch"] > 0).all() and results.sizes["scenario"] == 2


@pytest.mark.parametrize("size", [-0.5, 1.5], ids=["short of the catch", "too lightly fished"])
def test_the_gradient_matches_differences(fishery, size):
    _, scenario, tables = fishery
    pooled = {"pooled": tables["lengths"].drop(columns=["month", "area", "sex"]).query("year < 2004")}
    index = {"index": tables["survey"].rename(columns={"recruits": "index"})}
    keys = {"min_share_caught": 0.5, "recruitment.autocorrelation": 0.4, "centre_deviations": size > 0}
    posterior = problem_of(scenario, tables | pooled | index, **keys).posterior(2007, 0.3)
    x = posterior.start + size * np.array(["ssb0" in name for name in posterior.names])
    assert posterior.parts(x)[0]["penalties"] > 0
    differences = [(posterior(x + step)[0] - posterior(x - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    assert posterior(x)[1] == pytest.approx(differences, rel=1e-4, abs=1e-3)


def test_the_terms_are_the_sources_at_the_true_values(fishery):
    """The predictions here are the simulator's, which runs the operating model's own kernels."""
    _, scenario, _ = fishery
    rng = np.random.default_rng(2)
    truth = simulate(load_study(TRUE, overrides={"model.recruitment.sigma": 0}).cases[0], [900, 2000, 3000], rng, 2001)
    errors, sample = rng.normal(0, 0.3, 12), truth.sample(rng, 9, 1000, 1)
    sample["count"] *= rng.integers(1, 4, len(sample))
    tables = {
        "catch": truth.cells[[*PLACE, "catch"]].assign(cpue=truth.cells["cpue"] * np.exp(errors)),
        "lengths": sample,
    }
    problem = problem_of(scenario, tables, catchability=5.0)
    true = dict(zip((one.name for one in problem.unknowns), (1.5, 1000, 30, 3), strict=True))
    parts = problem.posterior(2003, 0).likelihood(true)[0]
    assert parts["cpue_shelf"] == pytest.approx(6 * np.log(np.sqrt(errors[1::2].var() + 0.15**2 / 6)))
    seen, fitted = sample["count"] / sample["count"].sum(), truth.landed[9, 1, sample.index] / truth.landed[9, 1].sum()
    size = (len(seen) - 1) / (2 * (seen * np.log(seen / fitted)).sum())
    assert parts["lengths"] == pytest.approx(-0.5 * (len(seen) - 1) * (np.log(size) - 1), rel=1e-4)


def test_sigma_has_its_exact_posterior_when_the_data_are_normal():
    rng, errors, fitted = np.random.default_rng(3), np.linspace(0.1, 1, 20), Deviations(20, 0.2, 0.5, True)
    seen = rng.normal(0, np.hypot(0.5, errors))
    covariance = np.linalg.inv(fitted.precision() + np.diag(errors**-2))
    estimates = covariance @ (seen / errors**2 + fitted.precision().sum(axis=1) * fitted.mean)
    levels, below = fitted.sigma_given(Distribution("uniform", 0.1, 1.0), estimates, covariance)
    lags = 0.5 ** np.abs(np.subtract.outer(*[np.arange(20)] * 2))
    exact = np.array([multivariate_normal.pdf(seen + s**2 / 2, cov=s**2 * lags + np.diag(errors**2)) for s in levels])
    assert below == pytest.approx((exact.cumsum() - exact / 2) / exact.sum(), abs=1e-8)


def test_a_cut_fit_is_that_of_cut_tables_and_centres_its_own_years(fishery):
    _, scenario, tables = fishery
    early = {name: table.query("year < 2007") for name, table in tables.items()}
    cut = problem_of(scenario, early, centre_deviations=True).solve(silent)
    masked = problem_of(scenario, tables, centre_deviations=True).solve(silent, last=2006)
    assert masked.best.x[:-2] == pytest.approx(cut.best.x, abs=2e-3)
    assert masked.values(masked.best.x + 1)["deviation"][:-2].mean() == pytest.approx(-(0.2**2) / 2)


def test_other_keys_change_the_scenario_as_in_a_run(fishery):
    _, scenario, tables = fishery
    keys = {"scenarios.dear": "unset", "movement": "unset", "history.catch": [5, 6] * 4, "history.start": 2001}
    problem = problem_of(scenario, tables | {"catch": tables["catch"].drop(columns="catch")}, **keys)
    assert len(problem.given.study.cases) == 1 and not problem.given.model.movement
    assert problem.catch.reshape(8, -1).sum(axis=1) == pytest.approx([5, 6] * 4)


def _wide(tables):
    wide = tables["catch"].pivot(index=["year", "month"], columns="area")
    return {"catch": wide.set_axis([f"{kind} {area}" for kind, area in wide.columns], axis=1).reset_index()}


def _in_kilograms(tables):
    rows = tables["catch"]
    return {"catch": rows[PLACE].assign(**{"Landings (kg)": 1e3 * rows["catch"], "CPUE (kg/day)": 1e3 * rows["cpue"]})}


def _one_by_one(tables):
    rows = tables["lengths"].reset_index(drop=True)
    rows = rows.loc[rows.index.repeat(rows["count"])].drop(columns="count")
    return {"lengths": rows.assign(length=rows["length"] + np.resize([-1.5, -0.5, 0.5, 1.5], len(rows)))}


def _by_class(tables):
    wide = tables["lengths"].pivot(index=[*PLACE, "sex"], columns="length", values="count")
    return {"lengths": wide.add_prefix("length_").reset_index()}


def _with_edges(tables):
    grade = tables["grades"]["grade"].to_numpy() - 1
    rows = tables["grades"].assign(lower=np.array([0, 36, 48])[grade], upper=np.array([36, 48, np.nan])[grade])
    return {"grades": rows.drop(columns="grade").rename(columns={"weight": "Boxes"})}


def _respelt(tables):
    rows = tables["lengths"].replace({"sex": {"female": "F", "male": "M"}, "area": {"bay": 1, "shelf": 2}})[::-1]
    return {
        "lengths": rows.rename(columns={"area": "Region", "year": "Fishing year", "length": "Carapace length (mm)"})
    }


@pytest.mark.parametrize("layout", [_wide, _in_kilograms, _one_by_one, _by_class, _with_edges, _respelt])
def test_other_layouts_give_the_same_fit(fishery, layout):
    _, scenario, tables = fishery
    assert objective(scenario, tables | layout(tables)) == pytest.approx(objective(scenario, tables), rel=1e-9)


def test_yearly_catches_are_shared_out_with_a_warning(fishery):
    _, scenario, tables = fishery
    yearly = tables["catch"].groupby("year", as_index=False)["catch"].sum()
    problem = problem_of(scenario, tables | {"catch": yearly})
    assert problem.catch.reshape(8, 4).sum(axis=1) == pytest.approx(yearly["catch"]) and problem.catch.all()
    assert any("shared out" in note for note in problem.notes)


@pytest.mark.parametrize(
    ("name", "change", "keys", "message"),
    [
        ("catch", lambda rows: rows.replace({"area": {"bay": "bya"}}), {}, "row 2.*did you mean 'bay'"),
        ("catch", lambda rows: rows.assign(month=rows["month"] - 1), {}, "from 1 to 2"),
        ("catch", lambda rows: rows.query("year != 2004"), {}, "no catch for 2004"),
        ("catch", lambda rows: pd.concat([rows, rows[:1]]), {}, "same year, month and area"),
        ("catch", lambda rows: rows.assign(catch=-rows["catch"]), {}, "at least 0"),
        ("catch", lambda rows: rows.drop(columns="catch"), {}, "needs catches"),
        ("lengths", lambda rows: rows.assign(length=10 * rows["length"]), {}, "use the same unit"),
        ("lengths", lambda rows: rows.rename(columns={"count": "tally"}), {}, "`count` or `weight`"),
        ("grades", lambda rows: rows.assign(grade=rows["grade"] + 1), {}, "should be 1 .* to 3"),
        ("survey", lambda rows: rows.rename(columns={"recruits": "x"}), {}, "no column that can be fitted"),
        ("survey", lambda rows: rows.assign(area="shelf"), {"recruitment.shares": {"bay": 1, "shelf": 0}}, "has none"),
        ("survey", lambda rows: rows, {"shared": "selectivity.bay.*"}, "same prior"),
        ("survey", lambda rows: rows, {"natural_mortalty": 1}, "did you mean 'natural_mortality'"),
        ("survey", lambda rows: rows, {"scenarios.dear.model.growth.k": 1}, "differ in model.growth.k"),
    ],
)
def test_bad_input_is_refused_by_name(fishery, name, change, keys, message):
    _, scenario, tables = fishery
    with pytest.raises(InputError, match=message):
        problem_of(scenario, tables | {name: change(tables[name])}, **keys)
