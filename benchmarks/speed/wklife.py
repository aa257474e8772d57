"""The whole WKLIFE study, beside what `limit_baranov.c` takes for as many replicate-years and ages."""

from collections.abc import Iterator

from mse.engine.study.load import load_study

from .. import studies
from . import Row, at_most
from .timing import limit, run, warm

LIMIT_AGES = 21


def rows() -> Iterator[Row]:
    if not (studies.DATA / "wklife").is_dir():
        return
    study = load_study(path := studies.write("wklife", "."))
    ages = sum(
        (case.history.years + len(case.strategies) * case.years) * (case.model.max_age - case.model.min_age + 1)
        for case in study.cases
    )
    warm(path, "--set", "years=2")
    least, cost = limit("limit_baranov.c") * study.settings.replicates * ages / LIMIT_AGES, run(path)
    yield Row("`limit_baranov.c`, for as many replicate-years and ages", f"{least:.2f} s")
    yield at_most("`mse run` over that", cost.cpu / least, 8)
