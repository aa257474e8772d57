"""The data as the assessment sees them, wherever they came from, and how `Data` supplies them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError, MissingData
from mse.science.contracts.data import Data

from ...removals import total_catch
from ..stock_size import unreported_catch
from .dynamics import FISHERY, SURVEY, VISUAL
from .likelihood import AGES, NOISY_LENGTHS


@dataclass(frozen=True)
class Populations:
    """The finest units that the data distinguish. Names are [population]; t runs through the advice year."""

    subbioregion: Array
    bioregion: Array
    subregion: Array
    closed: Array
    habitat: Array
    """[t, population]."""
    zoned: Array
    """[t]: the share of the year in which closed populations were protected."""

    @classmethod
    def single(cls, years: int) -> "Populations":
        """One open population of unit area."""
        name = np.array([""])
        return cls(name, name, name, np.zeros(1, dtype=bool), np.ones((years, 1)), np.ones(years))


@dataclass(frozen=True)
class Index:
    """One series, with one catchability. Arrays are [replicate, year, unit], NaN where there is no value."""

    name: str
    gear: int
    """FISHERY for a subregion's catch rate, or VISUAL for a population's numbers a hectare."""
    values: Array
    cv: Array | float
    place: Array
    """[unit]: its population, or any in its subregion; -1 for none."""
    absolute: bool = False


@dataclass(frozen=True)
class Samples:
    """Counts [replicate, year, unit, class] of one gear."""

    gear: int
    kind: int
    counts: Array
    members: Array
    """[unit, population]: those that a sample stands for."""
    sigma: float = 0.0
    """The error in NOISY_LENGTHS."""


@dataclass(frozen=True)
class AssessmentData:
    """Everything that is fitted."""

    years: Array
    """From the first year through the advice year."""
    populations: Populations
    catch: Array
    """[replicate, year, subregion] up to the advice year; subregions are in their order in `populations`."""
    indices: Sequence[Index]
    samples: Sequence[Samples] = field(default_factory=list)
    visual_length: float = 20.0
    """The smallest fish that a visual survey counts."""

    def without_last(self, years: int) -> "AssessmentData":
        """Real data as they stood so many years earlier."""
        table, kept = self.populations, slice(-years)
        return replace(
            self,
            years=self.years[kept],
            populations=replace(table, habitat=table.habitat[kept], zoned=table.zoned[kept]),
            catch=self.catch[:, kept],
            indices=[
                replace(one, values=one.values[:, kept], cv=np.broadcast_to(one.cv, one.values.shape)[:, kept])
                for one in self.indices
            ],
            samples=[replace(one, counts=one.counts[:, kept]) for one in self.samples],
        )


def _removals(data: Data) -> Array:
    """Every fleet's catch, [replicate, year, 1]. That of the years that the lag hides is assumed."""
    total, hidden = total_catch(data), unreported_catch(data)
    return np.concatenate([total, hidden.T], axis=1)[..., None]


def one_population(data: Data, names: Sequence[str] | None, cv: float, ages: int) -> AssessmentData:
    """From the catch, indices and landed ages that any model, or a user's file, can give."""
    years = np.arange(data.years[0], data.year + 1)
    if not (names := names or list(data.index)):
        raise MissingData(
            "needs an index of abundance: a column of the data, or [observation.index.cpue] in a scenario"
        )
    indices = []
    for name in names:
        given = data.series.get(f"index_sigma.{name}", np.nan)
        errors = np.where(given > 0, given, cv)[..., None]
        indices.append(Index(name, FISHERY, data.index[name][..., None], errors, np.zeros(1, dtype=int)))
    samples = []
    if "ages" in data.series:
        counts = np.nan_to_num(data.ages)
        if (given := counts.shape[2]) < ages:
            raise InputError(f"biology.max_age = {ages - 1}: the age samples end at {given - 1}; lower it to that")
        counts[..., ages - 1] += counts[..., ages:].sum(axis=-1)
        samples.append(Samples(FISHERY, AGES, counts[:, :, None, :ages], np.ones((1, 1), dtype=bool)))
    return AssessmentData(years, Populations.single(len(years)), _removals(data), indices, samples)


def from_monitoring(data: Data, cv: float, pooled: bool, open_only: bool) -> AssessmentData:
    """From a spatial model's `detail`. `pooled` takes the series that a single population, as in CAB, can predict."""
    detail, years = data.detail, np.arange(data.years[0], data.year + 1)
    table, gap = detail["habitat"], len(years) - len(data.years)
    labels = {name: coord.to_numpy() for name, coord in table.coords.variables.items()}
    names = (labels[level] for level in ("subbioregion", "bioregion", "subregion", "closed"))
    habitat, zoned = np.tile(table.to_numpy(), (len(years), 1)), np.append(detail["zoned"].to_numpy(), np.ones(gap))
    populations = Populations(*names, habitat, zoned)  # type: ignore[call-arg]

    def places(units: Any, level: str) -> Array:
        first = {name: k for k, name in reversed(list(enumerate(labels[level].tolist())))}
        return np.array([first.get(name, -1) for name in units.to_numpy().tolist()], dtype=int)

    shares = detail["catch_share_by_zone" if pooled else "catch_share_by_subregion"].to_numpy()
    shares = shares[:, np.minimum(np.arange(len(years) - 1), len(data.years) - 1)]
    if pooled:
        shares = shares[..., :1] if open_only else np.ones((1, 1, 1))
        rates, place = data.index["cpue"][..., None], np.zeros(1, dtype=int)
    else:
        rates, place = (
            detail["cpue_by_subregion"].to_numpy(),
            places(detail["cpue_by_subregion"].subregion, "subregion"),
        )
    past = (data.years <= data.last_history_year)[:, None]
    indices = [
        Index(name, FISHERY, np.where(part, rates, np.nan), cv, place)
        for name, part in (("historical cpue", past), ("cpue", ~past))
    ]
    if pooled and "line_survey" in detail:
        values, errors = detail["line_survey"].to_numpy(), detail["line_survey_cv"].to_numpy()
        for i, name in enumerate(detail["line_survey"].survey.to_numpy()):
            own = np.where(errors[..., i : i + 1] > 0, errors[..., i : i + 1], cv)
            indices.append(Index(f"line_{name}", FISHERY, values[..., i : i + 1], own, place))
    if (visual := detail.get("visual_survey")) is not None:
        if pooled:
            indices += _zone_means(visual, populations.closed, cv)
        else:
            error = max(visual.attrs["sigma"], 1e-3)
            indices.append(
                Index("visual", VISUAL, visual.to_numpy(), error, places(visual.site_population, "population"))
            )

    samples = []
    for source, gear in (("survey", SURVEY), ("landed", FISHERY)):
        for ending, kind in (("ages", AGES), ("lengths", NOISY_LENGTHS)):
            if (counts := detail.get(f"{source}_{ending}")) is not None:
                level = counts.dims[2]
                members = counts[level].to_numpy()[:, None] == labels[level]
                members &= ~populations.closed | (level == "population")  # pooled landings stand for open reefs
                samples.append(Samples(gear, kind, counts.to_numpy(), members, counts.attrs.get("sigma", 0.0)))
    smallest = 20.0 if visual is None else visual.attrs["minimum_size"]
    return AssessmentData(years, populations, _removals(data) * shares, indices, samples, smallest)


def _zone_means(visual: Any, closed: Array, cv: float) -> list[Index]:
    """The mean count on blue sites and on green ones, with CV = sd / (mean sqrt(n))."""
    found = []
    for zone, among in (("blue", ~closed), ("green", closed)):
        counts = visual.to_numpy()[..., visual.site_zone.to_numpy() == zone]
        if (sites := counts.shape[-1]) and among.any():
            mean = counts.mean(axis=-1, keepdims=True)
            spread = ratio(counts.std(axis=-1, keepdims=True), mean * np.sqrt(sites - 1))
            found.append(
                Index(f"visual {zone}", VISUAL, mean, np.where(spread > 0, spread, cv), np.flatnonzero(among)[:1])
            )
    return found
