"""Stock Synthesis's curves, older and briefer layouts, bases for F and MSY, and uncertainty."""

import gzip
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mse.base.errors import InputError
from mse.base.tables.source import Source
from mse.inputs.conditioning.contract import Evidence
from mse.inputs.conditioning.curves import expected_recruits
from mse.inputs.conditioning.imported import Imported
from mse.inputs.conditioning.procedures import guiding_index
from mse.inputs.conditioning.replay import replay
from mse.inputs.conditioning.scenario import scenario_files
from mse.inputs.formats.stock_synthesis.report import read_report

from .synthetic_report import AGES, FECUNDITY, R0, SELECTIVITY, WEIGHT, YEARS, F, _row
from .test_stock_synthesis import synthetic, text


def imported(content, **keys):
    source = content if isinstance(content, Source) else Source("Report.sso", content.encode())
    fits = Imported(**keys).condition(Evidence([source], None))
    return replay(fits, scenario_files(fits, Path("x.toml")), "x.toml")[0]


def read(content):
    return read_report(Source("Report.sso", content.encode()))


def shepherd(d, z0):
    h = 0.2 + (0.7 - 0.2) / 0.8 * (1 / (5 * 0.2**1.4) - 0.2)
    return 5 * h * (1 - 0.2**1.4) * d / (1 - 5 * h * 0.2**1.4 + (5 * h - 1) * d**1.4)


@pytest.mark.parametrize(
    ("function", "second", "third", "published"),
    [
        (5, 0.3, 0.0, lambda d, z0: np.minimum(d / 0.3, 1)),
        (5, 0.3, 0.1, lambda d, z0: np.minimum(0.1 + 0.9 * d / 0.3, 1)),
        (7, 0.7, 1.4, lambda d, z0: d * np.exp(0.7 * z0 * (1 - d**1.4))),
        (8, 0.7, 1.4, shepherd),
        (9, 0.7, 1.4, lambda d, z0: d * np.exp(np.log(5 * 0.7) * (1 - d) ** 1.4 / 0.8**1.4)),
    ],
)
def test_each_curve_is_the_one_that_the_manual_gives(function, second, third, published):
    content = text().replace("Function: 3", f"Function: {function}")
    content = content.replace("3 SR_BH_steep 0.7", f"3 SR_second {second}\n4 SR_third {third}")
    content = content.replace(f"Recr_Virgin {R0:g}", "Recr_Virgin 50") if function == 7 else content
    stock, d = read(content), np.linspace(0.02, 1, 20)
    ssb0, r0 = stock.points["ssb0"], stock.recruitment.r0
    assert expected_recruits(stock, d * ssb0) / r0 == pytest.approx(published(d, np.log(ssb0 / r0)))
    if function != 7:
        assert abs(imported(content).errors()["ssb_history"]) < 1e-4


def test_early_3_30_gives_the_same_stock():
    start, end = text().index("Fleet fleet_type"), text().index("\n\nPARAMETERS")
    fleets = " 1 -1 1 1 0 1 0 # Fleet:_1_ Trawl\n 1 -1 1 1 0 1 0 # Fleet:_2_ Line\n 3 1 1 2 0 0 0 # Fleet:_3_ Survey"
    early = read((text()[:start] + fleets + text()[end:]).replace("Seas Time Vuln", "Seas Yr.frac Vuln"))
    assert [fleet.name for fleet in early.fleets] == ["Trawl", "Line"]
    assert (early.surveys[0].name, early.surveys[0].follows, early.surveys[0].time) == ("Survey", "numbers", 0.0)


def test_fecundity_that_is_printed_as_zeros_is_rebuilt():
    content = re.sub(r"(Fecund NA .* label) .*", r"\1" + " 0" * len(AGES), text())
    rows = [_row(1, 0, WEIGHT[0, age], 1, 0.5 * (age >= 2)) for age in AGES]
    table = "\n".join(["Biology_at_age_in_endyr", "Seas Mat*Fecund Wt_Beg Len_Mat Age_Mat", *rows])
    stock = read(re.sub(r"Biology_at_age_in_endyr.*?(?=\n\n)", table, content, flags=re.DOTALL))
    assert stock.fecundity[:, 0] == pytest.approx(np.tile(FECUNDITY, (len(YEARS) + 1, 1)), rel=1e-4)
    assert "calibrated to SSB" in stock.notes[0]


@pytest.mark.parametrize(
    ("basis", "rates"),
    [
        ("Z-M;_for_ages_unweighted_2_4", F @ SELECTIVITY[..., 2:5].mean(axis=(1, 2))),
        ("sum(full_Fs)", F.sum(axis=1)),
    ],
)
def test_f_is_on_the_reports_scale(basis, rates):
    result = imported(text().replace("Label Value\nSSB", f"F_report_basis: _abs_F;_with_F={basis}\nLabel Value\nSSB"))
    assert result.engine["history_f"][:, 0] == pytest.approx(rates, rel=1e-4)
    assert result.engine["msy"] == pytest.approx(synthetic().msy, rel=2e-4)


def at_rate(f, recruits=1.0):
    """The report with the equilibrium of this F given as its MSY."""
    truth = synthetic()
    numbers, per_recruit = truth.per_recruit(f * np.array([0.4, 0.6]), 2012)
    landings, spawners = truth.landings(f).sum() * recruits, truth.spawners(numbers)
    rows = [_row("Ret_Catch_MSY", landings), _row("SPR_MSY", spawners * R0 / truth.ssb0)]
    rows += [_row("SSB_MSY", spawners * landings / per_recruit.sum()), _row("Recr_unfished", R0 * recruits)]
    return re.sub(r"Ret_Catch_MSY.*", "\n".join([*rows, _row("SSB_unfished", truth.ssb0 * recruits)]), text())


def test_a_proxy_is_compared_where_it_stands():
    result = imported(at_rate(0.15).replace("\nTIME_SERIES", "\nMSY_basis:_set_Fmsy=Fspr\n\nTIME_SERIES"))
    table = result.table().set_index("quantity")["value"]
    assert table["msy"] == pytest.approx(synthetic().landings(0.15).sum(), rel=1e-4)
    assert table["model_msy"] == pytest.approx(synthetic().msy, rel=2e-4)
    assert len(result.warnings()) == 1
    assert "a proxy" in result.warnings()[0]


def test_a_proxy_that_is_not_named_is_found_in_the_yield_profile():
    content = at_rate(0.15).replace("Line(2)Ret\n", "Line(2)Ret\n4 0.15 1 1\n5 0.3 1 1\n6 0.15 1 1\n")
    assert "a proxy, the landings at a target SPR" in read(content).notes[0]


def test_benchmarks_that_move_the_curve_are_named_as_the_cause():
    said = " ".join(imported(at_rate(0.5, recruits=1.2)).warnings())
    assert "because the benchmarks move the stock-recruit curve (R0 by +20.0%" in said
    assert re.search(r"per recruit differ from its own by .0\.0%", said)


def with_errors(**options):
    """A CV of 0.4 for recruits, 0.1 for the virgin stock, and 0.2 for SSB."""
    ssb = "\n".join(_row(f"SSB_{year}", value) for year, value in zip(YEARS, synthetic(**options).ssb, strict=True))
    content = text(**options).replace("Recr_2001", f"{ssb}\nRecr_2001")
    found = re.findall(r"\n((?:SSB|Recr)_(?:Virgin|\d+)) (\S+)", content)
    cv = {label: 0.1 if "Virgin" in label else 0.2 if "SSB" in label else 0.4 for label, _ in found}
    for label, value in found:
        content = content.replace(f"\n{label} {value}", f"\n{label} {value} {float(value) * cv[label]:.6g}")
    return content, {label: (float(value), cv[label]) for label, value in found}


def test_draws_keep_the_areas_and_seasons_and_the_landings():
    result = imported(with_errors(areas=2, seasons=3)[0])
    assert result.engine["history_ssb_by_area"][-1].std(axis=1).all()
    assert abs(result.errors()["ssb_by_area_history"]) < 2e-4
    assert result.engine["history_catch"][-1] == pytest.approx(np.median(result.fit.catch[-1]), rel=1e-3)


def test_the_starting_rules_pass_over_an_index_of_an_area_that_is_hardly_fished():
    (fit,) = Imported(uncertainty=False).condition(Evidence([Source("Report.sso", text(areas=2).encode())], None))
    (index,) = fit.indices.values()
    landings = [fleet.landings[-5:].sum() for fleet in read(text(areas=2)).fleets]
    assert index.catch_share == pytest.approx(landings[0] / sum(landings))
    remote = replace(index, sigma=index.sigma / 2, catch_share=index.catch_share / 10)
    assert guiding_index([replace(fit, indices={"remote": remote, "fished": index})]) == "fished"


def test_recent_recruits_vary_by_their_printed_errors_about_the_estimates():
    result, truth = imported(with_errors()[0]), synthetic()
    ssb, catch = result.engine["history_ssb"], result.engine["history_catch"]
    recruits = np.array([one.recruits for one in read(with_errors()[0]).draws.stocks])
    assert np.log(recruits[:, -1]).std() == pytest.approx(0.4, rel=0.05)
    assert np.median(recruits, axis=0) == pytest.approx([one[2] for one in truth.history], rel=0.01)
    assert np.median(ssb, axis=1) == pytest.approx(truth.ssb, rel=0.01)
    assert np.ptp(ssb[0]) == 0
    assert ssb[-1].std() > 0.05 * truth.ssb[-1]
    assert (np.ptp(catch, axis=1) < 1e-3 * catch[:, 0]).all()
    assert result.warnings() == []
    off = imported(with_errors()[0], uncertainty=False)
    assert (off.engine["history_ssb"] == imported(text()).engine["history_ssb"]).all()


def beside(folder, name, lines):
    (folder / "Report.sso").write_text(with_errors()[0])
    (folder / name).write_bytes(gzip.compress("\n".join(lines).encode()))
    return imported(Source.read(folder / "Report.sso"))


def covariance(times=1.0):
    values = with_errors()[1]
    lines = [f"1 0 1 1 Der  Std {label}   _   {value * cv * times:.6g}" for label, (value, cv) in values.items()]
    pairs = ["2 1 2 1 Der  Der Recr_Virgin SSB_Virgin 1", "2 1 2 1 Der  Der SSB_2012 SSB_Virgin 0.5"]
    return [*lines, *pairs, "2 1 2 1 Der  Der Recr_Virgin SSB_2012 0.5"]


def posterior():
    values, normal = with_errors()[1], np.random.default_rng(3).standard_normal((200, 27))
    columns = dict(zip(values, normal.T, strict=False))
    columns["Recr_Virgin"] = columns["SSB_Virgin"]
    columns["SSB_2012"] = 0.5 * columns["SSB_Virgin"] + 0.75**0.5 * columns["SSB_2012"]
    samples = np.array([1.1 * value * np.exp(cv * columns[label]) for label, (value, cv) in values.items()]).T
    return [_row("Iter Objective_function", list(values)), *(_row(at, 9, row) for at, row in enumerate(samples))]


@pytest.mark.parametrize(("name", "lines"), [("covar.sso.gz", covariance), ("derived_posteriors.sso.gz", posterior)])
def test_a_file_beside_the_report_gives_the_whole_of_its_uncertainty(tmp_path, name, lines):
    result = beside(tmp_path, name, lines())
    last, virgin = np.log(result.engine["history_ssb"][-1]), np.log(result.engine["ssb0"])
    assert (last.std(), virgin.std()) == pytest.approx((0.2, 0.1), rel=0.15)
    assert np.corrcoef(last, virgin)[0, 1] == pytest.approx(0.5, abs=0.15)
    assert np.exp(np.median(last)) == pytest.approx(synthetic().ssb[-1], rel=0.02)
    assert name in result.fit.description
    assert result.warnings() == []


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("covar.sso.gz", lambda: covariance(2.0)),
        ("covar.sso.gz", list),
        ("derived_posteriors.sso.gz", lambda: posterior()[:9]),
    ],
)
def test_a_file_that_is_stale_or_short_is_named_and_passed_over(tmp_path, name, lines):
    result = beside(tmp_path, name, lines())
    assert result.warnings()[0].startswith(f"{name} is not used")
    assert "printed errors" in result.fit.description


@pytest.mark.parametrize(
    ("name", "msy", "said"),
    [
        ("simple_3.30.01", 0.0, ""),
        ("simple_3.30.12", 0.0, ""),
        ("tagging", 0.0, "a proxy"),
        ("three_areas", 0.0, "a proxy"),
        ("regime", None, r"move the stock-recruit curve \(R0 by \+8\.3%"),
        ("reduced_detail", 0.0, "rebuilt"),
        ("chilean_hake", 0.0, "dead catch"),
        ("sablefish", 0.0, "dead catch"),
        ("vermilion_3.30", 0.0, "dead catch"),
        ("mako", None, r"equilibrium wrongly.* differ from its own by .0\.0%"),
    ],
)
def test_public_reports_are_retraced_to_their_printed_digits(real_data, name, msy, said):
    result = imported(Source.read(real_data / "ss3" / name / "Report.sso.gz"), uncertainty=False)
    errors = result.errors()
    assert [errors[key] for key in ("ssb0", "ssb_history", "catch_history")] == pytest.approx([0, 0, 0], abs=2e-4)
    assert abs(errors.get("ssb_by_area_history", 0)) < 2e-4
    assert msy is None or errors["msy"] == pytest.approx(msy, abs=2e-4)
    assert re.search(said, " ".join(result.warnings()))


def test_recruits_that_settle_in_later_seasons_need_no_calibration(real_data):
    result = imported(Source.read(real_data / "ss3/anchovy/Report.sso.gz"), uncertainty=False)
    assert abs(result.errors()["ssb_history"]) < 2e-4
    assert abs(result.errors()["msy"]) < 0.05
    assert "calibrated" not in " ".join(result.warnings())


def test_platoons_share_the_middle_ones_mortality(real_data):
    result = imported(Source.read(real_data / "ss3/platoons/Report.sso.gz"), uncertainty=False)
    assert abs(result.errors()["ssb_history"]) < 0.02
    assert "5 platoons" in result.warnings()[0]


def test_reports_with_less_detail_are_read_where_they_hold_enough(real_data):
    whole = gzip.decompress((real_data / "ss3/simple_small/Report.sso.gz").read_bytes()).decode().replace("\r", "")
    brief = re.sub(r"\n(MEAN_BODY_WT\(Begin\)|MEAN_SIZE_TIMESERIES)", "\nOMITTED", whole)
    assert read(brief).weight == pytest.approx(read(whole).weight, rel=2e-5)
    reduced = gzip.decompress((real_data / "ss3/reduced_detail/Report.sso.gz").read_bytes()).decode()
    with pytest.raises(InputError, match=r"too little detail.* biology that varies by year"):
        read(reduced.replace("Empirical_wt_at_age(0,1): 0", "Empirical_wt_at_age(0,1): 1"))
