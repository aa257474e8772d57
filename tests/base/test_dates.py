import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse import InputError
from mse.base.tables.dates import parse_dates

DAYS = pd.to_datetime(["1999-02-03 14:30", "2004-02-29 00:00", "2021-12-13 23:59"])
SPELLINGS = [
    *(
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d-%m-%Y",
        "%d%m%Y",
        "%m/%d/%y",
        "%d/%m/%y",
    ),
    *("%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%A, %d %B %Y", "%Y-%b-%d", "%Y年%m月%d日", "%Y-%m-%dT%H:%M:%SZ"),
    *("%Y-%m-%d %H:%M:%S.%f+10:00", "%m/%d/%Y %I:%M %p", "%d/%m/%Y %H:%M", "%d%b%Y:%H:%M:%S", "%a %b %d %H:%M:%S %Y"),
]


def read(cells, order=None, notes=None):
    return parse_dates(pd.Series(cells), lambda row: f"row {row}", [] if notes is None else notes, order).tolist()


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_read_alike(spelling):
    assert read([*DAYS.strftime(spelling), None]) == [*DAYS.date, None]


def test_numbers_names_and_timestamps():
    notes = []
    assert read([36194.6, 38046, 44543], notes=notes) == list(DAYS.date) and "spreadsheet" in notes[0]
    assert read([19990203.0, 20040229, np.nan]) == [*DAYS.date[:2], None]
    assert read(["3rd Feb 1999", "29 février 2004", "13 DEZ 2021"]) == list(DAYS.date)
    assert read(DAYS.tz_localize("+10:00")) == list(DAYS.date)
    assert read(["2004-02", "Feb 2004", "2/2004"]) == [datetime.date(2004, 2, 15)] * 3


@given(
    st.lists(st.dates(datetime.date(1950, 1, 1), datetime.date(2049, 12, 31)), min_size=1, max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m-%d-%y", "%y.%m.%d"]),
)
def test_dates_are_right_or_refused_and_the_order_settles_them(dates, spelling):
    cells = [date.strftime(spelling) for date in dates]
    assert read(cells, spelling[1::3].lower()) == dates
    try:
        assert read(cells) == dates
    except InputError as error:
        assert "ambiguous" in str(error)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2020", "03/04/2020"], "row 1: '03/04/2020' is ambiguous: it could be 2020-04-03 or 2020-03-04; give"),
        (["13/01/2020", "14/01/2020", "01/13/2020"], "row 2: '01/13/2020' does not follow the order"),
        (["2020-01-01", "2021-02-29"], "row 1: '2021-02-29' is not a date"),
        (["2020-01-01", "soon"], "row 1: 'soon' is not a date"),
    ],
)
def test_refusals(cells, message):
    with pytest.raises(InputError, match=message):
        read(cells)
