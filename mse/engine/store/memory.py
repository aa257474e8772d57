"""Results gathered in memory, for a run without a store."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.base.arrays import Array

from .chunking import Span
from .schema import Field, Piece, Schema

if TYPE_CHECKING:
    import xarray as xr


class Memory:
    """Arrays with each scenario and procedure together, the replicate contiguous."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.arrays = {name: self._blank(field) for name, field in schema.fields.items()}

    def _blank(self, field: Field) -> Array:
        shape, lead = self.schema.shape(field), field.dims.index("replicate")
        return np.full(shape[:lead] + shape[lead:][::-1], field.blank, field.dtype)

    def put(self, span: Span, piece: Piece) -> None:
        """Keep a span's results."""
        cell = (span.scenario,) if span.procedure is None else (span.scenario, span.procedure)
        for name, (field, values) in piece.items():
            if name not in self.arrays:
                self.schema.add(name, field)
                self.arrays[name] = self._blank(field)
            self.arrays[name][cell][..., span.first : span.stop] = values

    def dataset(self, attrs: Mapping[str, Any]) -> "xr.Dataset":
        """The results, as opening a store would give them."""
        import xarray as xr

        variables = {}
        for name, field in sorted(self.schema.fields.items()):
            axes, lead = list(range(len(field.dims))), field.dims.index("replicate")
            variables[name] = (field.dims, self.arrays[name].transpose(axes[:lead] + axes[lead:][::-1]), field.attrs)
        return xr.Dataset(variables, self.schema.coordinates(), attrs)
