"""Length classes, growth transition matrices and the lengths of recruits."""

import math
from typing import Any, NamedTuple

import numpy as np

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.science.biology.dimensions import Axes

from .kernels import PANEL
from .settings import LengthSettings

MAX_CLASSES = 1000
NEGLIGIBLE = 1e-9  # smaller transition probabilities are dropped, which leaves a band
DEFAULT_CV = 0.1
# A normal evaluated at class midpoints keeps its mean to 2% of a class at the first sd, and to 0.4% at the second.
LEAST_SD, SAFE_SD = 0.5, 0.6


class Curves(NamedTuple):
    """Growth parameters, each [sex, area, month or 1, 1 or replicate]."""

    linf: Array
    k: Array
    t0: Array
    sd: Array


def growth_curves(model: LengthSettings, axes: Axes, width: float = 0.0) -> Curves:
    """The parameters of every group; a default sd is at least what classes of this `width` can resolve."""

    def resolved(name: str, along: str | None) -> Array:
        def find(sex: str, area: str) -> Array:
            given = getattr(axes.pick(model.growth, "model.growth", sex, area), name)
            return axes.value(np.nan if given is None else given, f"model.growth.{name}", along, sex, area)

        return axes.each_group(find)

    linf, k, sd = (resolved(name, "month") for name in ("linf", "k", "sd"))
    if np.isnan(sd).any():
        steady = DEFAULT_CV * linf * np.sqrt(-np.expm1(-2 * k / model.steps))
        sd = np.where(np.isnan(sd), np.maximum(steady, SAFE_SD * width), sd)
    return Curves(linf, k, resolved("t0", None), sd)


def spread_of_oldest(curves: Curves, steps: int) -> Array:
    """The standard deviation of length about `linf`, [sex, area, 1 or replicate]."""
    return np.sqrt((curves.sd**2).mean(axis=2) / -np.expm1(-2 * curves.k.mean(axis=2) / steps))


def length_classes(model: LengthSettings, axes: Axes) -> tuple[float, ...]:
    """Midpoints, after checking that they can hold this growth. `model` holds a sample of any draws."""
    linf, k, _, sd = curves = growth_curves(model, axes)
    if not (k.mean(axis=2) > 0).all():
        raise InputError("model.growth.k: should be above 0 in some month")
    spread = spread_of_oldest(curves, model.steps)
    typical = float(np.median(linf, axis=-1).max())
    top = model.max_length or float((linf.max(axis=2) + 4 * np.minimum(spread, linf.max(axis=2))).max())
    if not model.min_length < typical <= top:
        raise InputError(
            f"model.growth.linf = {typical:g}: should lie between model.min_length = {model.min_length:g} and "
            f"model.max_length = {top:g}"
        )
    span, width = top - model.min_length, model.length_bin
    if width is None:
        wanted = max(
            min(span / 30, float(np.median(sd, axis=-1)[np.median(sd, axis=-1) > 0].min()) / SAFE_SD), span / 200
        )
        unit = 10 ** math.floor(math.log10(wanted))
        width = max(step * unit for step in (1, 2, 2.5, 5) if step * unit <= wanted * (1 + 1e-9))
    if not 2 <= (count := math.ceil(min(span / width, 1e9) - 1e-9)) <= MAX_CLASSES:
        raise InputError(f"model.length_bin = {width:g}: gives {count:,} classes; there should be 2 to {MAX_CLASSES:,}")
    if (least := float(np.median(growth_curves(model, axes, width).sd, axis=-1).min())) < LEAST_SD * width:
        raise InputError(
            f"model.growth.sd = {least:g} is under half a length class of {width:g}, so animals would stick in their "
            f"classes; set model.length_bin to {least / LEAST_SD:g} or less"
        )
    return tuple(np.round(model.min_length + (np.arange(count) + 0.5) * width, 12).tolist())


def normal_over(lengths: Array, mean: Array, sd: Array, allowed: Any = True) -> Array:
    """The normal density at `lengths` (the first axis), scaled to sum to 1 over those `allowed`."""
    exponent = np.where(allowed, -0.5 * ((lengths - mean) / sd) ** 2, -np.inf)
    density = np.exp(np.maximum(exponent - exponent.max(axis=0), -50.0))
    density[density < NEGLIGIBLE * density.sum(axis=0)] = 0.0
    return density / density.sum(axis=0)


def transition(lengths: Array, linf: Array, k: Array, sd: Array, shrinkage: bool) -> Array:
    """[to, from, 1 or replicate] for one step, in which the growth rate is k."""
    before, after = lengths[None, :, None], lengths[:, None, None]
    return normal_over(after, before + (linf - before) * -np.expm1(-k), sd, shrinkage | (after >= before))


def banded(model: LengthSettings, curves: Curves, lengths: Array) -> tuple[Array, Array]:
    """Every distinct matrix in the form that `kernels.advance` takes: panels[month, group, panel, 3], and the band."""
    linf, k, sd = np.broadcast_arrays(curves.linf, curves.k / model.steps, curves.sd)
    sexes, areas, steps, width = k.shape
    count = -(-len(lengths) // PANEL)
    panels = np.zeros((steps, sexes * areas, count, 3), dtype=np.int64)
    known: dict[bytes, Array] = {}
    pieces, rows = [], 0
    for step, sex, area in np.ndindex(steps, sexes, areas):
        own = np.array([parameter[sex, area, step] for parameter in (linf, k, sd)])
        if (key := own.tobytes()) not in known:
            matrix = np.zeros((count * PANEL, len(lengths), width))
            matrix[: len(lengths)] = transition(lengths, own[0], own[1], own[2], model.shrinkage)
            by_panel = matrix.reshape(count, PANEL, len(lengths), width).swapaxes(1, 2)
            used = by_panel.max(axis=(2, 3)) > 0
            inside = np.maximum.accumulate(used, axis=1) & np.maximum.accumulate(used[:, ::-1], axis=1)[:, ::-1]
            first, sources = inside.argmax(axis=1), inside.sum(axis=1)
            known[key] = np.stack([first, first + sources, rows + PANEL * (sources.cumsum() - sources)], axis=1)
            pieces.append(by_panel[inside])
            rows += PANEL * sources.sum()
        panels[step, sex * areas + area] = known[key]
    return panels, np.concatenate(pieces)


def recruit_lengths(model: LengthSettings, axes: Axes, curves: Curves) -> Array:
    """[sex, area, length, 1 or replicate], summing to 1 over lengths."""
    given, lengths = model.recruitment, np.array(axes.lengths)[:, None, None, None]
    linf, k, t0, sd = (parameter.mean(axis=2) for parameter in curves)

    def stated(key: str) -> Array:
        return axes.by_group(getattr(given, key), f"model.recruitment.{key}")[:, :, 0]

    centre = (
        linf * -np.expm1(-k * np.maximum(0.5 / model.steps - t0, 0.0)) if given.length is None else stated("length")
    )
    half = (lengths[1] - lengths[0]) / 2
    if (centre.min(axis=-1) > lengths[-1] + half).any():
        raise InputError(f"model.recruitment.length: {centre.max():g} is above the last length class")
    if given.length_sigma is None:
        return np.moveaxis(normal_over(lengths, centre, sd if given.length_sd is None else stated("length_sd")), 0, 2)
    from scipy.special import ndtr

    edges = np.maximum(np.concatenate([lengths[:1] - half, lengths + half]), 1e-300)
    mass = np.diff(ndtr(np.log(edges / np.maximum(centre, 1e-100)) / stated("length_sigma")), axis=0)
    if not (mass.sum(axis=0) > 1e-6).all():
        raise InputError("model.recruitment.length: recruits fall outside the length classes")
    return np.moveaxis(mass / mass.sum(axis=0), 0, 2)
