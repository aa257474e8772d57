"""Series that are totals of others, and the choice of one catch among them."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.headers import phrase, words
from mse.base.tables.text import Caution, shown
from mse.base.tables.totals import breakdowns, last_digit, may_be_total
from mse.base.tables.units import factors, is_rate
from mse.base.tables.years import parse_year

from .named_series import Record, files_of, listed
from .names import GEARS, KEPT, SECTORS, file_role, is_plain_catch, kind_of_part


def _aligned(records: Sequence[Record]) -> tuple[Array, Array]:
    """[series, stock and year] in one unit, NaN for any cell that cannot be read; and each series' last digit."""
    times = np.concatenate([record.times for record in records])
    codes, distinct = pd.factorize(times)
    years = np.nan_to_num(np.floor([parse_year(time)[0] for time in distinct]))[codes]
    stocks = [np.full(len(one.times), "", dtype=object) if one.stocks is None else one.stocks for one in records]
    cells, found = pd.factorize(pd.factorize(np.concatenate(stocks))[0] * 10_000 + years)
    ends = np.cumsum([len(record.times) for record in records])
    weights = [one.measure if one.measure and one.measure.kind == "weight" else None for one in records]
    usual = next(filter(None, weights), None)
    scales = factors([one or usual for one in weights]) or []
    table, digits = np.full((len(records), len(found)), np.nan), np.zeros(len(records))
    for at, (record, own) in enumerate(zip(records, np.split(cells, ends[:-1]), strict=True)):
        with suppress(InputError):
            values = record.converted(record.style.values(record.cells, record.place, [])[0])
            known = values >= 0
            table[at, own[known]], digits[at] = values[known] * scales[at], last_digit(values[known]) * scales[at]
    return table, digits


def totals_among(records: Sequence[Record]) -> dict[Record, list[Record]]:
    """Each series that is the sum of others, with those within it."""
    records = [record for record in records if record.has_numbers]
    if len(records) < 2:
        return {}
    named = [may_be_total(record.label) or is_plain_catch(record.label) for record in records]
    found = breakdowns(*_aligned(records), named)
    return {records[total]: [records[part] for part in sorted(parts)] for total, parts in found.items()}


def outermost(records: Sequence[Record], notes: list[str]) -> list[Record]:
    """The series without those that a total among them already holds."""
    sums = totals_among(records)
    kept = [record for record in records if not any(record in parts for parts in sums.values())]
    for total in (record for record in kept if record in sums):
        notes.append(Caution(f"{files_of([total])}: left out {listed(sums[total])}, which add up to {total}"))
    return kept


def check_separate(parts: Sequence[Record], records: Sequence[Record]) -> None:
    """Refuse a sum that counts some fish twice."""
    pool = [record for record in records if record in parts or record.role in ("catch", "discards", None)]
    sums = totals_among(pool) if len(parts) > 1 else {}
    for total in parts:
        if twice := [part for part in parts if part in sums.get(total, ())]:
            raise InputError(
                f"{files_of(parts)}: {total} already includes {listed(twice)}; leave one or the other out of the sum"
            )


def _remedy(found: Sequence[Record], others: Sequence[Record], option: str) -> str:
    """A sum is spelt out only if it is known to count every fish once."""
    kinds = [kind_of_part(record.label) for record in found]
    rest = {
        tuple(word for word in words(record.label.split("(")[0]) if word not in GEARS | SECTORS) for record in found
    }
    named = None not in kinds and len(set(kinds)) == len(rest) == 1
    distinct = len({words(record.label.split("(")[0]) for record in found}) == len(found)
    separate = distinct and (named or all(record.separate for record in found)) and not others
    if separate and factors([one.measure for one in found]) and not any(may_be_total(one.label) for one in found):
        return f"choose with {option}, or add them up with {option} {shown('+'.join(r.label for r in found), 999)}"
    return f"choose with {option}, which can also add up parts that do not overlap, with + between their names"


def _rivals(catch: Record, unknown: Sequence[Record]) -> list[Record]:
    """The series with unknown names that may well be catch that this one leaves out."""
    if is_plain_catch(catch.label, whole=True) or may_be_total(catch.label):
        return []
    rivals = []
    for other in (record for record in unknown if record.text_file is catch.text_file):
        kind, weight = kind_of_part(other.label), other.measure and other.measure.kind == "weight"
        if kind == "sector" or (not is_plain_catch(catch.label) and (kind or weight or other.separate)):
            rivals.append(other)
        elif may_be_total(other.label):
            mine, theirs = np.nan_to_num(_aligned([catch, other])[0])
            rivals += [other] * bool((theirs >= mine).all())
    return rivals


class CatchChoice:
    """Works out which one series is the whole catch. `within` has the series that a total stands for."""

    def __init__(self, records: Sequence[Record]) -> None:
        self.pool = [r for r in records if r.role in ("catch", "discards") or self._may_be_catch(r)]
        files = {record.text_file.name: record.text_file for record in self.pool}.values()
        self.sums: dict[Record, list[Record]] = {}
        for file in files:
            self.sums |= totals_among([record for record in self.pool if record.text_file is file])
        self.promoted: list[Record] = []
        self.within: set[Record] = set()
        named = any(record.role == "catch" for record in records)
        for total, parts in self.sums.items():
            if total.role is None and any(part.role == "catch" for part in parts):
                self.promoted.append(total)
                whole = any(is_plain_catch(part.label, whole=True) for part in parts)
                if not may_be_total(total.label) or (whole and any(part.role is None for part in parts)):
                    continue  # it may be a quota, or take in other species
            elif total.role is None and not named:
                self.promoted.append(total)
            elif total.role != "catch":
                continue
            self.within |= set(parts)
        if not named and not self.promoted:
            self.promoted = self._weighed()

    def is_sure(self, record: Record) -> bool:
        """Whether a series is named as a total, and is the sum of catches, or of weights by gear or sector."""
        weight = record.measure is not None and record.measure.kind == "weight"
        named = (part.role == "catch" or (weight and kind_of_part(part.label)) for part in self.sums.get(record, ()))
        return may_be_total(record.label) and any(named)

    def _weighed(self) -> list[Record]:
        """Where nothing is named as catch: the series that are weights by fleet, or are called just a total."""
        unknown = [record for record in self.pool if record.role is None]
        weights = [record for record in unknown if record.measure and record.measure.kind == "weight"]
        totals = [record for record in unknown if phrase(record.label) in ("total", "weight", "live weight")]
        return [
            record
            for record in unknown
            if record in totals or (kind_of_part(record.label) and (totals or record in weights))
        ]

    @staticmethod
    def _may_be_catch(record: Record) -> bool:
        elsewise = file_role(record.text_file.name) not in (None, "catch") or is_rate(record.described)
        return record.role is None and record.cells.numeric and not elsewise

    def choose(
        self, found: Sequence[Record], taken: Sequence[Record], notes: list[str], option: str = "--catch-column"
    ) -> Record:
        """The one catch among those `found`. `taken` are the series that have another role."""
        found = [record for record in found if record not in self.within]
        strong = [record for record in found if not KEPT & set(words(record.label))]
        if len(strong) == 1 and is_plain_catch(strong[0].label, whole=True):
            found = strong
        left = [record for record in self.pool if record not in {*found, *taken, *self.within} and record.has_numbers]
        unknown = [record for record in left if record.role is None]
        if len(found) == 1:
            found += _rivals(found[0], unknown)
        if len(found) > 1:
            remedy = _remedy(found, [record for record in left if record not in found], option)
            if totals := [record for record in found if may_be_total(record.label) and record not in self.sums]:
                remedy = f"{shown(totals[0].label)} is not the sum of the others in every year; correct it, or {remedy}"
            raise InputError(f"{files_of(found)}: the catch could be any of {listed(found)}; {remedy}")
        (catch,) = found
        if catch in self.sums:
            notes.append(f"{files_of(found)}: {catch} is the total of {listed(self.sums[catch])}")
        if discards := [record for record in left if record.role == "discards"]:
            remedy = f"if they are extra and died, add them with + in {option}"
            notes.append(Caution(f"{files_of(discards)}: {listed(discards)} was not added to the catch; {remedy}"))
        return catch
