"""`mse assess daf` on users' tables."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli.options import overrides
from tests.operating_models.reef import SMALL
from tests.support import simulate

from .cases import last_data

FLATHEAD = (
    "biology={max_age=20, natural_mortality=0.27, growth={linf=55.9, k=0.175, t0=-1}, weight={a=5.88e-9, b=3.31}, "
    "maturity={age50=2, width=0.75}, recruitment={steepness=0.62}}"
)
TROUT = (
    "biology={max_age=12, natural_mortality=0.4, growth={linf=52.2, k=0.354, t0=-0.766}, weight={a=1.45e-8, b=3.04}, "
    "maturity={length50=30, length95=36}, length_cv=[0.12, 0.12], minimum_size={1992=35.75}, discard_mortality=0.15}"
)
CHANGES = {"observation.ages": {"size": 300, "first_year": 1976}, "years": 1, "history.catch": 1750}


@pytest.fixture(scope="module")
def flathead():
    data = last_data("reference", CHANGES, observation={})
    wide = pd.DataFrame(data.ages[0], index=pd.Index(data.years, name="year")).dropna().astype(int)
    return pd.DataFrame({"year": data.years, "catch": data.catch[0], "cpue": data.index["cpue"][0]}), wide


def long(wide):
    return wide.reset_index().melt("year", var_name="age", value_name="count")


@pytest.fixture
def assess(cli):
    def run(tables, *settings, options=()):
        for name, table in tables.items():
            Path(name).write_text(table if isinstance(table, str) else table.to_csv(index=False))
        flags = [part for setting in settings for part in ("--set", setting)]
        done = cli("assess", "daf", *tables, *flags, "--format", "csv", *options)
        return (pd.read_csv(io.StringIO(done.out), index_col=0) if done.status == 0 else done.status), done.err

    return run


def test_catch_index_and_ages_give_the_true_depletion(assess, flathead):
    tables = {"data.csv": flathead[0], "ages.csv": long(flathead[1])}
    table, _ = assess(tables, FLATHEAD, "sigma=0.35", options=("--plot", "fit.png"))
    truth = simulate("reference", CHANGES, 1)
    true = {"depletion": truth.history_depletion[-1], "msy": truth.msy, "natural_mortality": 0.27}
    for name, value in (true | {"selectivity_age50": 3}).items():
        assert table.lower[name] < np.squeeze(value) < table.upper[name] < 2.5 * table.lower[name], name
    assert Path("fit.png").stat().st_size > 10_000


def test_every_layout_of_ages_gives_one_result(assess, flathead):
    data, wide = flathead
    rows = long(wide)
    layouts = [
        wide.rename(columns=lambda age: f"Age{age}" + "+" * (age == 20)).reset_index(),
        rows.rename(columns=str.upper).iloc[::-1].to_csv(index=False, sep=";"),
        rows.loc[rows.index.repeat(rows["count"]), ["year", "age"]],
        (wide / 300).reset_index(),
    ]
    expected, _ = assess({"data.csv": data, "ages.csv": rows}, FLATHEAD)
    for layout in layouts:
        found, _ = assess({"ages.csv": layout, "data.csv": data}, FLATHEAD)
        pd.testing.assert_frame_equal(found, expected, rtol=1e-4)


def test_without_samples_it_warns_and_fixed_parameters_have_no_interval(assess, flathead):
    table, warnings = assess({"data.csv": flathead[0]}, FLATHEAD, 'fixed=["natural_mortality"]')
    assert "no age or length samples" in warnings
    assert table.value["natural_mortality"] == pytest.approx(0.27)
    assert np.isnan(table.lower["natural_mortality"])


@pytest.fixture(scope="module")
def reef():
    data = last_data(SMALL, {"years": 10})
    detail = {
        name: value.isel(replicate=0)
        for name, value in data.detail.items()
        if "replicate" in getattr(value, "dims", ())
    }
    habitat = data.detail["habitat"].to_dataframe("habitat").reset_index()
    habitat["zone"] = np.where(habitat.closed, "Green", "Blue")
    place = habitat[["population", "subbioregion", "zone"]]
    # Nothing is closed until 2004, when a share of each subbioregion turns green.
    before = habitat.assign(
        year=1992, habitat=habitat.groupby("subbioregion").habitat.transform("sum") * ~habitat.closed
    )
    rates = detail["cpue_by_subregion"].to_dataframe("index").reset_index()
    counts = detail["visual_survey"].to_dataframe("index").reset_index().dropna().query("site_zone == 'blue'")
    counts = counts.groupby(["year", "site_population"], as_index=False)["index"].mean()
    ages = [
        detail[f"{gear}_ages"].to_dataframe("count").reset_index().assign(gear=gear) for gear in ("landed", "survey")
    ]
    tables = {
        "habitat.csv": pd.concat([before, habitat.assign(year=2004)]).drop(columns=["population", "closed"]),
        "catch.csv": (detail["catch_share_by_subregion"] * data.catch[0][:, None]).to_dataframe("catch").reset_index(),
        "cpue.csv": rates.assign(series=np.where(rates.year > 2011, "standardised", "nominal")),
        "visual.csv": counts.merge(place, left_on="site_population", right_on="population").assign(cv=0.5),
        "ages.csv": pd.concat(ages).merge(place).query("count > 0"),
    }
    return tables, float(simulate(SMALL, {"years": 10}, 1).biomass_ratio[-2, 0])


@pytest.mark.parametrize("form", ["published", "compact", "cab"])
def test_a_habitat_table_gives_many_populations(assess, reef, form):
    tables, truth = reef
    table, _ = assess(tables, TROUT, f"form={form}", *["reefs=all"] * (form == "cab"))
    assert table.value["biomass_ratio"] == pytest.approx(truth, rel=0.2)
    assert table.value["selectivity_length50"] == pytest.approx(32, abs=3)
    assert ("visual_selectivity_length50" in table.index) == (form == "published")


@pytest.mark.parametrize("form", ["published", "cab"])
def test_many_populations_have_a_retrospective(assess, reef, form):
    tables, settings = reef[0], (TROUT, f"form={form}")
    table, _ = assess(tables, *settings, options=["--retrospective", 1, "--diagnostics"])
    assert (
        table.value.filter(like="mase_standardised").notna().any() and table.value.filter(like="runs_p_").notna().any()
    )
    full = mse.assess("daf", *tables, overrides=overrides(settings)).diagnostics.fit.trajectories["ssb"].value
    last = tables["catch.csv"].year.max()
    earlier = {name: one if name == "habitat.csv" else one[one.year < last] for name, one in tables.items()}
    rho = assess(earlier, *settings)[0].value["ssb"] / full[-2] - 1
    assert table.value["mohns_rho_ssb"] == pytest.approx(rho, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("catch.csv", lambda table: table.iloc[1:], "catch.csv has no catch for A in 1992"),
        ("catch.csv", lambda table: pd.concat([table, table[:1]]), "repeats an earlier row's year and subregion"),
        ("cpue.csv", lambda table: table.replace({"subregion": {"B": "Z"}}), "'Z' is not known"),
        ("cpue.csv", lambda table: table.assign(absolute=1), "whole series of visual counts"),
        ("habitat.csv", lambda table: table.assign(habitat=table.habitat * table.year), "the same total area"),
        ("ages.csv", lambda table: table.assign(year=table.year + 5), "is outside the years of the catch"),
        ("ages.csv", lambda table: table.replace({"age": {8: "8+"}}), "set biology.max_age = 8"),
        ("ages.csv", lambda table: table.assign(count=0), "every count is blank or zero"),
        ("ages.csv", lambda _: "year,age1,aeg2,age3\n2005,1,2,3\n", "'aeg2': it should be an age"),
        ("ages.csv", lambda table: table.rename(columns={"count": "tally"}), "name the column of numbers `count`"),
    ],
)
def test_bad_tables_are_refused(assess, reef, name, edit, message):
    status, error = assess(reef[0] | {name: edit(reef[0][name])}, TROUT)
    assert status == 2
    assert message in " ".join(error.split())


def test_missing_biology_is_asked_for(assess, flathead):
    status, error = assess({"data.csv": flathead[0]})
    assert status == 2
    assert "biology.max_age" in error


def test_a_dlmtool_file_supplies_the_biology_and_the_ages(assess, flathead):
    data, wide = flathead
    rows = {"Name": ["flathead"], "Year": data.year, "Catch": data["catch"], "Abundance index": data.cpue}
    rows |= {"M": [0.27], "Maximum age": [20], "Length at 50% maturity": [23], "Length at 95% maturity": [33]}
    rows |= {f"Von Bertalanffy {key} parameter": [x] for key, x in {"Linf": 55.9, "K": 0.175, "t0": -1}.items()}
    rows |= {f"CAA {year}": counts for year, counts in wide.iterrows()}
    text = "".join(",".join(map(str, [name, *cells])) + "\n" for name, cells in rows.items())
    table, warnings = assess({"stock.csv": text})
    expected, _ = assess({"data.csv": data, "ages.csv": long(wide)}, FLATHEAD)
    assert table.value["depletion"] == pytest.approx(expected.value["depletion"], rel=0.1)
    assert "length cubed" in " ".join(warnings.split())
