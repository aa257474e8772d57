"""What the age model works out only because something observes it: landings by age and length, and surveys by age."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.kernels.streams import Streams
from mse.base.settings.parameters import draw_parameters
from mse.science.biology.age_biology import AgeBiology, rows
from mse.science.biology.age_kernels import weighted_sums
from mse.science.biology.age_population import AgePopulation
from mse.science.biology.age_spatial_population import SpatialPopulation
from mse.science.biology.length_at_age import length_distribution
from mse.science.biology.schedules import branches
from mse.science.contracts.model import Layout
from mse.science.contracts.observation import Observation
from mse.science.contracts.variables import Variable, standard

from .length_selection import selected_lengths
from .settings import AgeSettings
from .yearly_biology import YearlyBiology


def monitored(
    model: AgeSettings, observations: Sequence[Observation], years: Array
) -> tuple[dict[str, Variable], dict[str, tuple[object, ...]]]:
    """The variables by age or length that the observations need, and their classes. `years` are the history's."""
    variables = standard("ages") if any(seen.ages for seen in observations) else {}
    for seen in observations:
        for name, index in seen.index.items():
            if index.by_age and (survey := index.quantity or name) in model.surveys:
                meaning = f"quantity seen by the survey {survey}, by age"
                variables[f"survey_{survey}_by_age"] = Variable(meaning, "", ("age",), stored=False)
    coords: dict[str, tuple[object, ...]] = {"age": tuple(range(model.max_age + 1))} if variables else {}
    if any(seen.needs_lengths for seen in observations) and model.growth is not None:
        variables |= standard("lengths")
        coords["length"] = _length_classes(model, int(years[0]), int(years[-1]))
    return variables, coords


def _length_classes(model: AgeSettings, first: int, last: int) -> tuple[float, ...]:
    """Midpoints, from zero to beyond the largest fish of any year; or, if each age has just one length, those."""
    turns = [year for year in branches(model.growth) if isinstance(year, int)]
    if (change := model.changes.growth) is not None:
        turns.append(change.end or change.start or last + 1)
    years = {first, last, *(max(year - step, first) for year in turns for step in (0, 1))}
    sample = YearlyBiology(draw_parameters(model, Streams(0, 0, 64), "model", {}), last + 1, {})
    lengths = np.hstack([length for year in years if (length := sample.stated(year).length) is not None])
    if not model.length_cv and model.length_bin is None and (lengths == lengths[:, :1]).all():
        return tuple(np.unique(lengths).tolist())
    top = max(float(lengths.max()) * (1 + 3 * model.length_cv), 1e-6)
    unit = 10 ** np.floor(np.log10(top / 30))
    width = model.length_bin or max(step * unit for step in (1, 2, 5) if step * unit <= top / 30 * (1 + 1e-9))
    if top / width > 1000:
        raise InputError(f"model.length_bin = {width:g}: gives more than 1,000 bins up to a length of {top:.3g}")
    return tuple(((np.arange(np.ceil(top / width)) + 0.5) * width).tolist())


class Monitoring:
    """Gives a year's values of the `monitored` variables. Landings are those of the managed fleets."""

    def __init__(self, model: AgeSettings, layout: Layout, managed: Array) -> None:
        self.model, self.wanted, self.managed = model, layout.variables, managed
        self.classes = np.array(layout.coords.get("length", ()))
        self.surveys = [name for name in model.surveys if f"survey_{name}_by_age" in self.wanted]
        self._keys: tuple[AgeBiology, list[tuple[Array, Array]]] | None = None

    def outcome(self, population: AgePopulation, year: int) -> dict[str, Array]:
        """Between `fish` and `advance`."""
        biology, found = population.biology, {}
        for name in self.surveys:
            found[f"survey_{name}_by_age"] = _by_age(_seen(population, f"survey_{name}"), biology)
        if "ages" in self.wanted:
            found["ages"] = _by_age(population.landed_numbers(self.managed), biology)
        if "lengths" in self.wanted:
            if self._keys is None or not _lands_alike(self._keys[0], biology):
                self._keys = biology, self._length_keys(biology, year)
            parts = np.empty((len(self._keys[1]), len(self.classes), population.count))
            for part, (fleets, key) in zip(parts, self._keys[1], strict=True):
                weighted_sums(population.landed_numbers(fleets), key, part)
            found["lengths"] = parts[0] if len(parts) == 1 else parts.sum(axis=0)
        return found

    def _length_keys(self, biology: AgeBiology, year: int) -> list[tuple[Array, Array]]:
        """Groups of fleets, each with the share of every age's landings that falls in each length class."""
        assert biology.length is not None
        plain = length_distribution(biology.length, self.model.length_cv * biology.length, self.classes)
        others, keys = self.managed.copy(), []
        for f in np.flatnonzero(self.managed) if self.model.length_cv and len(self.classes) > 1 else ():
            if (selected := selected_lengths(self.model, biology, int(f), year, self.classes)) is not None:
                others[f] = False
                total = selected.sum(axis=-1, keepdims=True)
                keys.append((np.arange(len(others)) == f, np.where(total > 0, ratio(selected, total), plain)))
        keys += [(others, plain)] * bool(others.any())
        return [(fleets, rows(np.moveaxis(key, -1, 0))) for fleets, key in keys]


def _lands_alike(one: AgeBiology, other: AgeBiology) -> bool:
    pairs: tuple[Any, ...] = (one.length, other.length), (one.kept, other.kept)
    return one is other or all(np.array_equal(*pair) for pair in pairs)


def _by_age(by_class: Array, biology: AgeBiology) -> Array:
    return by_class.reshape(biology.sexes, biology.ages, -1).sum(axis=0)


def _seen(population: AgePopulation, name: str) -> Array:
    """The terms of a probe's sum, [class, replicate]."""
    if isinstance(population, SpatialPopulation):
        return population.seen(name)
    biology, probe = population.biology, population.biology.probes[name]
    seen = population.numbers * biology.unfished(probe)
    if not biology.after_fishing(probe):
        return seen
    fishing = (population.rate[:, None] * biology.dead).sum(axis=0)
    return seen * (1 - fishing if biology.pulse else np.exp(-probe.time * fishing))
