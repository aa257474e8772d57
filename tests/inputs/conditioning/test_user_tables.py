"""How the age and length fits read a user's tables: units, and samples that cannot be right."""

import numpy as np
import pandas as pd
import pytest

from mse.base.errors import InputError
from mse.base.settings.base import validate
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.inputs.columns.by_area import read_records
from mse.inputs.columns.cells import Labels
from mse.inputs.conditioning.contract import Evidence
from mse.inputs.conditioning.fits.age import _life_history
from mse.inputs.conditioning.fits.integrated.configured import configured
from mse.inputs.conditioning.fits.integrated.from_tables import from_tables
from mse.inputs.conditioning.fits.integrated.keys import AgeKeys

YEARS, RISING = np.arange(2001, 2007), np.arange(1.0, 7)
KEYS = {"max_age": 5, "natural_mortality": 0.3, "growth": {"linf": 60, "k": 0.3}, "maturity": {"age50": 2, "width": 1}}
AGES = "year,fleet,age_1,age_2,age_3\n2002,trawl,5,9,3\n2003,trawl,4,8,6\n2003,line,1,5,9\n"
TONNES = {"catch_trawl (t)": 10, "catch_line (t)": 3}


def read(tmp_path, *tables, ages=AGES, **keys):
    """A table is its text, or the multiple of RISING in each column."""
    paths = []
    for at, table in enumerate((*tables, ages)):
        paths.append(tmp_path / ("ages.csv" if table is ages else f"table{at}.csv"))
        if not isinstance(table, str):
            table = pd.DataFrame({"year": YEARS} | {name: by * RISING for name, by in table.items()}).to_csv(
                index=False
            )
        paths[-1].write_text(table)
    data, keys, _ = from_tables(
        validate(AgeKeys, KEYS | keys, ""), Evidence(Source.each(paths), ReadOptions()), _life_history
    )
    return configured(data, keys)


@pytest.mark.parametrize(
    ("tables", "unit", "scale"),
    [
        ([TONNES | {"discards_trawl (kg)": 2000, "biomass ('000 t)": 0.1}], "t", 1),
        ([{"catch_trawl (t)": 10, "catch_line (kg)": 3000, "discards_trawl (t)": 2, "biomass (kg)": 1e5}], "t", 1),
        (
            [{"catch_trawl (kg)": 1e4, "discards_trawl (t)": 2}, {"catch_line (kg)": 3000, "biomass (t)": 100}],
            "kg",
            1e3,
        ),
        ([{"catch_trawl (t)": 10, "total catch (kg)": 13e3, "discards_trawl_kg": 2e3, "biomass (t)": 100}], "t", 1),
        ([{"catch_trawl": 10, "catch_line": 3, "discards_trawl": 2, "biomass": 100}], None, 1),
    ],
)
def test_amounts_come_out_in_one_unit(tmp_path, tables, unit, scale):
    data = read(tmp_path, *tables)
    (trawl, line), (survey,) = data.fleets, data.surveys
    found = [trawl.landings.values, line.landings.values, trawl.discards.values, survey.index.values]
    np.testing.assert_allclose(found, scale * np.outer([10, 3, 2, 100], RISING))
    assert data.units == unit


def test_a_survey_with_a_catchability_is_predicted_in_its_own_unit(tmp_path):
    data = read(tmp_path, TONNES | {"survey (kg)": 1e5}, surveys={"survey": {"q": 1, "quantity": "biomass"}})
    np.testing.assert_allclose(data.surveys[0].weight, 1000 * data.weight)
    np.testing.assert_allclose(data.surveys[0].index.values, 1e5 * RISING)


@pytest.mark.parametrize(
    "lengths",
    [
        "year,fleet,length_200mm,length_300mm,length_400mm\n2002,line,1,5,2\n",
        "year,fleet,length,count\n,,mm,\n2002,line,200,1\n2002,line,300,5\n2002,line,400,2\n",
    ],
)
def test_lengths_in_mm_become_cm(tmp_path, lengths):
    line = read(tmp_path, TONNES | {"mean_length_line (mm)": 100}, lengths).fleets[1]
    np.testing.assert_allclose(line.mean_length.values, 10 * RISING)
    assert line.samples[0].lengths == (20, 30, 40)


def test_a_fleets_name_is_no_unit_and_numbers_suit_a_stock_in_numbers(tmp_path):
    assert len(read(tmp_path, {"catch_trawl": 1, "catch_N": 2}, ages=AGES.replace("line", "N")).fleets) == 2
    data = read(tmp_path, {"catch_trawl (numbers)": 1, "catch_line (numbers)": 2}, weight=1)
    assert data.units == "numbers"


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ({"catch_trawl (t)": 1, "catch_line (numbers)": 2}, {}, "'catch_line .numbers.' in numbers"),
        ({"catch_trawl (t)": 1, "catch_line (thousands)": 2}, {}, "'catch_line .thousands.' in thousands"),
        ({"catch_trawl (numbers)": 1, "catch_line (numbers)": 2}, {}, "takes catches in weight"),
        (TONNES | {"discards_trawl (numbers)": 2}, {}, "'discards_trawl .numbers.' cannot be converted"),
        (TONNES | {"biomass (numbers)": 2}, {}, "'biomass .numbers.' cannot be converted"),
        (TONNES | {"mean_length_line (in)": 2, "mean_length_trawl (cm)": 5}, {}, "cm in .* inches in"),
        (TONNES, {"fleets": {"trwl": {"selectivity": "domed"}}}, "^fleets.trwl: .* did you mean 'trawl'"),
        (TONNES, {"ages": AGES.replace("2002,trawl", "2002,trawll")}, "ages.csv: .*'trawll'.* did you mean 'trawl'"),
        (TONNES | {"discards_trawl": 1}, {"ages": AGES.replace("trawl", "trwl")}, "ages.csv: .* did you mean 'trawl'"),
        (TONNES, {"ages": AGES + "2002,trawl,5,9,3\n"}, "ages.csv, line 5: this is a copy .* 2002"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, table, keys, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, table, **keys)


def test_doubtful_samples_are_named(tmp_path):
    ages = AGES + "2105,trawl,1,2,3\n2003,trawl,1,1,1\n2004,line,2,2,2\n"
    data = read(tmp_path, TONNES | {"catch_line (t)": YEARS != 2003}, ages=ages)
    trawl, line = (fleet.samples[0].sizes for fleet in data.fleets)
    assert (trawl.tolist(), line.tolist()) == ([0, 17, 21, 0, 0, 0], [0, 0, 0, 6, 0, 0])
    for said in ("ages.csv: the ages of trawl in 2105", "ages.csv: the ages of line in 2003", "ages.csv, line 6"):
        assert any(said in note for note in data.notes)


def records(tmp_path, *texts, unit="t"):
    for at, text in enumerate(texts):
        (tmp_path / f"{at}.csv").write_text(text)
    sources = Source.each(sorted(tmp_path.iterdir()))
    return read_records(sources, ReadOptions(), Labels(["all"], 1), unit, np.arange(0.0, 500, 10), [])


@pytest.mark.parametrize(
    "text",
    [
        "year,catch (kg)\n2001,1000\n2002,2000\n",
        "year,catch\n,kg\n2001,1000\n2002,2000\n",
        "year,catch,units\n2001,1000,kg\n2002,2,t\n",
    ],
)
def test_the_length_fit_finds_a_unit_wherever_it_is_stated(tmp_path, text):
    np.testing.assert_allclose(records(tmp_path, text).catches[0].value, [1, 2])


def test_the_length_fit_refuses_units_that_it_cannot_reconcile(tmp_path):
    with pytest.raises(InputError, match=r"mm in .*0.csv, and in cm in .*1.csv"):
        records(tmp_path, *(f"year,length ({unit}),count\n2001,25,1\n2001,35,2\n" for unit in ("mm", "cm")))
    with pytest.raises(InputError, match=r"'catch .t.' is not in the unit of 'catch .kg.'"):
        records(tmp_path, "year,catch (kg)\n2001,1\n", "year,catch (t)\n2002,1\n", unit="baskets")
