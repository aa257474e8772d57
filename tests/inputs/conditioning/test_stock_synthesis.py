import gzip
import io
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mse.base.errors import InputError
from mse.base.tables.source import Source
from mse.inputs.conditioning.contract import Evidence
from mse.inputs.conditioning.imported import Imported
from mse.inputs.conditioning.replay import replay
from mse.inputs.conditioning.scenario import scenario_files
from mse.inputs.formats.stock_synthesis.report import read_report
from tests.support import block_of, simulate

from .synthetic_report import BENCHMARK_SHARES, Synthetic

synthetic = cache(Synthetic)


@cache
def text(**options):
    return synthetic(**options).text()


def retraced(source, **settings):
    fits = Imported(uncertainty=False, **settings).condition(Evidence([source], None))
    return replay(fits, scenario_files(fits, Path("x.toml")), "x.toml")[0]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"old": True, "discards": True},
        {"discards": True, "ricker": True},
        {"sexes": 1, "female_fraction": 0.5, "rising_m": True},
        {"old": True, "pope": True},
        {"seasons": 3, "areas": 2, "discards": True},
        {"seasons": 2, "areas": 2, "old": True, "pope": True},
    ],
    ids=str,
)
def test_our_dynamics_retrace_an_assessment_to_its_printed_digits(options):
    truth, result = synthetic(**options), retraced(Source("Report.sso", text(**options).encode()))
    assert result.engine["history_ssb"][:, 0] == pytest.approx(truth.ssb, rel=5e-5)
    assert result.engine["ssb0"] == pytest.approx(truth.ssb0, rel=5e-5)
    # Where pulses differ in size, the assessment scales their harvest rates together, and the model their F.
    assert result.engine["msy"] == pytest.approx(truth.msy, rel=0.02 if truth.pope and truth.seasons > 1 else 2e-4)
    assert abs(result.errors()["catch_history"]) < 5e-5
    if truth.areas > 1:
        by_area = [[truth.spawners(area[None]) for area in states[0]] for states, _, _ in truth.history]
        assert result.engine["history_ssb_by_area"][..., 0] == pytest.approx(np.array(by_area), rel=5e-5)
    assert result.warnings() == []


def test_changes_in_m_are_found_in_an_old_report():
    report = read_report(Source("Report.sso", text(old=True, rising_m=True).encode()))
    assert report.natural_mortality[[5, 6, -1], 1] == pytest.approx(np.outer([1, 1.3, 1.3], 0.7 - 0.05 * np.arange(7)))


@pytest.mark.parametrize(("options", "name"), [({"seasons": 3}, "3 seasons"), ({"areas": 2}, "2 areas")])
def test_collapsed_structure_is_named_with_its_error(options, name):
    result = retraced(Source("Report.sso", text(**options).encode()), collapse=True)
    assert result.engine["history_ssb"][:, 0] == pytest.approx(synthetic(**options).ssb, rel=0.05)
    assert name in result.warnings()[0]
    assert f"MSY {result.engine['msy'][0] / synthetic(**options).msy - 1:+.1%}" in result.warnings()[0]


def test_benchmark_shares_come_from_the_yield_profile():
    shares = np.array([fleet.reference_f for fleet in read_report(Source("Report.sso", text().encode())).fleets])
    assert shares / shares.sum() == pytest.approx(BENCHMARK_SHARES, rel=1e-3)


@pytest.mark.parametrize("old", [False, True])
def test_an_index_follows_what_the_assessment_says_and_shows_its_real_values(cli, old):
    Path("Report.sso").write_text(text(old=old))
    assert cli("condition", "Report.sso", "--out", "x.toml").status == 0
    truth = synthetic(old=old)
    seen = simulate("x.toml", replicates=1)["history_index_Survey"].values[:, 0]
    assert np.isnan(seen[2])  # the assessment does not use 2003
    assert np.delete(seen, 2) == pytest.approx(np.delete(truth.observed, 2), rel=1e-5)
    assert block_of("x.toml").fishery.history["survey_Survey"][:, 0] == pytest.approx(truth.index, rel=5e-5)


@pytest.mark.parametrize("name", ["simple_small", "simple_3.24", "herring", "adrhke"])
def test_real_indices_get_their_error_from_what_they_follow_in_our_model(real_data, name):
    fit = Imported(uncertainty=False).condition(
        Evidence([Source.read(real_data / "ss3" / name / "Report.sso.gz")], None)
    )[0]
    files = scenario_files([fit], Path("x.toml"))
    history = block_of(tomllib.loads(files["x.toml"].decode()), replicates=1, recorded=files).fishery.history
    for index, fitted in fit.indices.items():
        assert np.log(history[f"survey_{index}"][:, 0] / fitted.expected).std() < 1e-4


def test_the_answers_are_computed_and_not_copied():
    truth = synthetic()
    wrong = text().replace(f"Ret_Catch_MSY {truth.msy:.6g}", f"Ret_Catch_MSY {2 * truth.msy:.6g}")
    result = retraced(Source("Report.sso", wrong.encode()))
    assert result.engine["msy"] == pytest.approx(truth.msy, rel=2e-4)
    assert "MSY -50.0%" in result.warnings()[0]


def test_several_reports_become_weighted_scenarios(cli):
    for folder, options in (("low.m", {}), ("high m", {"rising_m": True, "fleet_name": '=A"b.c'})):
        Path(folder).mkdir()
        Path(folder, "Report.sso.gz").write_bytes(gzip.compress(text(**options).encode()))
    done = cli(
        "condition", "low.m", "high m/Report.sso.gz", "--set", "weights=[3,1]", "--out", "a/x.toml", "--format", "csv"
    )
    table = pd.read_csv(io.StringIO(done.out)).set_index(["scenario", "quantity"])
    assert table.loc[("high m", "msy"), "value"] == pytest.approx(synthetic(rising_m=True).msy, rel=2e-4)
    scenarios = tomllib.loads(Path("a/x.toml").read_text())["scenarios"]
    assert {name: own["weight"] for name, own in scenarios.items()} == {"low.m": 0.75, "high m": 0.25}
    assert list(simulate("a/x.toml", case=1)["fleet"].values) == ["=A'b.c", "Line"]
    assert "2 numbers" in cli("condition", "low.m", "high m", "--set", "weights=[1]", "--out", "y.toml").err


@pytest.mark.parametrize(
    "encode",
    [
        lambda t: t.replace("\n", "\r\n").encode(),
        lambda t: t.encode("utf-16"),
        lambda t: t.rstrip().encode("utf-8-sig"),
    ],
)
def test_encodings_and_line_ends_change_nothing(encode):
    assert read_report(Source("Report.sso", encode(text()))).ssb == pytest.approx(synthetic().ssb, rel=1e-5)


@pytest.mark.parametrize("share", [0.004, 0.02, 0.3, 0.7, 0.97, 0.997])
def test_a_truncated_report_is_refused(share):
    cut = text()[: int(share * len(text()))]
    for content in (cut, cut.rpartition("\n")[0] + "\n"):
        with pytest.raises(InputError, match=r"Report\.sso is truncated"):
            read_report(Source("Report.sso", content.encode()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Function: 3", "Function: 11", "stock-recruit curve number 11"),
        ("X DEFINITIONS", "N AGE_SELEX report:32", "too little detail: it has no table AGE_SELEX"),
        ("4 SR_sigmaR", "5 Herm_stdev 1\n4 SR_sigmaR", "hermaphroditism"),
        ("2 1 -1 1 1 0 1 0 Line", "2 4 -1 1 1 0 1 0 Line", "predator fleet"),
        ("Season_Durations: 1", "Season_Durations: 0.25", "time step of 0.25 years"),
        ("#V3.30", "#V3.11", "versions 3.24 and 3.30"),
        ("\nAGE_SELEX", "\nOTHER", "no table AGE_SELEX"),
        ("Recr_2004", "Recr_x", "Recr_2004 is missing"),
        ("Asel2 2 2005 1 1 1 label ", "Asel2 2 2005 1 1 1 label oops", "AGE_SELEX: 'oops"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(old, new, message):
    with pytest.raises(InputError, match=message):
        read_report(Source("Report.sso", text().replace(old, new).encode()))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"year,catch\n2000,1\n", "not a Stock Synthesis report"),
        (gzip.compress(b"#V3.30\n" * 1000)[:-20], "Report.sso.gz"),
        (gzip.compress(b"#V3.30\n" + b" " * 2**22), "limit"),
    ],
    ids=["another file", "cut gzip", "expands too far"],
)
def test_bad_files_end_the_command_with_nothing_written(cli, monkeypatch, content, message):
    monkeypatch.setattr("mse.base.tables.text.MAX_FILE_BYTES", 2**20)
    Path("Report.sso.gz").write_bytes(content)
    done = cli("condition", "Report.sso.gz", "--out", "x.toml")
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert [path.name for path in Path().iterdir()] == ["Report.sso.gz"]


@pytest.mark.parametrize(
    ("name", "ssb0", "ssb", "msy", "catch"),
    [
        ("simple_small", 54773.8, 9552.99, 4962.01, 104139.3),
        ("simple_3.24", 49926.1, 5620.62, 3255.51, 165200.0),
        ("herring", 1279310, 779999, 134161, 2943381.0),
        ("adrhke", 244759, 3278.79, 14314, 156119.5),
    ],
)
def test_real_reports(real_data, name, ssb0, ssb, msy, catch):
    engine = retraced(Source.read(real_data / "ss3" / name / "Report.sso.gz")).engine
    assert engine["ssb0"] == pytest.approx(ssb0, rel=1e-4)
    assert engine["history_ssb"][-1] == pytest.approx(ssb, rel=1e-4)
    assert engine["history_catch"].sum() == pytest.approx(catch, rel=1e-4)
    # Herring's benchmarks move the recruitment curve to the benchmark biology, and ours stays where it was fitted.
    assert engine["msy"] == pytest.approx(msy, rel=0.02 if name == "herring" else 1e-4)
