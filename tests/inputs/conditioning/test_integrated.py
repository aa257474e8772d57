"""The integrated age fit, on a stock that plain NumPy simulates without error, and on ASAP's own example."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtr

import mse
from mse.base.errors import InputError
from mse.base.settings.base import validate
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.columns.samples import read_samples
from mse.inputs.conditioning.contract import Conditioned, Evidence, silent
from mse.inputs.conditioning.fits import age
from mse.inputs.conditioning.fits.age import Age, _life_history
from mse.inputs.conditioning.fits.integrated.conditioning import _judged
from mse.inputs.conditioning.fits.integrated.configured import configured
from mse.inputs.conditioning.fits.integrated.fitting import posterior_of, solve
from mse.inputs.conditioning.fits.integrated.from_tables import from_tables
from mse.inputs.conditioning.fits.integrated.keys import AgeKeys
from mse.inputs.conditioning.fits.integrated.likelihood import Likelihood
from mse.inputs.formats.raw_data.catalogue import read_stock_data
from mse.inputs.formats.raw_data.description import Samples
from mse.inputs.formats.raw_data.selection import like
from mse.outputs.fit_diagnostics import Diagnostics

pytestmark = pytest.mark.filterwarnings("ignore")
ASAP = Path(__file__).resolve().parents[4] / "shared" / "data" / "assessed" / "asap" / "simple"
YEARS, AGES, CLASSES = np.arange(2001, 2019), np.arange(7), np.arange(2.5, 70, 5)
LENGTH = 60 * -np.expm1(-0.35 * (AGES + 0.5))
WEIGHT, MATURE = 1e-5 * LENGTH**3, expit((AGES - 2.5) / 0.5) * (AGES > 0)
KEYS = {
    "max_age": 6,
    "natural_mortality": 0.3,
    "growth": {"linf": 60, "k": 0.35, "t0": -0.5},
    "weight": {"a": 1e-5, "b": 3},
    "maturity": {"age50": 2.5, "width": 0.5},
    "recruitment": {"steepness": 0.75, "sigma": 0.2},
    "fleets": {"trawl": {"blocks": [2010], "discard_mortality": 0.5, "retention": {"age50": 1.5, "width": 0.4}}},
    "surveys": {"survey": {"quantity": "numbers", "time": 0.25}},
    "index_sigma": 0.05,
}
COBIA = ASAP.parents[1] / "bam" / "cobia" / "bam.rdat.gz"


def simulate():
    """Its tables, and its SSB. A trawl changes its gear and discards; a line takes lengths and records its effort."""
    f = {"trawl": np.interp(YEARS, [2001, 2011, 2018], [0.02, 0.5, 0.15]), "line": np.linspace(0.01, 0.2, 18)}
    numbers = np.exp(-0.3 * AGES) / np.where(AGES == 6, -np.expm1(-0.3), 1) * 1000
    ssb0, kept, rows, ages, lengths, ssb = numbers @ (WEIGHT * MATURE), expit((AGES - 1.5) / 0.4), [], [], [], []
    key = np.diff(ndtr((np.r_[-np.inf, CLASSES[1:] - 2.5, np.inf] / LENGTH[:, None] - 1) / 0.1))
    line, hooked = expit((LENGTH - 40) / 3), key * expit((CLASSES - 40) / 3)
    for t, year in enumerate(YEARS):
        ssb.append(numbers @ (WEIGHT * MATURE))
        numbers[0] = 3000 * (d := ssb[-1] / ssb0) / (0.25 + 2.75 * d) * np.exp(0.25 * np.sin(2 * t) - 0.02)
        trawl = f["trawl"][t] * expit((AGES - (1.5 if year < 2010 else 2.5)) / 0.5)
        z = 0.3 + trawl * (0.5 + 0.5 * kept) + f["line"][t] * line
        mean, seen = numbers * -np.expm1(-z) / z, numbers * np.exp(-z / 4) * expit((AGES - 0.5) / 0.5)
        sizes = mean * line @ (hooked / hooked.sum(axis=1, keepdims=True))
        row = {"year": year, "catch_trawl": mean * trawl * kept @ WEIGHT, "survey": 0.01 * seen.sum()}
        row |= {"discards_trawl": mean * trawl * (1 - kept) @ WEIGHT, "effort_line": 900 * f["line"][t]}
        rows.append(
            row | {"catch_line": f["line"][t] * mean * line @ WEIGHT, "mean_length_line": sizes @ CLASSES / sizes.sum()}
        )
        for name, fish in (("trawl", mean * trawl * kept), ("survey", seen)):
            ages.append({"year": year, "fleet": name} | {f"age_{a}": n for a, n in enumerate(fish / fish.sum())})
        lengths += [(year, "line", *pair) for pair in zip(CLASSES, (2000 * sizes / sizes.sum()).round(), strict=True)]
        alive = numbers * np.exp(-z)
        numbers = np.r_[0, alive[:-2], alive[-2:].sum()]
    tables = [
        pd.DataFrame(rows),
        pd.DataFrame(ages),
        pd.DataFrame(lengths, columns=["year", "fleet", "length", "count"]),
    ]
    return tables, np.array(ssb)


TABLES, SSB = simulate()


def likelihood_of(tables=TABLES, **keys):
    data, keys, _ = from_tables(validate(Age, KEYS | keys), Evidence(Source.each(tables), None), _life_history)
    return Likelihood(configured(data, keys))


def test_it_recovers_the_stock_and_the_operating_model_retraces_every_draw(tmp_path):
    keys = KEYS | {"draws": 20, "natural_mortality": {"lognormal": [0.3, 0.1]}}
    checks = {"profile": {"natural_mortality": [0.25, 0.35]}, "diagnostics": True}
    found = mse.condition(*TABLES, out=tmp_path / "s.toml", overrides=keys, **checks)
    table = found.table.set_index("quantity")
    np.testing.assert_allclose(found.diagnostics.fit.trajectories["ssb"].value, SSB, rtol=0.04)
    assert table["error"].abs().max() < 1e-4 and table["value"]["converged"] == 1
    best, figure = table["fitted"], found.diagnostics.fit
    assert best["depletion"] == pytest.approx(best["ssb"] / best["ssb0"])
    assert best["depletion"] == pytest.approx(figure.trajectories["depletion"].value[-1])
    assert best["ssb"] == pytest.approx(next(row.value for row in figure.quantities if row.quantity == "ssb"))
    assert table["value"]["survey.q"] == pytest.approx(0.01, rel=0.1) and "se_survey.q" in table.index
    np.testing.assert_allclose(pd.read_csv(tmp_path / "s_by_age.csv")["length"], LENGTH, rtol=1e-5)  # as the fit's
    assert "assessment" not in found.path.read_text()
    peeled = Diagnostics.of(found.diagnostics.fit, 1)
    assert abs(peeled.mohns_rho["ssb"]) < 0.03 and peeled.mase["survey"] < 1.5
    assert found.plot_samples().axes[0].get_xticklabels()[-1].get_text().endswith("+")
    assert (found.profiles["natural_mortality"]["total"] > 1).all()
    assert {f"s_{end}.png" for end in ("samples", "profile")} < {one.name for one in tmp_path.iterdir()}


@pytest.mark.parametrize(
    "keys",
    [
        {"initial_depletion": {"uniform": [0.5, 0.9]}, "selectivity": "domed", "length_cv": {"lognormal": [0.1, 0.2]}},
        {"selectivity": "free", "recruitment": {"curve": "ricker"}, "initial_f": {"lognormal": [0.1, 1]}},
        {
            "selectivity": {"age50": {"normal": [2, 1]}, "age95": {"normal": [4, 1]}},
            "fleets": {},
            "depletion": [0.3, 0.5],
        },
    ],
)
def test_the_gradient_is_exact(keys):
    posterior, rng = posterior_of(likelihood_of(**keys)), np.random.default_rng(1)
    x = posterior.start + 0.05 * rng.standard_normal(len(posterior.start))
    for way in rng.standard_normal((4, len(x))):
        difference = (posterior(x + 1e-6 * way)[0] - posterior(x - 1e-6 * way)[0]) / 2e-6
        assert posterior(x)[1] @ way == pytest.approx(difference, rel=1e-5)


def test_reweighting_finds_the_size_that_samples_are_worth():
    ages, rng = TABLES[1].copy(), np.random.default_rng(1)
    ages.iloc[:, 2:] = [50.0 * rng.multinomial(20, shares) for shares in ages.iloc[:, 2:].to_numpy(float)]
    likelihood = likelihood_of([TABLES[0], ages, TABLES[2]])
    solve(likelihood, posterior_of(likelihood), None, silent)
    assert 12 < likelihood.stacks[0].sizes.mean() < 50  # 1,000 fish were counted, and 20 drawn


def test_every_layout_of_samples_reads_alike():
    wide = pd.DataFrame({"Year": [2001, 2002], "1": [1, 0], "2": [2, 3], "3+": [1, 1]})
    long = pd.DataFrame({"year": [2001] * 3 + [2002] * 2, "Age": [1, 2, 3, 2, 3], "n": [1, 2, 1, 3, 1]})
    for table in (wide, long, long.loc[long.index.repeat(long["n"]), ["year", "Age"]]):
        (found,) = read_samples(Source.of(table), ReadOptions(), [])
        assert found.classes.tolist() == [1, 2, 3] and found.counts.tolist() == [[1, 2, 1], [0, 3, 1]]
    assert not read_samples(Source.of(TABLES[0]), ReadOptions(), [])


def test_lengths_may_be_in_classes_of_any_width():
    table = pd.DataFrame({"year": 2001, "lower": [0, 20, 40], "upper": [20, 25, None], "count": [1, 2, 3]})
    (found,) = read_samples(Source.of(table), ReadOptions(), [])
    assert found.edges == (20, 25, 40) and found.counts.tolist() == [[1, 2, 0, 3]]
    assert found.classes.tolist() == [10, 22.5, 32.5, 50]
    with pytest.raises(InputError, match="overlap"):
        read_samples(Source.of(table.assign(upper=[22, 25, 50])), ReadOptions(), [])


def test_samples_may_have_remarks_unaged_fish_and_a_name_in_two_spellings():
    table = pd.DataFrame({"year": 2001, "fleet": ["Trawl", "TRAWL", "trawl.", "Trawl"], "age": [1, 2, 2, None]})
    (found,) = read_samples(Source.of(table.assign(Remarks="checked")), ReadOptions(), notes := [])
    assert found.gear == "Trawl" and found.counts.tolist() == [[1, 2]]
    assert any("no age are left out (1 of 4)" in note for note in notes)


def test_a_free_curve_has_no_corner_where_ages_tie_for_its_peak():
    posterior = posterior_of(likelihood_of(selectivity="free"))
    steps = [at for at, name in enumerate(posterior.names) if ".step_" in name]
    x, way = posterior.start.copy(), np.eye(len(posterior.start))[steps[-1]]
    x[steps] = posterior.unbounded(np.ones((1, len(x))))[0, steps]  # every age is level with the last
    below, above = (posterior(x + side * 1e-9 * way)[1] @ way for side in (-1, 1))
    assert below == pytest.approx(above, rel=1e-4)


def test_a_free_curve_may_fall_in_the_plus_group_only_if_its_source_does():
    samples = [Samples.of(np.full((5, 6), 10.0))]
    for last, free in ((0.9, False), (0.2, True)):
        (block,) = like(np.tile([0.1, 0.6, 0.7, 1.0, 1.0, last], (5, 1)), range(1, 7), samples).blocks
        assert (block.by_age[-1] != 1.0) == free


@pytest.mark.skipif(not COBIA.exists(), reason="needs the public files")
def test_bam_keeps_its_settings_and_the_growth_of_its_landings():
    data = read_stock_data([Source.read(COBIA)], ReadOptions())
    (lengths,) = data.fleets[0].samples
    assert data.steepness == 0.99 and data.initial_f.prior.a == 0.005
    assert data.length_cv * lengths.spread[0] == pytest.approx(0.2458, abs=1e-4)
    assert data.length[0] * lengths.stretch[0] == pytest.approx(1287 * (1 - np.exp(-0.26 * 3.24)), 1e-4)


def test_an_estimate_of_m_is_stated_and_recorded(monkeypatch):
    fit = Conditioned(name="", description="", tables={}, years=YEARS, ssb=SSB, catch=SSB)
    monkeypatch.setattr(age, "integrated", lambda *_: [fit])
    (found,) = validate(Age, KEYS | {"natural_mortality": {"longevity": 20}}).condition(Evidence([], None))
    assert "is 0.315 a year, estimated from a longevity of 20" in found.notes[0]
    assert found.comments["model", "natural_mortality"] == found.notes[0]


def test_a_fit_far_from_its_source_says_so():
    likelihood = likelihood_of()
    solved = solve(likelihood, posterior_of(likelihood), False, silent)
    for factor, said in ((1.1, False), (2.0, True)):
        likelihood.data = replace(likelihood.data, source_ssb=solved.state().ssb / factor)
        assert any(f"is {factor:.2f} times" in line for line in _judged(solved, [solved.state()], AgeKeys())) == said


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fleets.pots.blocks": [2005]}, "no catch was found for 'pots'"),
        ({"fleets.line.selectivity": "dome"}, "domed"),
        ({"fleets.line.blocks": [1990]}, "1990 is outside 2001-2018"),
        ({"surveys.acoustic.time": 0.5}, "no 'acoustic'"),
        ({"growth.linf": {"normal": [60, 5]}}, "growth.linf.* a number here"),
        ({"growth.linf": 600}, "check the units"),
        ({"integrated": False}, "switched off"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        mse.condition(*TABLES, out=tmp_path / "s.toml", overrides=KEYS | keys)


@pytest.mark.skipif(not ASAP.exists(), reason="needs the public files")
def test_asap_is_matched_from_its_input_and_from_its_output():
    files = (Source.read(ASAP / f"asap_simple.{ending}.gz") for ending in ("dat", "rdat"))
    one, other = (Likelihood(read_stock_data([file], ReadOptions())) for file in files)
    solved = solve(one, posterior_of(one), None, silent)
    assert posterior_of(other)(solved.best.x)[0] == pytest.approx(solved.best.objective, abs=0.01)
    assert solved.state().ssb[-1] == pytest.approx(1786.37, 0.03)
