"""rfb and chr in the closed loop, against Fischer et al. (2021, 2022)."""

import pandas as pd
import pytest

from benchmarks.validation import wklife


@pytest.mark.skipif(not wklife.DATA.is_dir(), reason="the study's tables (../shared/data/wklife) are not here")
def test_pollack_has_the_published_statistics(tmp_path):
    published = pd.read_csv(wklife.DATA / "published.csv")
    table = wklife.compared(tmp_path, published[published["stock"] == "pol"])
    assert len(table) == 84 and table[table["used"] > 1].empty
