"""What the age model works out only because something observes it: landings by age and length, and surveys by age."""

from collections.abc import Sequence

import numpy as np

from mse.base.arrays import Array, ratio
from mse.base.errors import InputError
from mse.base.kernels.streams import Streams
from mse.base.settings.parameters import draw_parameters
from mse.science.biology.age_biology import AgeBiology, Probe, rows
from mse.science.biology.age_kernels import weighted_sums
from mse.science.biology.age_population import AgePopulation
from mse.science.biology.length_at_age import length_distribution
from mse.science.biology.life_history import Gear
from mse.science.biology.schedules import SEXES, Cohorts, Ogive, branches, in_force
from mse.science.contracts.model import Layout
from mse.science.contracts.observation import Observation
from mse.science.contracts.variables import Variable, standard

from .settings import AgeSettings
from .yearly_biology import YearlyBiology

SLICES = 5  # lengths within each class at which selection is evaluated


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
    lengths = np.hstack([length for year in years if (length := sample.biology(year).length) is not None])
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
            found[f"survey_{name}_by_age"] = _by_age(_seen(population, biology.probes[f"survey_{name}"]), biology)
        if "ages" in self.wanted:
            found["ages"] = _by_age(population.landed_numbers(self.managed), biology)
        if "lengths" in self.wanted:
            if self._keys is None or self._keys[0] is not biology:
                self._keys = biology, self._length_keys(biology, year)
            parts = np.empty((len(self._keys[1]), len(self.classes), population.count))
            for part, (fleets, key) in zip(parts, self._keys[1], strict=True):
                weighted_sums(population.landed_numbers(fleets), key, part)
            found["lengths"] = parts[0] if len(parts) == 1 else parts.sum(axis=0)
        return found

    def _length_keys(self, biology: AgeBiology, year: int) -> list[tuple[Array, Array]]:
        """Groups of fleets, each with the share of every age's landings that falls in each length class.

        Lengths at age are normal. A fleet that selects or retains by length lands that distribution times its curves,
        rescaled so that the numbers at age stay the model's.
        """
        assert biology.length is not None
        mean, sd = biology.length, self.model.length_cv * biology.length
        plain, others, keys = length_distribution(mean, sd, self.classes), self.managed.copy(), []
        for f, gear in enumerate(self.model.fleets.values() or [self.model]):
            curves = [self._length_curves(gear, sex, year) for sex in SEXES[: biology.sexes]]
            if self.managed[f] and any(curves) and self.model.length_cv and len(self.classes) > 1:
                others[f] = False
                keys.append((np.arange(len(others)) == f, self._selected(mean, sd, curves, plain)))
        keys += [(others, plain)] * bool(others.any())
        return [(fleets, rows(np.moveaxis(key, -1, 0))) for fleets, key in keys]

    def _length_curves(self, gear: Gear, sex: str, year: int) -> list[Ogive]:
        given = (
            getattr(self.model if getattr(gear, key) is None else gear, key) for key in ("selectivity", "retention")
        )
        curves = (in_force(schedule, sex, year) for schedule in given)
        return [curve for curve in curves if isinstance(curve, Ogive) and curve.length50 is not None]

    def _selected(self, mean: Array, sd: Array, curves: list[list[Ogive]], plain: Array) -> Array:
        """[class, 1 or replicate, length], from each sex's `curves`; `plain` for an age of which none is selected."""
        step = (self.classes[1] - self.classes[0]) / SLICES
        fine = (np.arange(len(self.classes) * SLICES)[:, None] + 0.5) * step
        by_sex = []
        for own, means, sds in zip(curves, np.split(mean, len(curves)), np.split(sd, len(curves)), strict=True):
            share = length_distribution(means, sds, fine[:, 0])
            for curve in own:
                share = share * curve.at(Cohorts(fine, fine)).T
            by_sex.append(share.reshape(*share.shape[:2], -1, SLICES).sum(axis=-1))
        met = np.concatenate(np.broadcast_arrays(*by_sex))
        total = met.sum(axis=-1, keepdims=True)
        return np.where(total > 0, ratio(met, total), plain)


def _by_age(by_class: Array, biology: AgeBiology) -> Array:
    return by_class.reshape(biology.sexes, biology.ages, -1).sum(axis=0)


def _seen(population: AgePopulation, probe: Probe) -> Array:
    """The terms of a probe's sum, [class, replicate]."""
    biology = population.biology
    seen = population.numbers * biology.unfished(probe)
    if not biology.after_fishing(probe):
        return seen
    fishing = (population.rate[:, None] * biology.dead).sum(axis=0)
    return seen * (1 - fishing if biology.pulse else np.exp(-probe.time * fishing))
