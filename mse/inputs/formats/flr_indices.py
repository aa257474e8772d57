"""FLR's FLIndices, which go with an FLStock."""

from collections.abc import Iterator, Sequence

import numpy as np

from mse.base.arrays import Array
from mse.base.tables.r_object import RObject
from mse.base.tables.source import Source

from .catch_at_age import SurveyAtAge, positive
from .estimates import consecutive
from .r_files import Saved, Test, objects


def is_index(item: RObject) -> bool:
    """Whether it is an FLIndex, or a list of them."""
    return bool({"FLIndices", "FLIndex", "FLIndexBiomass"} & set(item.classes))


def axis_of(quant: RObject, axis: int) -> Array:
    """An FLQuant's ages (0) or years (1)."""
    return consecutive(float(quant.labels(axis)[0]), float(quant.labels(axis)[-1]), ("ages", "years")[axis])


def surveys_of(sources: Sequence[Source], stock: Saved, is_stock: Test) -> Iterator[SurveyAtAge]:
    """The indices in some files: summed over units and areas, and the median of any iterations."""
    found = list(objects(sources, is_index))
    if len(list(objects(sources, is_stock))) > 1:  # so only its name can tie an index to this stock
        found = [one for one in found if one.key.split(".")[0] == stock.key.split(".")[0]]
    for saved in found:
        for at, one in enumerate([saved.item] if "index" in saved.item.attributes else saved.item.elements):
            quant, ends = (
                one["index"],
                dict(zip(one["range"].names, np.nan_to_num(one["range"].array(), nan=-1), strict=True)),
            )
            by_age, values = quant.labels(0)[0].isdecimal(), quant.array()
            start, end = (ends[key] if ends.get(key, -1) >= 0 else usual for key, usual in (("startf", 0), ("endf", 1)))
            names = (*saved.item.names[at : at + 1], *one.get("name").texts(), f"index {at + 1}")
            yield SurveyAtAge(
                name=next(name.strip() for name in names if name.strip() not in ("", "NA")),
                years=axis_of(quant, 1),
                ages=axis_of(quant, 0) if by_age else None,
                start=float(start),
                end=float(end),
                index=positive(np.median(values.sum(axis=(2, 4)).mean(axis=2), axis=2).T),
                follows="numbers" if by_age and "biomass" not in one.get("type").texts() else "biomass",
            )
