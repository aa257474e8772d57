"""The .dat input of ASAP 3, which WHAM also reads: one stream of numbers that ends in a marker."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.tables.options import ReadOptions
from mse.base.tables.source import Source
from mse.base.tables.text import opening

from .asap import survey_time
from .catch_at_age import CatchAtAge, SurveyAtAge, positive
from .estimates import consecutive
from .number_lines import NumberLines
from .r_files import stock_name

_MARKER = -23456
Inputs = dict[str, Any]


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


def _surveys(given: Inputs) -> Iterator[SurveyAtAge]:
    for at, name in given["index_names"].items():
        (units, units_by_age, month, _, _, first, last, by_age), ages = given["index_settings"][:, at], given["ages"]
        seen, weight = (ages >= first) & (ages <= last), given["index_weight"][at]
        index, follows = given["index"][at][:, None], "biomass" if units == 1 else "numbers"
        if by_age := bool(by_age or seen.sum() == 1):
            shares = (
                ratio(given["index_ages"][at] if seen.sum() > 1 else 1.0, weight if units_by_age == 1 else 1.0) * seen
            )
            index, follows = (
                _numbers(index[:, 0], shares, weight if units == 1 else np.ones_like(weight))[:, seen],
                "numbers",
            )
        if (index > 0).any():
            time, own_ages = survey_time(month), ages[seen] if by_age else None
            yield SurveyAtAge(
                name=name,
                years=given["years"],
                ages=own_ages,
                start=time,
                end=time,
                index=positive(index),
                follows=follows,
            )


def read_inputs(source: Source, encoding: str | None) -> Inputs:
    """Every table and setting that a fit can use, with the fleet or the index first."""
    take = _Stream(NumberLines(source, encoding).stream(_MARKER))
    y, first, a, f, blocks, i = take(6).astype(int).tolist()
    found: Inputs = {"years": consecutive(first, first + y - 1, "years"), "ages": consecutive(1, a, "ages")}

    def read(names: str, *shape: int) -> None:
        found.update([(name, take(*shape).T if shape else float(take(1)[0])) for name in names.split()])

    found["natural_mortality"], (is_fecundity, found["spawn_time"]), maturity = take(y, a), take(2), take(y, a)
    weights = take(int(take(1)[0]), y, a)
    pointed = weights[take(2 * f + 4).astype(int) - 1]
    found |= {"catch_weight": pointed[0 : 2 * f : 2], "discard_weight": pointed[1 : 2 * f : 2], "weight": pointed[-1]}
    found |= {"spawning_weight": pointed[-2], "fecundity": maturity if is_fecundity else maturity * pointed[-2]}
    found |= {"maturity": ratio(maturity, pointed[-2]) if is_fecundity else maturity}
    found |= {"blocks": take(f, y), "options": take(blocks), "curves": take(blocks, a + 6, 4), "fleet_ages": take(2, f)}
    youngest, oldest, _, found["constants"] = take(4).astype(int).tolist()
    found |= {"f_ages": (youngest, oldest), "release_mortality": take(f)}
    for part, total in (("catch", "catch"), ("discard", "discards")):
        table = take(f, y, a + 1)
        found |= {f"{part}_ages": table[..., :-1], total: table[..., -1]}
    found["released"], settings, curves, tables = take(f, y, a), take(10, i), take(i, a + 6, 4), take(i, y, a + 4)
    found |= {"index_settings": np.delete(settings, [2, 9], axis=0), "index_curves": curves}
    found |= {"index_names": {int(at): f"index {at + 1}" for at in np.flatnonzero(settings[9])}}
    found |= {"index_weight": weights[np.where(settings[9], settings[2], 1).astype(int) - 1]}
    found |= {"index": tables[..., 1], "index_cv": tables[..., 2]}
    found |= {"index_ages": tables[..., 3:-1], "index_sizes": tables[..., -1]}
    found["q_phase"], _, found["steepness_phase"] = take(8)[5:]
    read("recruit_cv", y)
    read("index_lambda", i)
    read("catch_lambda discard_lambda", f)
    read("catch_cv discard_cv catch_sizes discard_sizes", y, f)
    read("_ _ f_change_lambda f_change_cv", f)
    read("initial_lambda initial_cv recruit_lambda")
    read("q_lambda q_cv _ _", i)
    read("steepness_lambda steepness_cv size_lambda size_cv initial_flag")
    found["initial_numbers"], _, found["q"] = take(a), take(f), take(i)
    read("size_is_r0 size steepness _ _ _")
    read("directed", f)
    take(5 * max(int(take(1)[0] - found["years"][-1]), 0) + 9)
    if take(1)[0] != _MARKER:
        raise InputError(f"{_MARKER} is not where its dimensions put it, so a table has too many or too few numbers")
    return found


def read_data(sources: Sequence[Source], options: ReadOptions) -> CatchAtAge:
    """All fleets' landings and dead discards together: each one's age composition, raised to its total weight."""
    given = read_inputs(sources[0], options.encoding)
    landed_weight, discard_weight = given["catch_weight"], given["discard_weight"]
    landed = _numbers(given["catch"], given["catch_ages"], landed_weight)
    dead = _numbers(
        given["discards"] * (given["release_mortality"][:, None] > 0), given["discard_ages"], discard_weight
    )
    catch, unaged = (landed + dead).sum(axis=0), np.isnan(landed + dead).any(axis=(0, 2))
    numbers, each = np.concatenate([landed, dead]), np.concatenate([landed_weight, discard_weight])
    weight = ratio((numbers * each).sum(axis=0), numbers.sum(axis=0), np.nan)
    return CatchAtAge(
        name=stock_name(sources[0]),
        source=f"ASAP input {Path(sources[0].name).name}",
        **{key: given[key] for key in ("years", "ages", "natural_mortality", "maturity", "f_ages")},
        catch=catch,
        catch_weight=np.where(np.isnan(weight), each.mean(axis=0), weight),
        stock_weight=given["spawning_weight"],
        f_before_spawning=np.full(catch.shape, given["spawn_time"]),
        m_before_spawning=np.full(catch.shape, given["spawn_time"]),
        surveys=[*_surveys(given)],
        notes=[f"{unaged.sum()} years have a catch with no age composition, and count as missing"] * bool(unaged.any()),
    )
