"""Public files, as published. The counts and totals are those recorded beside them."""

import io

import numpy as np
import pandas as pd
import pytest

from mse.base.tables.dataframe import read_table
from mse.base.tables.source import Source
from mse.inputs.columns.stocks import read_observations, read_series, read_stocks

SWORDFISH = ["jabba/CatchSWO_SA.csv", "jabba/cpueSWO_SA.csv", "jabba/seSWO_SA.csv"]
CMSY = "cmsy/O_ICES_BS_Catch_7.csv"


@pytest.mark.parametrize(
    ("files", "stock", "first", "last", "total"),
    [
        (["catch_index/pol_albacore.txt"], None, 1967, 1989, 558.5),
        (["catch_index/NNH.csv"], None, 1965, 1988, 6273.653),
        (["catch_index/RRPfishdata.csv"], None, 1986, 2016, 10500.821),
        (SWORDFISH, None, 1950, 2015, 503490.24),
        ([CMSY], "sol-iris", 1970, 2014, 51482),
        ([CMSY, "cmsy/O_ICES_BS_ID_8.csv"], "cod-347d", 1963, 2014, 9515203),
        (["dlmtool/Cobia.csv"], None, 1950, 2011, 28652.4588),
        (["ss3/simple_small/Report.sso.gz"], None, 2011, 2022, 104139.3),
        (["ss3/simple_3.24/Report.sso.gz"], None, 1971, 2001, 165200.0),
        (["ss3/herring/Report.sso.gz"], None, 1963, 2018, 2943381.0),
        (["ss3/adrhke/Report.sso.gz"], None, 1998, 2019, 156119.5),
    ],
)
def test_years_and_total_catch(cli, real_data, files, stock, first, last, total):
    done = cli("data", *(real_data / file for file in files), *(["--stock", stock] if stock else []), "--format", "csv")
    frame = pd.read_csv(io.StringIO(done.out))
    assert frame["year"].tolist() == list(range(first, last + 1))
    assert frame["catch"].sum(skipna=False) == pytest.approx(total, rel=5e-7)


def test_swordfish_indices(real_data):
    found = read_observations([Source.read(real_data / file) for file in SWORDFISH])
    for series in (found.index, found.index_sigma):
        assert [np.isfinite(values).sum() for values in series.values()] == [27, 8, 11, 16, 16, 10, 12, 12]


def test_every_cmsy_stock(real_data):
    stocks = read_stocks([Source.read(real_data / CMSY)])
    catch = np.concatenate([stock.catch for stock in stocks.values()])
    assert (len(stocks), len(catch), (catch == 0).sum()) == (201, 6910, 85)
    with pytest.warns(UserWarning, match="not UTF-8"):
        priors = read_table(Source.read(real_data / "cmsy/O_ICES_BS_ID_8.csv")).set_index("stock")
    assert priors.shape == (199, 38)
    assert priors.loc["sol-iris", ["resilience", "r.low", "r.hi"]].tolist() == ["Medium", 0.18, 1.02]


def test_cobia(real_data):
    found = read_observations([Source.read(real_data / "dlmtool/Cobia.csv")])
    expected = {"natural_mortality": 0.26, "k": 0.27, "linf": 1324.4, "t0": -0.47, "max_age": 16}
    assert expected.items() <= found.life_history.items() and "steepness" not in found.life_history
    counts = [np.isfinite(values).sum() for values in (found.index["index"], found.ages[:, 0], found.lengths[:, 0])]
    assert (counts, found.units) == ([31, 27, 31], "1000 lbs")


def test_one_stock_of_a_long_table_as_a_series(real_data):
    file = real_data.parent / "data-poor" / "sessf_catch.csv"
    rows = pd.read_csv(file).query("stock == 'tiger_flathead'")
    for column, stock in ((None, "tiger_flathead"), ("catch_t", "tiger_flathead"), ("tiger_flathead", None)):
        np.testing.assert_allclose(read_series(Source.read(file), "catch", column, stock), rows[["year", "catch_t"]].T)
