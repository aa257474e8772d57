"""Tables of shots, and the areas that cross-sampling needs (Zhou et al. 2013, section 5.5.2). Areas are in km2."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.base.arrays import Array
from mse.base.errors import InputError
from mse.base.tables.headers import phrase, words
from mse.base.tables.text import Caution, shown
from mse.inputs.columns.fields import CATCH, Fields, is_latitude, is_longitude

EARTH_RADIUS = 6371.0
SQUARE = 0.05  # degrees: the resolution at which the stock's range is traced
MAX_GEARS = 50
_MAX_TOTALS = 1_000_000  # years x cells x gears
_SWEPT = {"swept area", "area swept", "swept", "affected area", "area affected", "area fished", "fished area"}
_PLACES = {"grid", "grid cell", "stratum", "block", "square", "rectangle", "site", "zone", "region", "area"}


@dataclass(frozen=True)
class Shots:
    """Complete records. `year`, `cell` and `gear` are codes; they, `catch` and `swept` are [shot]."""

    years: Array
    gears: list[str]
    year: Array
    cell: Array
    gear: Array
    catch: Array
    swept: Array
    """The area that a shot affects; or if not `absolute`, its effort."""
    absolute: bool
    extent: Array | None
    """[cell]: the area of the stock's range in it."""
    traced: bool
    """Whether that is from the positions of the catches, and not from a column."""
    notes: list[str]
    position: Array | None
    """[(longitude, latitude), shot]."""
    depth: Array | None

    def squares(self) -> Array:
        """[shot]: a number for its 0.05 degree square."""
        assert self.position is not None
        return _squares(self.position, SQUARE)

    def totals(self, values: Array | None) -> Array:
        """[year, cell, gear]: sums over the shots, or their number."""
        shape = (len(self.years), self.cell.max() + 1, len(self.gears))
        place = np.ravel_multi_index((self.year, self.cell, self.gear), shape)
        return np.bincount(place, values, int(np.prod(shape))).reshape(shape)


def gear_name(text: str) -> str:
    """A gear as keys and rows name it: Danish seine is danish_seine."""
    return "_".join(words(text.lower())) or text


def square_area(south: Array | float) -> Array:
    """Of a 0.05 degree square, from the latitude of its southern edge."""
    return (np.radians(SQUARE) * EARTH_RADIUS) ** 2 * np.cos(np.radians(south + SQUARE / 2))


def affected_area(gear: str, length: Array, headrope: Array) -> Array | None:
    """From the length of the tow, net or line, and a trawl's headrope, in km. None for a gear that is not known."""
    if "trawl" in gear:
        return 0.7 * length * headrope
    if "seine" in gear:
        return length**2 / (4 * np.pi)
    if any(kind in gear.replace("_", "") for kind in ("longline", "gillnet")):
        return length  # a strip 1 km wide
    return np.ones(len(length)) if any(kind in gear for kind in ("trap", "pot", "line")) else None


def _area(name: str) -> str:
    return phrase(name).removesuffix(" km 2").removesuffix(" sq km")


def _in_km2(fields: Fields, name: str) -> Array:
    if {"m", "ha", "nm", "nmi"} & set(words(name)):
        raise InputError(f"{fields.name}: column {shown(name)} should be in km2; convert it")
    return fields.numbers(name, low=0)


def _kilometres(fields: Fields, name: str | None, most: float) -> Array:
    if name is None:
        return np.full(len(fields.frame), np.nan)
    values = fields.numbers(name, low=0) / (1000 if {"m", "metres", "meters"} & set(words(name)) else 1)
    fields.refuse(name, values > most, f"at most {most:g} km; if it is in metres, end the column's name with _m")
    return values


def _swept(fields: Fields, gear: Array, gears: list[str]) -> tuple[Array, bool]:
    """Each shot's affected area, and True; or its effort, and False."""

    def plain(name: str) -> bool:  # the cells have been taken already
        return _area(name) == "area" and fields.frame[name].dtype.kind == "f"

    if name := fields.take("swept_area", lambda name: _area(name) in _SWEPT, plain):
        return _in_km2(fields, name), True
    headrope = _kilometres(fields, fields.take("headrope", lambda name: "headrope" in words(name)), 1)
    if name := fields.take("length", lambda name: bool({"length", "distance"} & set(words(name)))):
        length, swept = _kilometres(fields, name, 200), np.full(len(gear), np.nan)
        for code, label in enumerate(gears):
            area = affected_area(label, length[gear == code], headrope[gear == code])
            if area is None or np.isnan(area).all():
                raise InputError(
                    f"{fields.name}: the area that {shown(label)} affects is not known; give a column swept_area in "
                    "km2, or the length (and for a trawl the headrope) of a trawl, seine, longline or gillnet"
                )
            swept[gear == code] = area
        return swept, True
    name = fields.take("effort", lambda name: bool({"effort", "hours"} & set(words(name))))
    unit = "shot" if name is None else "unit of effort"
    fields.notes.append(Caution(f"{fields.name}: no swept area or gear length was found, so ratios are per {unit}"))
    return np.ones(len(gear)) if name is None else fields.numbers(name, low=0), False


def read_shots(
    frame: pd.DataFrame,
    name: str,
    columns: Mapping[str, str | None],
    size: float,
    stock: str | None,
    smooth: bool = False,
) -> Shots:
    """The shots of a table. Cells come from their own column, or are `size` degrees wide. To `smooth` takes depths."""
    fields = Fields(frame, name, columns, "--set columns.{}=NAME")
    fields.drop_totals(fields.candidates("catch", *CATCH))
    fields.keep_stock(stock)
    year = fields.years()
    catch = fields.amounts(fields.need("catch", *CATCH))
    codes, labels = fields.levels(fields.need("gear", {"gear", "gear type", "gear code", "method"}, {"fleet"}))
    merged, names = pd.factorize(np.array([gear_name(label) for label in labels], dtype=object), sort=True)
    gear, gears = np.append(merged, -1)[codes], list(names)
    if len(gears) > MAX_GEARS:
        raise InputError(f"{name} has {len(gears)} gears, more than the limit of {MAX_GEARS}; group them")
    east = fields.take("longitude", is_longitude)
    north = fields.take("latitude", is_latitude)
    reasons = [("no year", np.isnan(year)), ("no catch (write 0 for an empty one)", np.isnan(catch))]
    reasons.append(("no gear", gear < 0))
    position = None
    if east and north:
        position = np.stack([fields.numbers(east, -180, 360) % 360, fields.numbers(north, -90, 90)])
        reasons.append(("no position", np.isnan(position).any(axis=0)))
    depth = None
    if smooth and position is None:
        raise InputError(f"{name}: to smooth density, give columns longitude and latitude")
    if smooth and (deep := fields.take("depth", {"depth", "depth m"}, lambda name: "depth" in words(name))):
        depth = np.abs(fields.numbers(deep, -11_000, 11_000))
        reasons.append(("no depth", np.isnan(depth)))
    elif smooth:
        fields.notes.append(Caution(f"{name}: no depth was found, so density is smoothed over place and year alone"))
    if named := fields.take("cell", {"cell", "cell id"}, _PLACES if position is None else set()):
        cell = fields.levels(named)[0]
        reasons.append(("no cell", cell < 0))
    elif position is None:
        raise InputError(f"{name}: give columns longitude and latitude, or cell; or name them with --set columns.cell=")
    else:
        cell = _squares(position, size)
    measured = fields.take("cell_area", lambda name: _area(name) in ("cell area", "stratum area"))
    swept, absolute = _swept(fields, gear, gears)
    kept = fields.leave_out([*reasons, ("no swept area or effort", ~(swept > 0))])
    fields.note_unused()

    (years, year), (used, gear), (cells, cell) = (np.unique(x[kept], return_inverse=True) for x in (year, gear, cell))
    if len(years) * len(cells) * len(used) > _MAX_TOTALS:
        raise InputError(f"{name}: {len(cells):,} cells are too many for {len(years)} years; use larger cells")
    extent = None
    if measured:
        areas = _in_km2(fields, measured)
        extent = pd.Series(areas[kept]).groupby(cell).first().to_numpy()
        wrong = np.zeros(len(kept), dtype=bool)
        wrong[kept] = np.isnan(extent[cell]) | (np.abs(areas[kept] - extent[cell]) > 0)
        fields.refuse(measured, wrong, "the one area of its cell")
    elif position is not None:
        caught = catch[kept] > 0
        extent = _footprint(position[:, kept][:, caught], cell[caught], len(cells))
    gears = [gears[code] for code in used]
    return Shots(
        years.astype(int),
        gears,
        year,
        cell,
        gear,
        catch[kept],
        swept[kept],
        absolute,
        extent,
        not measured,
        fields.notes,
        None if position is None else position[:, kept],
        None if depth is None else depth[kept],
    )


def _squares(position: Array, size: float) -> Array:
    """A number for each position's square."""
    east, north = np.floor(position / size + 1e-9)
    return east * 1e6 + north


def _footprint(position: Array, cell: Array, cells: int) -> Array:
    """[cell]: the area of its small squares that have had a catch. A square counts once, for its first cell."""
    order = cell.argsort(kind="stable")
    first = order[np.unique(_squares(position[:, order], SQUARE), return_index=True)[1]]
    return np.bincount(cell[first], square_area(np.floor(position[1, first] / SQUARE + 1e-9) * SQUARE), cells)
