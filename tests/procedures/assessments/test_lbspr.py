"""LBSPR against its package's published results and a NumPy twin, and in the loop."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import mse
from mse.procedures.assessments.lbspr.fit import fit_lengths, quantities, smooth
from tests.support import AGE_MODEL, block_of, simulate

from .support import printed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EDGES = np.arange(0.0, 151, 5)
LIFE = np.array([100, 1.5, 66, 70, 0.1, 3])
KEYS = {"linf": 100, "m_k": 1.5, "maturity_length50": 66, "maturity_length95": 70}
PUBLISHED = (
    ("selectivity_length50", [49.10, 48.92, 48.47, 49.43, 50.05, 46.35], 0.03),
    ("selectivity_length95", [62.90, 64.58, 61.44, 64.73, 63.37, 59.79], 0.03),
    ("f_m", [0.56, 0.55, 0.56, 0.49, 0.76, 0.37], 0.01),
    ("spr", [0.4372388, 0.4390794, 0.4322175, 0.4830121, 0.3507105, 0.5404657], 3e-4),
    ("smoothed_selectivity_length50", [48.69, 48.70, 48.69, 48.70, 48.63, 48.42], 0.03),
)
TRUE = np.log([0.5, 0.15, 1.0])


def twin_shares(theta, edges=EDGES, linf=100, m_k=1.5):
    middle, width, f_m = np.exp(theta) * (linf, linf, 1)
    deviates = np.linspace(-2, 2, 13)[:, None]
    room = np.maximum(linf * (1 + 0.1 * deviates) - edges, 0)

    def selected(length):
        return 1 / (1 + 19 ** (-(length - middle) / width))

    z = m_k * ((np.arange(len(edges) - 1) > 0) + f_m * selected(edges[:-1]))
    survival = (room[:, 1:] / np.maximum(room[:, :-1], 1e-300)) ** z
    alive = stats.norm.pdf(deviates) * np.cumprod(np.column_stack([np.ones(13), survival]), axis=1)
    catch = (-np.diff(alive) / z).sum(axis=0) * selected((edges[1:] + edges[:-1]) / 2)
    return catch / catch.sum()


def twin_objective(theta, counts):
    divergence = -counts @ np.log((twin_shares(theta) + 1e-6) / (counts / counts.sum() + 1e-6))
    return divergence * (1 + stats.beta.pdf(np.exp(theta[0]), 5, 0.01))


def sampled(samples, fish=500, theta=TRUE, seed=1):
    return np.random.default_rng(seed).multinomial(fish, twin_shares(theta), samples).astype(float)


def table(counts, years=None):
    frame = pd.DataFrame(counts.T, columns=years or range(2001, 2001 + len(counts)))
    return pd.concat([pd.Series(EDGES[1:] - 2.5, name="length"), frame], axis=1)


def rows(*data, **keys):
    return mse.assess("lbspr", *data, overrides=KEYS | keys).table.set_index("quantity")


@pytest.mark.parametrize("name", ["LFreq_MultiYr.csv", "LFreq_MultiYrHead.csv"])
def test_the_published_fits(real_data, name):
    found = rows(real_data.parent / "assessed" / "lbspr" / "example" / name).value
    for quantity, published, tolerance in PUBLISHED:
        np.testing.assert_allclose(found.filter(regex=rf"^{quantity}_\d"), published, atol=tolerance, rtol=0)


@pytest.mark.parametrize(
    ("linf", "m_k", "half", "most", "spr"),
    [
        (100, 1.5, 50, 65, 0.27),
        (100, 2, 50, 65, 0.24),
        (100, 0.5, 50, 65, 0.36),
        (120, 0.5, 50, 65, 0.35),
        (120, 1.5, 10, 15, 0.13),
        (120, 1.5, 80, 85, 0.57),
    ],
)
def test_the_published_spr_at_f_equal_to_m(linf, m_k, half, most, spr):
    theta = np.log([[half / linf, (most - half) / linf, 1]])
    assert quantities(theta, EDGES, np.array([linf, m_k, *LIFE[2:]]))[0, 0] == pytest.approx(spr, abs=0.006)


def test_the_fit_is_the_minimum_of_the_twin():
    counts = np.vstack([sampled(1), sampled(1, 200, np.log([0.7, 0.1, 2.5]))])
    fits = fit_lengths(counts, EDGES, LIFE)
    for own, theta, objective, shares in zip(counts, fits.theta, fits.objective, fits.predicted, strict=True):
        np.testing.assert_allclose(shares, twin_shares(theta), atol=1e-7)
        assert objective * own.sum() == pytest.approx(twin_objective(theta, own), abs=1e-5)
        best = optimize.minimize(twin_objective, theta - 0.05, (own,), method="Nelder-Mead")
        assert twin_objective(theta, own) < best.fun + 1e-6


def test_the_smoother_solves_the_random_walk():
    values = np.array([0.4, np.nan, 0.5, 0.2, np.nan, 0.3])
    steps = np.diff(np.eye(6), axis=0)
    precision = steps.T @ steps / 0.1 + np.diag(np.isfinite(values) + (np.arange(6) == 0) / 100)
    np.testing.assert_allclose(smooth(values), np.linalg.solve(precision, np.nan_to_num(values)))


def test_estimates_are_near_unbiased_and_intervals_cover():
    fits = fit_lengths(sampled(1000), EDGES, LIFE)
    values, truth = fits.values(), quantities(TRUE[None], EDGES, LIFE)
    np.testing.assert_allclose(values.mean(axis=1), truth[:, 0], rtol=0.03)
    covered = (np.abs(values - truth) < 1.96 * fits.errors(np.array(500))).mean(axis=1)
    assert (covered > 0.9).all() and (covered < 0.98).all()


def test_empty_classes_and_proportions_change_nothing():
    whole = table(sampled(3, theta=np.log([0.5, 0.08, 1])), [2001, 2002, 2005])
    found = rows(whole)
    np.testing.assert_allclose(rows(whole[whole.length.between(15, 125)]), found, rtol=1e-4)
    shares = whole.div([1, 500, 500, 500])
    assert rows(shares).lower.isna().all()
    np.testing.assert_allclose(rows(shares, sample_size=500)[:-1], found[:-1], rtol=1e-4)
    assert rows(whole, smooth=False).loc["spr"].tolist() == found.loc["spr_2005"].tolist()
    np.testing.assert_allclose(rows(whole[["length", 2005]]).loc["spr"], found.loc["spr_2005"])


def test_long_tables_single_fish_and_shorter_catches_give_the_same():
    wide = table(sampled(2))
    long = wide.melt("length", var_name="Year", value_name="N").query("N > 0").sample(frac=1, random_state=1)
    pd.testing.assert_frame_equal(rows(long), found := rows(wide), rtol=1e-6)
    pd.testing.assert_frame_equal(rows(wide, pd.DataFrame({"year": [2000, 2001], "catch": [5, 6]})), found)
    assert rows(long.query("Year == 2002")[["length", "N"]]).value["spr"] == pytest.approx(found.value["spr_2002"])
    fish = long.loc[long.index.repeat(long.N), ["Year", "length"]].reset_index(drop=True)
    columns = pd.DataFrame({year: own.length.to_numpy() for year, own in fish.groupby("Year")})
    pd.testing.assert_frame_equal(rows(fish), rows(columns))
    with pytest.raises(mse.InputError, match="evenly spaced"):
        rows(long.replace({"length": {52.5: 52.1}}))


def test_the_command_with_its_plots_and_mohns_rho(cli):
    whole = table(sampled(5))
    whole.to_csv("lengths.csv", index=False)
    command = ["assess", "lbspr", "lengths.csv", "--format", "csv", *(f"--set={k}={v}" for k, v in KEYS.items())]
    found = printed(cli(*command, "--retrospective", 2, "--diagnostics")).value
    apart = [rows(whole.iloc[:, :-n]).value["spr"] / found[f"smoothed_spr_{2005 - n}"] - 1 for n in (1, 2)]
    assert found["mohns_rho_spr"] == pytest.approx(np.mean(apart), abs=1e-8)
    assert cli(*command, "--plot", "fit.svg").status == 0 and "Shares in 2005" in Path("fit.svg").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"linf": None}, "needs `linf`"),
        ({"linf": 60}, "to be below linf"),
        ({"linf": 1000}, "check the units"),
        ({"linf": 10, "maturity_length50": 6, "maturity_length95": 7}, "check the units"),
        ({"maturity_length95": 60}, "maturity_length95"),
    ],
)
def test_what_cannot_be_is_refused(keys, message):
    with pytest.raises(mse.InputError, match=message):
        rows(table(sampled(2)), **keys)


def test_an_unfished_sample_is_fitted_with_a_warning():
    found = mse.assess("lbspr", table(sampled(1, theta=np.log([0.5, 0.15, 1e-3]))), overrides=KEYS | {"m_k": 2})
    assert found.table.value[0] > 0.99 and "no fishing" in found.warnings[0]


def test_a_fall_that_the_smoother_hides_is_warned_of():
    counts = np.vstack([sampled(4, theta=np.log([0.5, 0.15, 0.5])), sampled(1, theta=np.log([0.5, 0.15, 3]))])
    assert any("is smoothed" in one for one in mse.assess("lbspr", table(counts), overrides=KEYS).warnings)
    assert not mse.assess("lbspr", table(counts[:4]), overrides=KEYS).warnings


def study(rule, f=0.35, years=40, **lengths):
    model = AGE_MODEL | {"max_age": 30, "catchability": 1e-4, "maturity": {"length50": 34, "length95": 40}}
    model |= {"selectivity": {"length50": 30, "length95": 38}, "recruitment": AGE_MODEL["recruitment"] | {"sigma": 0.3}}
    return {
        "years": years,
        "model": model,
        "history": {"start": 1981, "years": 30, "f": f},
        "observation": {"lengths": {"size": 500, "first_year": 2006} | lengths},
        "procedures": {"lb": {"assessment": "lbspr", "rule": {"kind": "spr_target", **rule}}},
    }


@pytest.mark.parametrize("sets", ["effort", "tac"])
def test_in_the_loop_the_spr_settles_near_the_target(sets):
    found = simulate(study({"sets": sets}), replicates=16)
    assert found["failed"].mean() < 0.02
    assert found["estimate_spr"][0].median() < 0.32
    assert found["estimate_spr"][-10:].median() == pytest.approx(0.4, abs=0.04)


def test_results_do_not_depend_on_the_block_and_old_samples_fail():
    scenario = study({}, years=6, last_year=2011)
    scenario["observation"]["life_history"] = {"linf": {"uniform": [0.9, 1.3]}}
    few, many = (block_of(scenario, replicates=count).project("lb") for count in (2, 7))
    np.testing.assert_array_equal(few["tac"].values, many["tac"].values[:, :2])
    assert few["failed"].values[:, 0].tolist() == [False] * 4 + [True] * 2


@pytest.mark.parametrize(("sets", "limit", "fished"), [("tac", "tac", "catch"), ("effort", "effort_limit", "effort")])
@pytest.mark.parametrize("closed", [1, 6])
def test_a_closure_ends_at_half_of_the_last_open_year(sets, limit, fished, closed):
    found = simulate(study({"sets": sets}, f=[0.35] * (30 - closed) + [0] * closed, years=4), replicates=2)
    np.testing.assert_allclose(found[limit][0], 0.5 * found[f"history_{fished}"][-1 - closed], rtol=1e-6)
    assert not found["failed"].any() and (found["catch"] > 0).all()


def test_a_sample_with_no_fish_is_named():
    counts = sampled(4)
    counts[1] = 0
    (said,) = mse.assess("lbspr", frame := table(counts), overrides=KEYS).warnings
    assert said.endswith("left out, as the sample has no fish") and said[:4] in frame.to_csv()
