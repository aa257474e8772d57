"""Versions of a stock that the assessment finds as likely: from its posterior, its covariance or its printed errors.

Biology, selectivity and each year's total landings are held, and F is found again for each draw.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.tables.source import Source
from mse.base.tables.text import read_text
from mse.science.biology.search import find_root

from ..assessed_stock import AssessedStock, Draws, fishing_mortality, normal_draws
from .benchmarks import by_steepness
from .past import History, Past
from .text import ReportText

_COUNT = 200
_FEWEST_SAMPLES = 20
_RECENT_YEARS = 10
_RECENT_F = 0.7  # with landings held, an error in a cohort grows by the exponential of the F that it has met
_LABEL = r"(?:Recr|SSB|SPB)_\w+|SR_BH\w*steep"


def read_draws(stock: AssessedStock, text: ReportText, notes: list[str]) -> Draws | None:
    """From the best of the three that is there; None if the assessment was run without its errors."""
    labels = ["SSB_Virgin", "Recr_Virgin", *(f"SSB_{year}" for year in stock.years[[0, -1]])]
    labels += [f"Recr_{year}" for year in stock.years]
    errors = np.array([ratio(*text.derived(label)[::-1]) for label in labels])
    for name, read in (("derived_posteriors", _posterior), ("covar", _covariance)):
        if (path := _beside(text, name)) is not None:
            try:
                return _whole_history(stock, path.name, *read(text, path, labels, errors))
            except InputError as error:
                notes.append(f"{path.name} is not used: {error}")
    return _recent_years(stock, errors[4:], errors[3])


def _beside(text: ReportText, name: str) -> Path | None:
    """A file of the same run, plain or gzipped: `covar.sso` for `Report.sso`, or `covar_2.sso` for `Report_2.sso`."""
    report = Path(text.name)
    wanted, found = re.subn("report", name, report.name.lower().removesuffix(".gz"), count=1)
    others = sorted(report.parent.glob("*")) if found and report.is_file() else []
    return next((path for path in others if path.name.lower().removesuffix(".gz") == wanted and path.is_file()), None)


def _covariance(text: ReportText, path: Path, labels: list[str], errors: Array) -> tuple[Array, Array]:
    """[draw, label] log deviations from the estimates, and [draw] deviations of steepness."""
    content = read_text(Source.read(path), None).replace("SPB_", "SSB_")
    pairs = re.findall(rf" (?:Par|Der|Std) ({_LABEL}) +({_LABEL}|_) +(\S+)", content)
    sd = {one: text.number(path.name, one, word) for one, other, word in pairs if other == "_"}
    if not errors.any() or not np.allclose(
        [ratio(sd.get(key, 0.0), text.derived(key)[0]) for key in labels], errors, 0.01
    ):
        raise InputError("its standard errors are not the report's, so it is empty, cut short or from another run")
    steepness = next((label for label in sd if label.startswith("SR_")), "")
    names = list(dict.fromkeys([*labels, steepness]))
    position, correlation = {label: at for at, label in enumerate(names)}, np.eye(len(names))
    for one, other, word in pairs:
        if one in position and other in position:
            at = position[one], position[other]
            correlation[at] = correlation[at[::-1]] = text.number(path.name, f"the correlation of {one}", word)
    normal = normal_draws(correlation, _COUNT)
    normal = ratio(normal, normal.std(axis=0))
    return normal[:, [position[label] for label in labels]] * errors, normal[:, -1] * sd.get(steepness, 0.0)


def _samples(text: ReportText, path: Path, pattern: str) -> dict[str, Array]:
    """The columns of a posterior file whose names match, evenly thinned."""
    lines = read_text(Source.read(path), None).replace("SPB_", "SSB_").splitlines()
    if len(lines := [line for line in lines if line.strip()]) <= _FEWEST_SAMPLES:
        raise InputError(f"it has fewer than {_FEWEST_SAMPLES} samples")
    header = lines[0].split()
    rows = [lines[at].split() for at in np.linspace(1, len(lines) - 1, min(len(lines) - 1, _COUNT)).astype(int)]
    wanted = {name: at for at, name in enumerate(header) if re.fullmatch(pattern, name)}
    if any(len(row) <= max(wanted.values(), default=0) for row in rows):
        raise InputError("a row is cut short")
    return {name: np.array([text.number(path.name, name, row[at]) for row in rows]) for name, at in wanted.items()}


def _posterior(text: ReportText, path: Path, labels: list[str], errors: Array) -> tuple[Array, Array]:
    """As `_covariance`. Deviations are from the posterior's medians, so the median draw is on the report's values."""
    samples = _samples(text, path, _LABEL)
    if missing := [label for label in labels if not (samples.get(label, np.zeros(1)) > 0).all()]:
        raise InputError(f"it has no positive values of {missing[0]}, so it may be from another run")
    logs = np.log(np.column_stack([samples[label] for label in labels]))
    steepness = np.zeros(len(logs))
    if (parameters := _beside(text, "posteriors")) is not None:
        found = _samples(text, parameters, r"SR_BH\w*steep").values()
        steepness = next((values for values in found if len(values) == len(logs)), steepness)
    return logs - np.median(logs, axis=0), steepness - np.median(steepness)


def _recent_years(stock: AssessedStock, errors: Array, ssb_error: float) -> Draws | None:
    """Independent lognormal errors in the last cohorts, back to the first that has been much fished."""
    fishing, years = fishing_mortality(stock.fleets).mean(axis=1), len(stock.years)
    count = 1
    while count < min(_RECENT_YEARS, years - 1, len(stock.ages) - 1):
        if np.trace(fishing[-count - 1 :]) > _RECENT_F:
            break
        count += 1
    if not (errors[-count:] > 0).any():
        return None
    normal = normal_draws(np.eye(count), _COUNT)
    logs = normal / normal.std(axis=0) * np.minimum(errors[-count:], 3.0)
    past = Past(stock)
    plain = past.project(np.ones((1, count)), np.ones(1), None)

    def shrunk(gains: Array) -> History:
        factors = np.exp(np.where(logs > 0, logs * gains[:, None], logs))
        return past.project(factors, np.ones(_COUNT), plain.landings[0].sum(axis=1))

    def excess(gains: Array) -> Array:
        return ratio(shrunk(gains).ssb_by_area[:, -1], plain.ssb_by_area[0, -1], 1.0) - 1

    # Lognormal gains outweigh losses, so both draws of an opposite pair may end above the assessment's SSB in an area.
    # The lower one's gains are cut until it is as far below, which keeps the medians of SSB and recruitment in place.
    ends = excess(np.ones(_COUNT))
    above = (ends > 1e-6) & (ends < np.roll(ends, _COUNT // 2, axis=0))
    limits = np.zeros(_COUNT), np.ones(_COUNT)
    gains = find_root(lambda gains: np.where(above, excess(gains) + ends, -1.0).max(axis=1), *limits, 1e-3)[0]
    stocks = list(_stocks(stock, plain, shrunk(np.where(above.any(axis=1), gains, 1.0))).values())
    if not stocks:
        return None
    span = f"{stock.years[-count]}-" * (count > 1) + str(stock.years[-1])
    spread = np.std(np.log([one.ssb[-1] for one in stocks]))
    basis = (
        f"the printed errors of recruitment in {span}, which give the last SSB a CV of {spread:.0%} where the "
        f"assessment's is {ssb_error:.0%} (put covar.sso beside the report for all of it)"
    )
    return Draws(basis, stocks)


def _whole_history(stock: AssessedStock, file: str, deviations: Array, steepness: Array) -> Draws:
    """Virgin SSB, the first and last SSB, every recruitment and steepness, drawn together.

    A draw lacks the M, growth and selectivity that went with it. So its recruits are taken relative to its R0, and all
    its fish are scaled by the one factor that leads to its last SSB.
    """
    virgin, r0, first, last = np.exp(np.clip(deviations[:, :4], -5, 5).T)
    recruits = np.exp(np.clip(deviations[:, 4:], -10, 10)) * (virgin / r0)[:, None]
    past = Past(stock)
    plain = past.project(np.ones((1, len(stock.years))), np.ones(1), None)

    def scaled(log: Array) -> History:
        return past.project(recruits * np.exp(log)[:, None], first * np.exp(log), plain.landings[0].sum(axis=1))

    reach = np.full(len(last), 2.0)
    log = find_root(lambda log: np.log(scaled(log).ssb[:, -1] / (last * plain.ssb[0, -1])), -reach, reach, 1e-4)[0]
    own, stocks = stock.recruitment, []
    assert own is not None and own.r0 is not None
    central = own.steepness or 1.0
    drawn = np.clip(central + steepness, 0.21, 0.999) if steepness.any() else np.full(len(last), central)
    points = by_steepness(stock, drawn)
    for at, one in _stocks(stock, plain, scaled(log)).items():
        curve = replace(own, r0=own.r0 * virgin[at], steepness=own.steepness and drawn[at])
        stocks.append(replace(one, recruitment=curve, points={key: points[key][at] * virgin[at] for key in points}))
    if len(stocks) < len(last) / 2:
        raise InputError("with the report's biology and selectivity, most of its draws cannot yield the landings")
    return Draws(f"{file}: virgin and last SSB, {'steepness, ' * bool(steepness.any())}and every recruitment", stocks)


def _stocks(stock: AssessedStock, plain: History, drawn: History) -> dict[int, AssessedStock]:
    """Each draw is the assessment times its ratio to `plain`, so that the errors of any averaging cancel.

    A draw with too few fish to yield the landings is left out, and its opposite with it.
    """

    def factors(part: int) -> Array:
        found = ratio(drawn[part], plain[part], 1.0)
        return np.concatenate([np.ones((len(found), len(stock.years) - found.shape[1], *found.shape[2:])), found], 1)

    short: Any = (ratio(drawn.landings.sum(axis=2), plain.landings.sum(axis=2), 1.0) < 0.995).any(axis=1)
    stocks, parts = {}, [factors(part) for part in range(len(plain))]
    for at in np.flatnonzero(~(short | np.roll(short, len(short) // 2))).tolist():
        numbers, effort, ssb, landings, by_area = (part[at] for part in parts)
        fleets = [
            replace(fleet, f=fleet.f * effort, landings=fleet.landings * own)
            for fleet, own in zip(stock.fleets, landings.T, strict=True)
        ]
        changed: dict[str, Any] = {"numbers": stock.numbers * numbers, "recruits": stock.recruits * numbers[:, 0, 0]}
        changed["structure"] = stock.structure and replace(stock.structure, ssb=stock.structure.ssb * by_area)
        stocks[at] = replace(
            stock, fleets=fleets, ssb=stock.ssb * ssb, f=None if stock.f is None else stock.f * effort, **changed
        )
    return stocks
