"""SAM against its equations, the R package's answers, files of our own, and the truth in the loop."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from benchmarks.sam_checks import simulated
from benchmarks.validation import sam as published
from mse.engine.loop.block import Block
from mse.engine.study.load import load_study
from mse.procedures.assessments.sam.assessment import Sam
from mse.procedures.assessments.sam.files import named_apart
from mse.procedures.assessments.sam.model import SamModel
from mse.procedures.assessments.sam.problem import Fleet, Stock, default_keys

from .support import check_against, normal

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def correlated(errors, covariance):
    return ((errors @ np.linalg.inv(covariance)) * errors).sum(axis=-1) / 2 + np.linalg.slogdet(2 * np.pi * covariance)[
        1
    ] / 2


@pytest.mark.parametrize("kind", ["independent", "equal", "ar1"])
def test_the_objective_and_its_gradient_are_those_of_the_equations(kind):
    rng = np.random.default_rng(3)
    catch, survey, eggs, weights = np.array([90, 60, 30, 25.0]) * rng.lognormal(0, 0.2, (4, 5, 4))
    m, weights = rng.uniform(0.1, 0.4, (5, 4)), weights / 50
    catch[1, 2], survey[2, 1], survey[:, 3], eggs[:, 1:] = 0, np.nan, np.nan, np.nan
    fleets = [
        Fleet(name="catch", values=catch),
        Fleet(name="survey", values=survey, time=0.3, plus_from=2, precision=weights),
        Fleet(name="eggs", values=eggs, time=0.2, weight=m * 3),
    ]
    stock = Stock(years=np.arange(5), ages=np.arange(4), fleets=fleets, natural_mortality=m)
    settings = Sam(f_correlation=kind, key_f_sd=[0, 1, 1, 1], scaled_years=[3], key_correlation={"survey": [0, 1, -1]})
    sam = SamModel(stock, settings.keys_for(stock, default_keys(stock)))
    q, sd_f, sd_n, sd, distance = [0.2, 0.25, 0.15], [0.2, 0.3], [0.5, 0.15], [0.2, 0.3, 0.25], [0.7, 1.5]
    theta = [*np.log([*q, *sd_f, *sd_n, *sd, *distance]), *[np.arctanh(0.6)] * (kind != "independent"), 0.1]
    gaps = np.abs(np.subtract.outer(range(3), range(3)))
    correlation = {"independent": gaps == 0, "equal": 0.6 ** (gaps > 0), "ar1": 0.6**gaps}[kind]
    places = np.cumsum([0, *distance])

    def joint(u):
        logs, walk = np.split(u.reshape(-1, 5, 7), [4], axis=2)
        n, f = np.exp(logs), np.exp(walk)[..., [0, 1, 2, 2]]
        z = f + m
        alive, met = (n * np.exp(-z))[:, :-1], n * np.exp(-0.3 * z)
        expected = np.stack([n[:, :-1, 0], alive[..., 0], alive[..., 1], alive[..., 2] + alive[..., 3]], axis=2)
        caught = np.log(n * f / z * (1 - np.exp(-z))) - 0.1 * (np.arange(5) == 3)[:, None]
        seen = np.log(np.stack([q[0] * met[..., 0], q[1] * met[..., 1], q[1] * met[..., 2:].sum(axis=2)], axis=2))
        sds = np.array(sd_f)[[0, 1, 1]]
        total = correlated(np.diff(walk, axis=1), correlation * np.outer(sds, sds)).sum(axis=1)
        total += normal(logs[:, 1:] - np.log(expected), np.array(sd_n)[[0, 1, 1, 1]]).sum(axis=(1, 2))
        total += normal(caught[:, catch > 0] - np.log(catch[catch > 0]), sd[0]).sum(axis=1)
        total += normal(np.log(q[2] * (n * m * 3 * np.exp(-0.2 * f)).sum(axis=2) / eggs[:, 0]), sd[2]).sum(axis=1)
        for year in range(5):
            own = np.flatnonzero(survey[year] > 0)
            sds = sd[1] / np.sqrt(weights[year, own])
            covariance = 0.5 ** np.abs(np.subtract.outer(places[own], places[own])) * np.outer(sds, sds)
            total += correlated(seen[:, year, own] - np.log(survey[year, own]), covariance)
        return total

    check_against(joint, sam.model, np.array(theta), sam.start()[1])


@pytest.mark.skipif(not published.FOLDER.is_dir(), reason="needs the shared data")
def test_the_saved_fits_are_met_and_one_with_tags_is_refused():
    assert [row for row in published.rows() if not row.passed] == []
    with pytest.raises(mse.InputError, match="tags"):
        mse.assess("sam", published.FOLDER / "mack" / "fit.expected.Rdata")


def lowestoft(folder, data, without=0):
    """Write the data, less some last years, as a folder of files."""
    folder.mkdir()
    kept, tables = slice(len(data.years) - without), {"cn": data.catch, "cw": data.catch_weight, "mo": data.maturity}
    tables |= {"sw": data.stock_weight, "nm": data.natural_mortality, "pf": 0 * data.catch, "pm": 0 * data.catch}
    years = f"{data.years[0]} {data.years[kept][-1]}"
    for name, table in tables.items():
        np.savetxt(folder / f"{name}.dat", table[kept], header=f"{name}\n1 2\n{years}\n1 6\n1", comments="")
    rows = np.insert(data.surveys[0].index[kept], 0, 1, axis=1)
    np.savetxt(folder / "survey.dat", rows, header=f"Surveys\n101\nsurvey\n{years}\n1 1 0.5 0.5\n1 6", comments="")
    return folder


def values(*data, **options):
    return mse.assess("sam", *data, **options).table.set_index("quantity")["value"]


def test_mohns_rho_is_that_of_separate_fits_to_cut_files(tmp_path):
    data, keys = simulated(1, 20)[0], {"f_ages": [2, 4]}
    result = mse.assess("sam", lowestoft(tmp_path / "all", data), overrides=keys, retrospective=2)
    table, apart = result.table.set_index("quantity")["value"], {}
    for years in (1, 2):
        apart[years] = values(lowestoft(tmp_path / str(years), data, years), overrides=keys)
    for name in ("ssb", "f", "recruits"):
        whole = result.diagnostics.fit.trajectories[name].value
        rho = np.mean([own[name] / whole[-1 - years] - 1 for years, own in apart.items()])
        assert table[f"mohns_rho_{name}"] == pytest.approx(rho, abs=1e-6)
    assert 0 < table["mase_survey"] < 2
    assert table[["f.2", "f.3", "f.4"]].mean() == pytest.approx(table["f"])
    assert table["next_numbers.2"] == pytest.approx(table["recruits"] * np.exp(-0.2 - table["f.1"]))


def test_a_lower_plus_group_keeps_the_weight_of_the_catch_and_much_the_same_stock():
    whole = simulated(2, 20)[0]
    (data, sam, found), (_, full, first) = Sam(max_age=5).solve(whole), Sam().solve(whole)
    np.testing.assert_allclose(*((own.catch * own.catch_weight).sum(axis=1) for own in (data, whole)))
    np.testing.assert_allclose(data.surveys[0].index[:, -1], whole.surveys[0].index[:, -2:].sum(axis=1))
    totals = [model.at_age(own.point.states)[0].sum() for model, own in ((sam, found), (full, first))]
    assert found.converged and totals[0] == pytest.approx(totals[1], rel=0.2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"key_f": [0, 1]}, "needs 6"),
        ({"key_q": {"spring": [0] * 6}}, "no fleet 'spring'"),
        ({"index": "spring"}, "no survey 'spring'"),
        ({"scaled_years": [1900]}, "1900 has no catch"),
        ({"f_ages": (3, 9)}, "within the ages"),
        ({"max_age": 2}, "three ages"),
    ],
)
def test_settings_that_do_not_suit_the_data_are_refused(keys, words):
    with pytest.raises(mse.InputError, match=words):
        Sam(**keys).solve(simulated(1, 10)[0])


def test_old_cohorts_that_are_never_seen_get_a_prior_if_the_fit_needs_one():
    whole = simulated(1, 15)[0]
    full = Sam().solve(whole)
    whole.catch[:2, 4:] = whole.surveys[0].index[:2, 4:] = 0
    whole.catch[2:5, 5] /= 20
    whole.surveys[0].index[2:5, 5] /= 20
    _, sam, found = Sam().solve(whole)
    assert found.converged and sam.keys.anchored and sam.unseen.tolist() == [4, 5] and not full[1].keys.anchored
    assert sam.at_age(found.point.states)[0].min() > 0.1


def test_a_working_folder_gives_the_tidy_ones_fit_or_names_what_is_doubled(tmp_path):
    folder = lowestoft(tmp_path / "stock", simulated(1, 12)[0])
    tidy, catch = values(folder), (folder / "cn.dat").read_text()
    (folder / "cn_old.dat").write_text(catch)
    (folder / "fo.dat").write_text(catch.replace("1 2", "1 9", 1))
    (folder / "lf.dat").write_text(catch)
    result = mse.assess("sam", folder)
    assert result.table["value"].tolist() == tidy.tolist()
    assert "cn_old.dat, fo.dat" in str(result.notes) and "lf.dat is taken to hold numbers" in str(result.notes)
    (folder / "survey2.dat").write_text((folder / "survey.dat").read_text() + "\n")
    with pytest.raises(mse.InputError, match="two surveys called 'survey'"):
        values(folder)
    (folder / "canum.dat").write_text(catch)
    with pytest.raises(mse.InputError, match=r"both canum\.dat and cn\.dat"):
        values(folder)


def test_two_periods_of_a_survey_with_one_name_are_both_fitted():
    whole = simulated(1, 12)[0]
    (one,) = whole.surveys
    halves = [replace(one, years=one.years[part], index=one.index[part]) for part in (slice(6), slice(6, None))]
    _, sam, _ = Sam().solve(named_apart(replace(whole, surveys=halves)))
    assert [fleet.name for fleet in sam.stock.fleets[1:]] == ["survey", "survey (2)"] and sam.seen[1:].any(axis=0).all()


def test_data_without_a_survey_are_refused():
    with pytest.raises(mse.InputError, match="needs a survey"):
        Sam().solve(replace(simulated(1, 10)[0], surveys=[]))


def project(first, count, changes):
    study = load_study("sam-or-shortcut", overrides={"years": 3, **changes})
    return {name: own.values for name, own in Block(study.cases[0], first, count).project("sam").items()}


def test_the_loop_does_not_depend_on_blocks():
    together, alone = project(0, 3, {}), project(2, 1, {})
    assert not together["failed"].any()
    np.testing.assert_array_equal(together["tac"][..., 2:], alone["tac"])


@pytest.mark.parametrize(
    "changes", [{}, {"procedures.sam.assessment": {"kind": "sam", "max_age": 7}, "model.sexes": 2}]
)
def test_with_good_data_the_forecast_is_the_truth_and_the_tac_gives_the_rules_f(changes):
    good = {"observation.index.autumn.sigma": 0.02, "observation.ages.size": 100_000, "observation.catch.sigma": 0.01}
    found = project(0, 2, good | {"implementation.sigma": 0, "procedures.sam.lag": 0, **changes})
    np.testing.assert_allclose(found["estimate_ssb"], found["ssb"], rtol=0.06)
    np.testing.assert_allclose(found["f"], found["estimate_target_f"], rtol=0.08)


def test_a_failed_fit_is_counted_and_the_last_tac_stands():
    found = project(0, 2, {"observation.index.autumn.first_year": 2024, "procedures.sam.initial_tac": 5000})
    assert found["failed"][:2].all() and (found["tac"][:2] == 5000).all() and not found["failed"][2].any()


def test_a_fit_becomes_a_scenario_that_retraces_it(tmp_path):
    folder, keys = lowestoft(tmp_path / "stock", simulated(1, 20)[0]), {"f_ages": [2, 4]}
    fit, plain = mse.assess("sam", folder, overrides=keys), {"uncertainty": False}
    given = mse.condition(fit, out=tmp_path / "given.toml", overrides=plain)
    named = mse.condition(
        folder, out=tmp_path / "named.toml", overrides={"assessment": {"kind": "sam", **keys}} | plain
    )
    assert given.table.equals(named.table)
    history = Block(load_study(given.path).cases[0], 0, 1).shared()
    for name in ("ssb", "f"):
        np.testing.assert_allclose(
            history[f"history_{name}"].values[:, 0], fit.diagnostics.fit.trajectories[name].value, 1e-3
        )
