"""Tables in the forms in which agencies publish them."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse import InputError
from mse.base.tables.text import Caution
from mse.inputs.columns.names import role_of
from mse.inputs.columns.stocks import read_series

from .tables import read, said, source

FOLDER = Path(__file__).parent / "published"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def example(name, **options):
    return read((name, (FOLDER / name).read_bytes()), **options)


def table(header, *rows):
    """A row for each year from 2018."""
    return "\n".join([header, *(f"{year},{row}" for year, row in enumerate(rows, 2018))]) + "\n"


def warned(found, text):
    return any(text in note for note in found.notes if isinstance(note, Caution))


@pytest.mark.parametrize(
    ("name", "options", "catch", "indices", "warning"),
    [
        ("footnote.xlsx", {}, [100, 110, 120], ["cpue"], "read as 110 with a footnote"),
        ("tac.csv", {}, [100, 110, 120], ["cpue"], "not used: 'Total allowable catch (t)'"),
        ("mixed-units.csv", {"catch_column": "Trawl catch+Line catch"}, [105, 116, 127], [], "converted to t"),
        ("fleets-and-total.csv", {}, [125, 141, 157], ["cpue"], "catch from column 'Total'"),
        ("landings-discards-catches.csv", {}, [120, 135, 150], ["survey index"], None),
        ("long-with-total.csv", {}, [120, 135, 150], [], None),
        ("cv-percent.csv", {}, [100, 110, 120], ["cpue"], None),
        ("two-row-header.csv", {}, [120, 135, 150], ["cpue"], None),
        ("unnamed-columns.csv", {"stock": "alpha"}, [10, 12, 11], ["bt"], "left out '7.5'"),
        ("spict.txt", {}, [100, 120, 110, 90], ["index1"], None),
        ("index-times.csv", {}, [100, 120, 110, 90], ["index1"], None),
    ],
)
def test_examples(name, options, catch, indices, warning):
    found = example(name, **options)
    assert_allclose(found.catch, catch)
    assert list(found.index) == indices
    assert warned(found, warning or "") == bool(warning)


def test_times_and_errors_are_kept():
    assert_allclose(example("index-times.csv").index_time["index1"], 0.9)
    spict = example("spict.txt").data().series
    assert_allclose(spict["index_time.index1"], 0.75)
    assert_array_equal(spict["index_stdevfac.index1"], [[1, 1, 1, 1]])
    assert_allclose(example("cv-percent.csv").index_sigma["cpue"], np.sqrt(np.log1p(np.square([0.2, 0.25, 0.18]))))


def test_a_suggested_sum_is_right_and_a_double_count_is_refused():
    with pytest.raises(InputError) as refusal:
        example("mixed-units.csv")
    found = example("mixed-units.csv", catch_column=re.search("--catch-column '(.*)'", str(refusal.value))[1])
    assert (found.catch.sum(), found.units) == (348, "t")
    with pytest.raises(InputError, match="'Catches' already includes 'Landings'"):
        example("landings-discards-catches.csv", catch_column="Landings+Catches")


@pytest.mark.parametrize(
    "header", ["Landings,Catches", "Official landings,ICES landings", "Trawl catch (t),Line catch (numbers)"]
)
def test_no_sum_is_suggested_of_what_may_overlap_or_cannot_be_added(header):
    with pytest.raises(InputError, match=r"could be any of[^+]*with \+ between their names$"):
        read(table(f"Year,{header}", "100,120", "110,135"))


ROLES = {
    "catch": "Retained (t); Catch per year; Catch incl. discards; Number of fish landed; Landings (number); "
    "Catch by trawl; Catch small vessels; Catch (t, live weight); Removals ('000 t); catch_n",
    "index": "CPUE (kg/min); Catch per unit effort; Survey (age 1+); Std CPUE; Catch (kg/day); Reference fleet CPUE; "
    "CPUE (kg per vessel); Survey area 5; Survey count; Biomass index",
    "other": "Total allowable catch; Annual catch limit; Catch (TAC); Recommended catch; Landings ($); Price index; "
    "Landed value; Catch (% of TAC); Exchange rate; Discard rate; Landings (value)",
    "context": "Number of landings; No. of survey stations; Survey date; Survey hauls; CPUE n; Sample size; Vessels; "
    "Index (lower); Landing date; n; Catch samples; # trips; Trawl (hours)",
    "se": "S.E.; CPUE std. error; Std dev; SE (log)",
    "cv": "CV (%); PSE; C.V.; Coefficient of variation",
    "discards": "Dead discards; Discarded catch (t); Catch (released)",
    None: "Trawl; N_LL; JPN_LL1; Total",
}


def test_what_names_are_evidence_of():
    expected = {name: role for role, names in ROLES.items() for name in names.split("; ")}
    assert {name: role_of(name) for name in expected} == expected


SAME = {
    "subtotal columns": table(
        "Year,A,B,North,C,South,All", "50,10,60,40,40,100", "55,20,75,35,35,110", "9,1,10,110,110,120"
    ),
    "a total with no telling name": table("Year,Norway,Spain,ICES", "60,40", "80,30", "75,45")
    .replace("60,40", "60,40,100")
    .replace("80,30", "80,30,110")
    .replace("75,45", "75,45,120"),
    "rounded parts": table("Year,Trawl,Line,Total", "60,41,100", "80,29,110", "75,45,120"),
    "groups above": ",Quota,,Landings,,\n"
    + table("Year,North,South,North,South,Total", "90,90,60,40,100", "90,90,80,30,110", "90,90,75,45,120"),
    "a centred group": "Year,,Catch (t),\n,Trawl,Line,Total\n2018,60,40,100\n2019,80,30,110\n2020,75,45,120\n",
    "a name on two rows": "Year,Catch,Catch\n,limit,landed\n2018,150,100\n2019,150,110\n2020,150,120\n",
    "marks": table("Year\u00b9,Catch*", "100 (a)", "110\u00b2", "120p").replace("2020", "2020 (p)")
    + "1 Provisional data\n",
    "a subtotal of years": table("Year,Catch", "100", "110") + "2018-2019 sum,210\n2020,120\n,330\n",
    "units by row": table("Year,Catch,Unit", "100,t", "110000,kg", "120,tonnes"),
    "sections across": "Fleet,2018,2019,2020,Total\nTAC,,,,\nTrawl,90,90,90,270\nLandings,,,,\nTrawl,60,80,75,215\n"
    "Line,40,30,45,115\nTotal,100,110,120,330\n",
    "long, with quotas": "year,type,fleet,value\n"
    + "".join(f"{y},TAC,All,150\n{y},Catch,Trawl,{c}\n" for y, c in ((2018, 100), (2019, 110), (2020, 120))),
    "long, total last": "fleet,year,catch\n"
    + "".join(f"a,{y},{c - 7}\nb,{y},7\nTotal,{y},{c}\n" for y, c in ((2018, 100), (2019, 110), (2020, 120))),
    "a forecast": table("year,status,catch", "Final,100", "Final,110", "Final,120", "Forecast,150"),
    "side by side": "Year,CPUE,Year,Catch\n2019,1,2018,100\n2020,2,2019,110\n,,2020,120\n",
}


@pytest.mark.parametrize("form", SAME)
def test_other_forms_of_one_catch(form):
    found = read(SAME[form])
    assert_array_equal(found.years, [2018, 2019, 2020])
    assert_allclose(found.catch, [100, 110, 120])
    assert_allclose(read_series(source(SAME[form]), "catch", None, None)[1], [100, 110, 120])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (table("Year,Commercial catch,Recreational", "100,20", "110,25"), {}, "could be any of"),
        (
            table("Year,Trawl,Line,Total,CPUE", "100,20,150,1", "110,25,160,2"),
            {},
            r"'Total' is not the sum.*their names$",
        ),
        (table("Year,NW catch,SE catch", "100,20", "110,25"), {}, "could be any of"),
        (table("Year,Catch,Rest,Kontingent", "100,50,150", "110,45,155", "120,20,140"), {}, "could be any of"),
        (table("Year,A (t),B (numbers)", "1,2"), {"catch_column": "A+B"}, "cannot add up"),
        (table("Year,Catch,Unit", "1,t", "2,boxes"), {}, "mixes the units"),
        (table("Year,Catch", "1") + "Forecast,\n2019,2\n", {}, "differ in kind"),
        (table("Year,Catch,CPUE,CV", "1,1,20%", "2,1,25"), {}, "lacks the percent sign"),
        ("Stock,yr,ct,\na,2001,1,200\na,2002,900,\nb,2001,5,\n", {"stock": "a"}, "line 2: 4 cells"),
        ("time_start,time_end,fleet,obs\n2001,2002,1,5\n2002,2002.5,1,3\n", {}, "do not cover one whole year"),
    ],
)
def test_what_has_two_readings_is_refused(content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_damaged_row_stops_only_its_own_stock():
    assert read("Stock,yr,ct,\na,2001,1,200\na,2002,900,\nb,2001,5,\n", stock="b").catch.tolist() == [5]


def test_strata_are_not_counted_beside_their_total():
    found = read(table("Year,Catch,Survey north,Survey south,Survey total", "9,1,2,3", "9,2,2,4", "9,3,5,8"))
    assert list(found.index) == ["Survey total"] and warned(found, "add up to")


@pytest.mark.parametrize("parts", ["Trawl (t),Line (t)", "Landings (t),Discards (t)", "Commercial,Recreational"])
def test_a_total_of_named_parts_is_no_guess(parts):
    found = read(table(f"Year,{parts},Total (t)", "10,1,11", "20,3,23", "15,2,17"))
    assert found.catch.tolist() == [11, 23, 17] and not warned(found, "guess")
    assert warned(read(table("Year,Total (t)", "11", "23")), "a guess, as no word in its name means catch")


def test_dates_are_not_an_index():
    found = read(table("Year,Catch,Survey,Survey run", "9,1,20180301", "9,2,20190304", "9,3,20200228"))
    assert list(found.index) == ["survey"]


def test_biomass_is_put_in_the_units_of_the_catch():
    assert_allclose(read(table("Year,Catch (t),Biomass ('000 t)", "100,1.5")).biomass, [1500])


def test_lbspr_layouts():
    for header, years in (("Length,2010,2011\n", [2010, 2011]), ("", [1, 2])):
        found = read(header + "2.5,0,1\n7.5,4,6\n12.5,2,0\n")
        assert (found.years.tolist(), found.length_bins.tolist()) == (years, [2.5, 7.5, 12.5])
        assert_array_equal(found.lengths, [[0, 4, 2], [1, 6, 0]])
    single = read("2010,2011\n" + "41,30\n35,NA\n" * 6)
    assert_allclose(single.lengths @ single.length_bins / single.lengths.sum(axis=1), [38.5, 30.5])


def test_public_files_of_spict_and_lbspr(real_data):
    folder = real_data.parent / "assessed"
    cod = read((folder / "spict/cod_faroe/Cod.Faroe.Data.csv").read_bytes())
    assert {name: np.nanmax(times) for name, times in cod.index_time.items()} == {"index1": 0.25, "index2": 0.5}
    for file in (folder / "lbspr/example").iterdir():
        cells = pd.read_csv(file, header=0 if "Head" in file.name else None)
        fish = cells.count() if "Raw" in file.name else cells.sum().iloc[1:]
        assert_array_equal(read((file.name, file.read_bytes())).lengths.sum(axis=1), fish)


def test_an_index_may_start_before_the_catch():
    assert mse.advise("two_over_three", FOLDER / "short-catch.csv")["tac"][0] == pytest.approx(110)


def test_catch_over_effort_is_offered_as_a_catch_rate(cli):
    Path("a.csv").write_text(table("year,catch,effort", *(f"{100 + 9 * n},{10 + n * n}" for n in range(8))))
    refused = cli("assess", "production", "a.csv")
    assert refused.status == 2 and "--index-column catch/effort" in refused.err.splitlines()[-1]
    data = mse.read_data("a.csv", index_columns="catch/effort")
    assert_array_equal(data.index["cpue"], data.catch / data.effort)


def test_pandas_objects_are_read_like_files():
    catch = pd.Series([100.0, 110.0], index=[2018, 2019])
    assert_array_equal(mse.read_data(catch).catch, mse.read_data(catch.rename("catch").to_frame()).catch)
    assert_array_equal(mse.read_data(pd.read_csv(FOLDER / "fleets-and-total.csv")).catch, [[125, 141, 157]])


def survival(samples, **settings):
    overrides = {"samples": samples, **settings}
    return mse.advise("survival", FOLDER / "ages-catch.csv", overrides=overrides, last_tac=1000)


def test_numbers_of_fish_and_the_notes_on_them(cli):
    samples = f"samples={(FOLDER / 'ages-no-of-fish.csv').as_posix()}"
    done = cli("advise", "survival", FOLDER / "ages-catch.csv", "--set", samples, "--set", "last_tac=1000")
    assert "1028.16" in done.out.replace(",", "") and "count from column 'no. of fish'" in done.err


def test_other_forms_of_a_tally(tmp_path):
    ages, file = pd.read_csv(FOLDER / "ages.csv"), tmp_path / "a.csv"
    sexes = [ages.assign(sex=sex, count=n) for sex, n in (("F", 5), ("M", ages["count"] - 5), ("X", ages["count"]))]
    totals = ages.groupby("year", as_index=False)["count"].sum().assign(age="All")
    for frame in (ages.rename(columns={"count": "# aged"}), pd.concat(sexes), pd.concat([ages, totals])):
        frame.to_csv(file, index=False)
        assert survival(str(file))["tac"][0] == pytest.approx(1028.16, abs=0.005)
    ages.rename(columns={"count": "Antall"}).to_csv(file, index=False)
    with pytest.raises(InputError, match=r"'antall' holds numbers of fish.*columns\.count"):
        survival(str(file))


@pytest.mark.parametrize("label", ["Total", "FLEET", ""])
def test_subtotals_are_left_out_of_a_logbook(label):
    text = (FOLDER / "logbook-subtotals.csv").read_text()
    frame = pd.read_csv(io.StringIO(text.replace("Total,All", f"{label},North")))
    with pytest.warns(UserWarning, match=r"a total of other rows \(4 of"):
        found = mse.standardise(frame)
    clean = pd.read_csv(io.StringIO(text)).query("vessel != 'Total'")
    assert_allclose(found["cpue"], mse.standardise(clean)["cpue"])


def test_a_logbook_of_retained_weights_in_any_units():
    found = mse.standardise(FOLDER / "logbook-retained.csv")
    assert any("catch from column 'retained weight (kg)'" in note for note in found.attrs["notes"])
    frame = pd.read_csv(FOLDER / "logbook-retained.csv").rename(columns={"Retained weight (kg)": "catch"})
    late = frame["Date fished"] > "2021"
    mixed = frame.assign(catch=frame["catch"] / np.where(late, 1000, 1), unit=np.where(late, "t", "kg"))
    assert_allclose(mse.standardise(mixed)["cpue"], found["cpue"], rtol=1e-5)


def test_what_is_left_out_reaches_every_function(tmp_path):
    (file := tmp_path / "a.csv").write_text(table("Year,TAC,Catch,CPUE", *(f"150,{100 + n},{9 - n}" for n in range(6))))
    for call in (mse.data, mse.read_data, lambda file: mse.advise("two_over_three", file)):
        with pytest.warns(UserWarning, match="not used: 'TAC'"):
            call(file)
    with pytest.warns(UserWarning, match="and not 'TAC'"):
        read_series(source(file.read_text()), "catch", None, None)
    assert said(read(file.read_text()), "catch from column 'Catch'")


@pytest.mark.parametrize(
    ("name", "role"),
    [("data$cpue", "index"), ("CPUE $I_1$", "index"), ("Catch (US$m)", "other"), ("CPUE ($/day)", "other")],
)
def test_a_dollar_sign_is_money_unless_it_is_r_or_tex(name, role):
    assert role_of(name) == role


@pytest.mark.parametrize(("name", "first"), [("length", 20), ("length_low", 21), ("length to", 19)])
def test_both_readers_of_lengths_take_the_same_edge(name, first):
    from mse.base.tables.options import ReadOptions
    from mse.base.tables.source import Source
    from mse.inputs.columns.samples import read_samples

    frame = pd.DataFrame({"year": 2020, name: [20, 22, 24, 26], "count": [3, 9, 5, 1]})
    assert read(frame.to_csv(index=False)).length_bins[0] == first
    assert read_samples(Source.each([frame])[0], ReadOptions(), [])[0].classes[0] == first
