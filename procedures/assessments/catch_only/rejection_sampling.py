"""Rejection sampling of production models that can have yielded a catch history (Zhou et al. 2013, section 5.6).

Each replicate has its own numbered sequence of candidates, and keeps the first that fit. They are tried in rounds,
whose size changes no result. A candidate's place is (K, r, share), where share locates its shape in `shape_table`; for
a hybrid, K and r are logs. Arrays are [..., replicate, draw], and x is B/K.
"""

import numpy as np

from mse.base.arrays import Array, spread
from mse.base.kernels.compiler import inline, kernel
from mse.base.kernels.streams import normal_at, uniform_at
from mse.base.kernels.vecmath import exp

from ..stock_size import StockSize
from . import particles
from .draws import Draws
from .hybrid_curve import exponent_and_height, join_at, shape_at, shape_table, step
from .screening import screen

_ROUND = 2**16  # the most candidates in a round, unless there are very many replicates
_LANES = 256  # candidates projected together; their state stays in the first-level cache
_BATCH = 128  # candidates drawn and screened together


@inline
def _cell(place: float, cells: int) -> int:
    """The cell that holds a place, or else the nearest."""
    inside = place if place > 0.0 else 0.0
    return int(np.int32(inside if inside < cells - 1.0 else cells - 1.0))


@kernel
def _candidates(
    keys: Array,
    box: Array,
    window: Array,
    span: Array,
    sigmas: Array,
    limits: Array,
    cells: tuple[int, ...],
    axes: Array,
    place: Array,
    number: Array,
) -> None:
    """Fill place[coordinate, replicate, draw] with the first candidates that pass a screen, and `number` them.

    `limits`, `cells` and `axes` are the `Screen`. For each replicate, `span` is the range of numbers to look in,
    `window` that of the anchor, and `box` that of each coordinate. Where `sigmas` is above 0, the prior is normal about
    the box's middle. If the span runs out, the rest have a K of NaN and the last number.
    """
    drawn, cell = np.empty((3, _BATCH)), np.empty(_BATCH, np.uint32)
    along_k, along_r, along_shape = cells
    for j in range(keys.size):
        key, first, last, low, high, lane = keys[j], span[j, 0], span[j, 1], window[j, 0], window[j, 1], np.uint64(0)
        while first < last and lane < place.shape[2]:
            for c in range(3):
                edge, width, sigma = box[j, 2 * c], box[j, 2 * c + 1] - box[j, 2 * c], sigmas[c]
                if sigma > 0.0:
                    for i in range(_BATCH):
                        drawn[c, i] = edge + 0.5 * width + sigma * normal_at(key, 3 * (first + i) + c)
                else:
                    for i in range(_BATCH):
                        drawn[c, i] = edge + width * uniform_at(key, 3 * (first + i) + c)
            k_edge, k_cells, r_edge, r_cells = axes[0, 0], axes[0, 1], axes[1, 0], axes[1, 1]
            for i in range(_BATCH):
                at_k = _cell((drawn[0, i] - k_edge) * k_cells, along_k)
                at_r = _cell((drawn[1, i] - r_edge) * r_cells, along_r)
                cell[i] = 2 * ((at_k * along_r + at_r) * along_shape + _cell(drawn[2, i] * along_shape, along_shape))
            for i in range(_BATCH):
                if first + i == last or lane == place.shape[2]:
                    break
                place[0, j, lane], place[1, j, lane], place[2, j, lane] = drawn[0, i], drawn[1, i], drawn[2, i]
                number[j, lane] = first + i
                lane += np.uint64((limits[cell[i]] < high) & (limits[cell[i] + np.uint32(1)] > low))
            first += _BATCH
        while lane < place.shape[2]:
            place[0, j, lane], place[1, j, lane], place[2, j, lane], number[j, lane] = np.nan, 0.0, 0.0, last - 1
            lane += np.uint64(1)


@kernel
def _project(catch: Array, position: int, shapes: Array, place: Array, out: Array) -> None:
    """Fill out[(K, r, n, height, x, x at the anchor), replicate, draw] from catch[replicate, year].

    With no table of `shapes` the curve is Schaefer's, and a stock that exceeds K is lost.
    """
    hybrid, per_k, power = shapes.size > 0, np.empty(_LANES), np.empty(_LANES)
    for j in range(place.shape[1]):
        for begin in range(0, place.shape[2], _LANES):
            part = slice(begin, begin + _LANES)
            k, r, n, height = out[0, j][part], out[1, j][part], out[2, j][part], out[3, j][part]
            x, anchored = out[4, j][part], out[5, j][part]
            for i in range(x.size):
                k[i], r[i], x[i], anchored[i] = place[0, j, begin + i], place[1, j, begin + i], 1.0, 1.0
                n[i], height[i] = shape_at(shapes, place[2, j, begin + i]) if hybrid else 2.0, r[i]
            for i in range(x.size if hybrid else 0):
                k[i], r[i] = exp(k[i]), exp(r[i])
                n[i], height[i] = exponent_and_height(n[i], r[i])
            for i in range(x.size):
                per_k[i] = 1.0 / k[i]
            for t in range(catch.shape[1]):
                landed = catch[j, t]
                if hybrid:
                    step(landed, per_k, r, n, height, x, power)
                else:
                    for i in range(x.size):
                        taken = landed * per_k[i]
                        after = x[i] + r[i] * x[i] * (1.0 - x[i]) - taken
                        x[i] = after if (x[i] > taken) & (after <= 1.0) else 0.0
                for i in range(x.size if t + 1 == position else 0):
                    anchored[i] = x[i]


def _in_double(catch: Array, position: int, shapes: Array, place: Array) -> tuple[list[Array], Array]:
    """Each candidate's K, r, n, height and x; and its x at the anchor, or 0 unless it yields every catch below K."""
    out = np.empty((6, *place.shape[1:]))
    _project(catch, position, shapes, place, out)
    return list(out[:5]), out[5] * ((out[4] > 0) & (out[5] < 1))


def _in_single(catch: Array, position: int, shapes: Array, place: Array, log_unit: Array) -> tuple[list[Array], Array]:
    """The same for hybrids. Here a few years of rest can round a stock up to K, so any earlier catch puts it below."""
    unit = np.exp(log_unit)
    draws, scaled = np.empty((particles.QUANTITIES, *place.shape[1:]), np.float32), (catch / unit).astype(np.float32)
    draws[: len(place)], draws[particles.LOG_K] = place, place[0] - log_unit
    particles.start(shapes, draws)
    years = catch.shape[1]
    particles.project(scaled, scaled * np.nan, np.zeros(years, np.float32), 0, years, position, np.inf, draws)
    per_k, r, bend, height, x, anchored, penalty = draws[particles.PER_K : particles.PENALTY + 1]
    fits = (penalty == 0) & (anchored <= 1) & catch[:, :position].any(axis=1, keepdims=True)
    return [unit / per_k, r, 1 + bend, height, x], anchored * fits


def sample(
    keys: Array,
    catch: Array,
    anchor: StockSize,
    tolerance: float,
    k_range: tuple[Array | float, Array | float],
    r_range: tuple[Array | float, Array | float],
    peak_range: tuple[float, float] | None,
    wanted: int,
    most: int,
    sigmas: tuple[float, float] = (0.0, 0.0),
    single: bool = False,
) -> Draws:
    """Draw until `wanted` are kept or `most` are tried: log-uniform hybrids given `peak_range`, else uniform Schaefer.

    It gives up if the first tenth yield none. A draw is kept if it exceeds the catch in every year and lies
    within `tolerance` of the anchor, below K. With `single`, hybrids are projected in single precision.
    """
    count = len(keys)
    box = np.stack([spread(edge, count) for edge in (*k_range, *r_range, 0, 1)], axis=1)
    shapes = np.empty(0)
    if peak_range is not None:
        box[:, :4], shapes = np.log(box[:, :4]), shape_table(*peak_range)[0]
    grid = screen(catch, anchor, box, shapes, wanted)
    window, catches = anchor.value[:, None] * np.array([1 - tolerance, 1 + tolerance]), catch.T.copy()
    kept, found, span = np.full((6, count, wanted), np.nan), np.zeros(count, np.int64), np.zeros((count, 2), np.int64)
    # If the first tenth yield none, too few would be kept to be of use.
    span[(box[:, 1] - box[:, 0] >= 0) & (window[:, 1] > 0), 1] = min(most, (most // 10 // 256 + 1) * 256)
    projected = 0
    while (rows := np.flatnonzero((found < wanted) & (span[:, 0] < span[:, 1]))).size:
        needed = (projected + 1) * (wanted - found[rows]).sum() / (found[rows] + 1).sum()
        size = 8 * int(max(min(needed, _ROUND / rows.size), 32) / 8 + 0.5)
        place, number = np.empty((3, rows.size, size)), np.empty((rows.size, size), np.int64)
        _candidates(keys[rows], box[rows], window[rows], span[rows], np.array([*sigmas, 0.0]), *grid, place, number)
        stocks = catches[rows], anchor.position, shapes, place
        values, anchored = _in_single(*stocks, box[rows, 1:2]) if single and peak_range else _in_double(*stocks)
        reached = anchored if anchor.relative else anchored * values[0]
        fits = (window[rows, :1] < reached) & (reached < window[rows, 1:])

        at, more = np.flatnonzero(fits), np.count_nonzero(fits, axis=1)
        row, slot = np.repeat(rows, more), np.arange(at.size) + np.repeat(found[rows] + more - np.cumsum(more), more)
        at, row, slot = (index[slot < wanted] for index in (at, row, slot))
        for whole, part in zip(kept, (*values, place[2]), strict=True):
            whole.put(row * wanted + slot, part.take(at))
        found[rows] += more
        span[rows, 0], span[found > 0, 1], projected = number[:, -1] + 1, most, projected + size
        span[row[slot == wanted - 1], 0] = number.take(at[slot == wanted - 1]) + 1
    k, r, n, height, x, share = kept
    peaks = 0.5 if peak_range is None else join_at(peak_range, share)
    return Draws(k, r, n, height, x, len(catch), span[:, 0], peaks, share)
