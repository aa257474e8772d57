"""Which series is taken for what, in each layout; and the Data that results."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse import InputError
from mse.inputs.columns.stocks import read_series, read_stocks

from .tables import CATCH, CLEAN, CPUE, DLMTOOL, read, said, source

NAN = np.nan
JABBA = (
    ("CatchX.csv", "Year,Catch\n2001,10\n2002,20\n2003,30\n"),
    ("cpueX.csv", "Year,JPN_LL,SE_LL\n2002,1.5,\n2003,1.4,700\n2004,,650\n"),
    ("seX.csv", "Year,JPN_LL,SE_LL\n2002,0.1,\n2003,0.2,0.3\n2004,,0.4\n"),
)
CMSY = '"Stock","yr","ct","bt"\n"cod",2001,5,NA\n"cod",2002,6,90\n"Sole",2001,0,\n"Sole",2002,2,\n"ray",2001,-3,\n'
FLEETS = "year,trawl,line,survey\n2001,10,,3\n2002,20,1,4\n2003,30,2,5\n"


def test_files_are_joined_on_year_in_any_order():
    for files in (JABBA, JABBA[::-1]):
        found = read(*files)
        assert_array_equal(found.catch, [10, 20, 30, NAN])
        assert_array_equal(found.index["SE_LL"], [NAN, NAN, 700, 650])
        assert_array_equal(found.index_sigma["JPN_LL"], [NAN, 0.1, 0.2, NAN])
        assert list(found.index) == ["JPN_LL", "SE_LL"]
    assert found.data().year == 2004


def test_errors_are_never_taken_for_an_index():
    with pytest.raises(InputError, match=r"two indices are named 'JPN_LL'.*se_"):
        read(JABBA[0], ("b.csv", JABBA[1][1]), ("c.csv", JABBA[2][1]))


def test_two_files_of_catch_are_refused():
    with pytest.raises(InputError, match=r"'Catch' in CatchX\.csv, 'catch' in data\.csv"):
        read(JABBA[0], CLEAN)


def test_errors_go_to_the_index_that_they_name_or_follow():
    found = read(
        "year,catch,cv,cpue,se,survey,other index,cv_survey\n2001,9,0.05,1,0.1,5,7,0.5\n2002,9,0.05,2,0.2,6,8,1\n"
    )
    assert_array_equal(found.index_sigma["cpue"], [0.1, 0.2])
    assert_allclose(found.index_sigma["survey"], np.sqrt(np.log([1.25, 2])))
    assert set(found.index_sigma) == {"cpue", "survey"}
    assert said(found, "not used: 'cv'")


def test_errors_in_the_units_of_the_index_are_converted_and_said():
    found = read("year,survey,se\n2001,1000,500\n2002,800,400\n")
    assert_allclose(found.index_sigma["survey"], np.sqrt(np.log(1.25)))
    assert said(found, "units of the index")


def test_lookalikes_are_not_the_catch():
    found = read("year,catch rate,Total catch (t/yr),bycatch,catch limit,effort,biomass\n2001,1,2,3,4,5,6\n")
    assert found.frame().to_dict("records") == [{"year": 2001, "catch": 2, "catch rate": 1, "effort": 5, "biomass": 6}]


def test_columns_can_be_named_and_added():
    found = read(FLEETS, catch_column="Trawl + line")
    assert_array_equal(found.catch, [10, 21, 32])
    assert said(found, "'line' counts as 0")
    assert list(read(FLEETS, catch_column="trawl", index_columns=["line"]).index) == ["line"]
    assert_array_equal(read(FLEETS, biomass_column="survey").biomass, [3, 4, 5])
    with pytest.raises(InputError, match="did you mean 'trawl'"):
        read(FLEETS, catch_column="trwal")
    with pytest.raises(InputError, match="no column 'season'"):
        read(FLEETS, year_column="season")


def test_a_total_is_the_catch_only_if_the_parts_add_up_to_it():
    table = "year,trawl catch,line catch,total catch\n2001,10,1,11\n2002,20,2,22\n"
    assert_array_equal(read(table).catch, [11, 22])
    with pytest.raises(InputError, match="could be any of"):
        read(table.replace("22", "30"))


def test_long_tables_of_fleets_and_surveys():
    fleets = "year,fleet,catch\n2001,trawl,10\n2001,line,1\n2002,trawl,20\n2002,line,2\n"
    with pytest.raises(InputError, match=r"--catch-column 'trawl\+line'"):
        read(fleets)
    surveys = ("i.csv", "year,survey,index,se\n2001,North,5,0.1\n2002,North,6,0.2\n2002,South,9,0.3\n")
    found = read(fleets, surveys, catch_column="trawl+line")
    assert_array_equal(found.catch, [11, 22])
    assert_array_equal(found.index["South"], [NAN, 9])
    assert_array_equal(found.index_sigma["North"], [0.1, 0.2])


def test_each_stock_stands_or_falls_alone():
    stocks = read_stocks([source(CMSY)])
    assert list(stocks) == ["cod", "Sole", "ray"]
    assert_array_equal(stocks["cod"].index["bt"], [NAN, 90])
    assert (stocks["sole"].stock, stocks["sole"].catch.tolist(), stocks["sole"].index) == ("Sole", [0, 2], {})
    with pytest.raises(InputError, match="line 6, column 'ct': '-3' is negative"):
        stocks["ray"]
    assert not read_stocks([source(CLEAN)])


@pytest.mark.parametrize(
    ("table", "stock", "message"),
    [
        (CMSY, None, "holds 3 stocks; choose one with --stock: 'cod', 'Sole', 'ray'"),
        (CMSY, "sol", "did you mean 'Sole'"),
        (CMSY.replace('"cod",2002', ",2002"), "cod", "line 3, column 'Stock': the stock is not named"),
        (CLEAN, "cod", "no column of stocks"),
    ],
)
def test_stocks_are_never_guessed(table, stock, message):
    with pytest.raises(InputError, match=message):
        read(table, stock=stock)


def test_stocks_down_and_years_across_with_a_table_of_priors():
    priors = ("id.csv", "Stock,Resilience,M\ncod,Medium,0.2\nsole,Low,NA\n")
    found = read("Stock,Area,X2001,X2002,X2003\ncod,North,1,2,3\nsole,South,4,5,6\n", priors, stock="cod")
    assert (found.catch.tolist(), found.life_history) == ([1, 2, 3], {"natural_mortality": 0.2})


def test_spict_times():
    found = read("timeC,obsC,timeI1,obsI1,timeI2,obsI2\n2001,10,2001.25,5,2002.75,8\n2002,20,2002.25,6,NA,NA\n")
    assert_array_equal(found.catch, [10, 20])
    assert_array_equal(found.index["index2"], [NAN, 8])
    assert_array_equal(found.index_time["index1"], [0.25, 0.25])
    assert_array_equal(found.data().series["index_time.index2"], [[NAN, 0.75]])


def test_spict_catches_for_parts_of_years_are_added_only_when_whole():
    table = "timeC,obsC\n2001,1\n2001.5,2\n2002,3\n2002.5,4\n"
    assert_array_equal(read(table).catch, [3, 7])
    with pytest.raises(InputError, match=r"line 6.*parts of 2003 do not make a whole year"):
        read(table + "2003,5\n")


def test_dlmtool_file():
    data = read(DLMTOOL).data()
    assert_array_equal(data.catch, [CATCH])
    assert_array_equal(data.index["index"], [CPUE])
    assert_allclose(data.series["index_sigma.index"][0, [0, 1, 3]], np.sqrt(np.log(1.09)))
    assert_array_equal(data.biomass, [[NAN, NAN, NAN, 3500]])
    assert_array_equal(data.ages[0], [[NAN] * 3, [1, 5, 3], [NAN] * 3, [0, 7, 2]])
    assert_array_equal(data.lengths[0, 2], [4, 6, 1])
    assert_array_equal(data.series["length_bins"], [15, 25, 35])
    assert (data.year, data.last_tac.tolist(), data.last_history_year) == (2005, [1100], 2003)
    assert {name: value[0] for name, value in data.reference.items()} == pytest.approx(
        {"msy": 900, "index_msy.index": 1.4, "ssb_msy": 4000, "ssb0": 10_000, "f_msy": 0.16, "depletion": 0.35}
    )
    assert (data.life_history["t0"], data.life_history["selectivity_length50"]) == ([-0.5], [28])
    assert "steepness" not in data.life_history


def test_dlmtool_ages_start_where_the_maximum_age_says():
    assert_array_equal(read(DLMTOOL.replace("age,2", "age,3")).ages[1], [0, 1, 5, 3])
    unclear = read(DLMTOOL.replace("age,2", "age,9"))
    assert unclear.ages is None and said(unclear, "could start at age 0 or 1")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1010\n", "1010,5\n", "line 3: 'Catch' has 5 values for 4 years"),
        ("M,0.2,", "M,0,2", "line 6: 'M' should be one number"),
        ("Cref", "Catch", "line 9: 'Catch' is repeated from line 3"),
        ("CAA 2004,0,7,2", "CAA 2004,0,7,", "line 21: 'CAA 2004' should have as many numbers"),
    ],
)
def test_dlmtool_slips(old, new, message):
    with pytest.raises(InputError, match=message):
        read(DLMTOOL.replace(old, new))


def test_data_defaults_and_overrides():
    found = read(CLEAN)
    data = found.data()
    assert (data.replicates, data.year, data.last_history_year, data.last_tac.tolist()) == (1, 2005, 2004, [1010])
    assert not data.catch.flags.writeable
    lagged = found.data(500, 2002, lag=1, reference={"msy": 7})
    assert (lagged.year, lagged.years[-1], lagged.last_tac[0], lagged.reference["msy"][0]) == (2005, 2003, 500, 7)
    with pytest.raises(mse.MissingData, match="natural_mortality"):
        data.life_history["natural_mortality"]
    for wrong in ({"last_tac": -1}, {"last_history_year": 1990}, {"lag": 4}):
        with pytest.raises(InputError, match=next(iter(wrong))):
            found.data(**wrong)


def test_read_data_warns_of_what_it_assumes(tmp_path):
    (file := tmp_path / "a.csv").write_text(CLEAN.replace(",\n", ",-999\n"))
    with pytest.warns(UserWarning, match="-999 was read as missing"):
        assert_array_equal(mse.read_data(file, catch_column="catch").index["cpue"], [CPUE])
    with pytest.raises(InputError, match="did you mean 'catch_column'"):
        mse.read_data(file, catch_col="catch")


@pytest.mark.parametrize(
    ("table", "arguments", "years", "values"),
    [
        (CLEAN, ("index", None, None), [2001, 2002, 2003, 2004], CPUE),
        ("year,a,b\n2001,,1\n2002,5,2\n2003,6,3\n2004,,4\n", ("catch", "A", None), [2002, 2003], [5, 6]),
        ("2001 5\n2002 6\n", ("catch", None, None), [2001, 2002], [5, 6]),
        ("year,dev\n2001,-0.5\n2003,0.5\n", ("value", None, None), [2001, 2002, 2003], [-0.5, NAN, 0.5]),
        (CMSY, ("catch", None, "cod"), [2001, 2002], [5, 6]),
        (CMSY, ("catch", "cod", None), [2001, 2002], [5, 6]),
        (CMSY, ("index", "bt", "cod"), [2002], [90]),
    ],
)
def test_series_for_scenarios(table, arguments, years, values):
    assert_array_equal(read_series(source(table), *arguments), [years, values])


@pytest.mark.parametrize(
    ("table", "quantity"), [("year,cpue\n2001,1\n", "catch"), ("year,catch\n2001,1\n", "index"), (FLEETS, "value")]
)
def test_a_series_is_not_taken_from_the_wrong_column(table, quantity):
    with pytest.raises(InputError, match="column"):
        read_series(source(table), quantity, None, None)


def test_command(cli, tmp_path):
    (tmp_path / "a.csv").write_text(FLEETS)
    done = cli("data", "a.csv", "--catch-column", "trawl", "--format", "json")
    assert json.loads(done.out)[0] == {"year": 2001, "catch": 10, "survey": 3}
    assert "catch from column 'trawl'" in done.err and "not used: 'line'" in done.err
    refused = cli("data", "a.csv", "--stock", "cod")
    assert (refused.status, refused.out) == (2, "")
