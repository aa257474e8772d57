"""The .dat input of ASAP 3, which WHAM also reads: one stream of numbers that ends in a marker."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.base.tables.text import opening

from .asap import survey_time
from .catch_at_age import CatchAtAge, SurveyAtAge, positive
from .estimates import consecutive, filled
from .number_lines import NumberLines
from .r_files import stock_name

_MARKER = -23456


def is_input(source: Source) -> bool:
    """By the title that its editor writes; or by remarks, and six dimensions of which the second is a year."""
    head = opening(source)
    sizes = re.match(r"\s*\d{1,3}\s*\n\s*\d{4}\s*\n(\s*\d{1,3}\s*\n){4}\s*[\d.]+[ \t]+[\d.]", re.sub(r"#.*", "", head))
    return bool(re.match(r"\s*#\s*ASAP VERSION", head, re.IGNORECASE) or (sizes and "#" in head))


def is_printout(source: Source) -> bool:
    """Whether a file is ASAP's .rep, which repeats its .rdat with fewer digits."""
    return opening(source).lstrip().startswith("Age Structured Assessment Program")


class _Stream:
    def __init__(self, numbers: Array) -> None:
        self.numbers, self.at = numbers, 0

    def __call__(self, *shape: int) -> Array:
        if min(shape) < 0 or (end := self.at + math.prod(shape)) > len(self.numbers):
            raise InputError(f"its numbers end before its dimensions say, so {_MARKER} is not in its place")
        found, self.at = self.numbers[self.at : end].reshape(shape), end
        return found


def _numbers(total: Array, composition: Array, unit: Array) -> Array:
    """[..., age], in proportion to a composition, such that their sum times `unit` is the total. NaN without one."""
    composition = np.maximum(composition, 0.0)
    scale = ratio(total, (composition * unit).sum(axis=-1), np.nan)
    return composition * np.where(total > 0, scale, 0.0)[..., None]


def _surveys(settings: Array, tables: Array, weights: Array, years: Array, ages: Array) -> Iterator[SurveyAtAge]:
    for number, (own, table) in enumerate(zip(settings.T.astype(float), tables, strict=True), 1):
        units, units_by_age, pointer, month, _, _, first, last, by_age, used = own
        seen, weight = (ages >= first) & (ages <= last), weights[int(pointer) - 1]
        index, follows = table[:, 1:2], "biomass" if units == 1 else "numbers"
        if by_age := bool(by_age or seen.sum() == 1):
            shares = ratio(table[:, 3:-1] if seen.sum() > 1 else 1.0, weight if units_by_age == 1 else 1.0) * seen
            index, follows = (
                _numbers(table[:, 1], shares, weight if units == 1 else np.ones_like(weight))[:, seen],
                "numbers",
            )
        if used and (index > 0).any():
            time, own_ages = survey_time(month), ages[seen] if by_age else None
            yield SurveyAtAge(
                name=f"index {number}",
                years=years,
                ages=own_ages,
                start=time,
                end=time,
                index=positive(index),
                follows=follows,
            )


def read_data(sources: Sequence[Source], options: ReadOptions) -> CatchAtAge:
    """All fleets' landings and dead discards together: each one's age composition, raised to its total weight."""
    take = _Stream(NumberLines(sources[0], options.encoding).stream(_MARKER))
    y, first, a, f, blocks, i = take(6).astype(int).tolist()
    years, ages = consecutive(first, first + y - 1, "years"), consecutive(1, a, "ages")
    mortality, (is_fecundity, spawn_time), maturity = take(y, a), take(2), take(y, a)
    weights = take(int(take(1)[0]), y, a)
    pointed = weights[take(2 * f + 4).astype(int) - 1]
    take(f * y + blocks + blocks * (a + 6) * 4 + 2 * f)
    (youngest, oldest, _, _), release_mortality = take(4).astype(int).tolist(), take(f)
    catches, discards = take(f, y, a + 1), take(f, y, a + 1)
    take(f * y * a)
    settings, _, tables = take(10, i), take(i * (a + 6) * 4), take(i, y, a + 4)
    take(8 + y + i + 2 * f + 4 * y * f + 4 * f + 4 * i + 7 + 1 + a + f + i + 5 + 1 + f)
    take(5 * max(int(take(1)[0] - years[-1]), 0) + 9)
    if take(1)[0] != _MARKER:
        raise InputError(f"{_MARKER} is not where its dimensions put it, so a table has too many or too few numbers")
    landed_weight, discard_weight = pointed[0 : 2 * f : 2], pointed[1 : 2 * f : 2]
    landed = _numbers(catches[..., -1], catches[..., :-1], landed_weight)
    dead = _numbers(discards[..., -1] * (release_mortality[:, None] > 0), discards[..., :-1], discard_weight)
    catch, unaged = (landed + dead).sum(axis=0), np.isnan(landed + dead).any(axis=(0, 2))

    def mean_weight(numbers: Array, each: Array) -> Array:
        found = ratio((numbers * each).sum(axis=0), numbers.sum(axis=0), np.nan)
        return np.where(np.isnan(found), each.mean(axis=0), found)

    return CatchAtAge(
        name=stock_name(sources[0]),
        source=f"ASAP input {Path(sources[0].name).name}",
        years=years,
        ages=ages,
        catch=catch,
        catch_weight=mean_weight(np.concatenate([landed, dead]), np.concatenate([landed_weight, discard_weight])),
        stock_weight=pointed[-2],
        natural_mortality=mortality,
        maturity=ratio(maturity, pointed[-2]) if is_fecundity else maturity,
        f_before_spawning=np.full((y, a), spawn_time),
        m_before_spawning=np.full((y, a), spawn_time),
        landed_share=np.nan_to_num(filled(ratio(landed.sum(axis=0), catch, 1.0)), nan=1.0),
        landed_weight=mean_weight(landed, landed_weight),
        discard_weight=mean_weight(dead, discard_weight),
        surveys=[*_surveys(settings, tables, weights, years, ages)],
        f_ages=(youngest, oldest),
        notes=[f"{unaged.sum()} years have a catch with no age composition, and count as missing"] * bool(unaged.any()),
    )
