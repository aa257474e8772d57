"""Collecting a block's results, in the store's float32."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from mse.base.arrays import Array, read_only
from mse.science.contracts.keep_limits import NO_LIMIT
from mse.science.contracts.model import Layout, Model
from mse.science.contracts.variables import VARIABLES, Output, Variable, describe_point

STORED = np.float32
_KEEP_LIMITS = {
    "min_size": Variable("minimum size", "length units"),
    "max_size": Variable("maximum size", "length units"),
    "bag_limit": Variable("bag limit", "fish per trip"),
}


def output(values: Array, dims: tuple[str, ...], count: int, variable: Variable) -> Output:
    """Values whose replicate axis may have length 1, as a result."""
    stored = np.asarray(values, dtype=bool if variable.flag else STORED)
    full = read_only(stored) if stored.shape[-1] == count else np.broadcast_to(stored, (*stored.shape[:-1], count))
    return Output((*dims, "replicate"), full, variable.long_name, variable.units)


def labelled(layout: Layout, model: Model) -> Layout:
    """The layout with the scenario's own words for the units of weight and effort."""
    words = {
        "t": model.weight_unit,
        "t per effort unit": f"{model.weight_unit} per {(model.effort_unit or 'effort unit').removesuffix('s')}",
    }
    words |= {"effort units": model.effort_unit} if model.effort_unit else {}
    variables = {name: replace(one, units=words.get(one.units, one.units)) for name, one in layout.variables.items()}
    for name, one in variables.items():
        if model.ssb_unit and name.partition("_by_")[0] in ("ssb", "dynamic_ssb0"):
            variables[name] = replace(one, units=model.ssb_unit)
    return replace(layout, variables=variables)


def units_of(name: str, layout: Layout) -> str:
    """The units of a variable or reference point, or nothing if the name is not known."""
    name = known[1] if (known := describe_point(name)) else name
    variable = layout.variables.get(name) or VARIABLES.get(name)
    return variable.units if variable else ""


class Recorder:
    """The yearly results of one procedure. A variable's array appears when its first value does."""

    def __init__(self, layout: Layout, years: int, count: int) -> None:
        self.layout, self.years, self.count = layout, years, count
        self.outputs: dict[str, Output] = {}
        self.stock = ("stock",) if layout.stocks else ()
        self.declare("tac", Variable("total allowable catch", layout.variables["catch"].units, self.stock))
        self.declare("failed", Variable("advice failed, and the last was kept", "1", self.stock, flag=True))
        self.declare("advised", Variable("the procedure gave advice this year", "1", flag=True))
        self._yearly: list[tuple[str, Array]] = []
        self._final: list[tuple[str, Array]] = []
        for name, variable in layout.variables.items():
            if variable.stored:
                (self._yearly if variable.yearly else self._final).append((name, self.declare(name, variable, False)))
        self._true: Collection[str] | None = None

    def declare(self, name: str, variable: Variable, blank: bool = True) -> Array:
        """The array of a variable. With `blank`, it starts as NaN or False."""
        if name not in self.outputs:
            dims = ("year",) * variable.yearly + variable.dims
            shape = [self.years if dim == "year" else len(self.layout.coords[dim]) for dim in dims]
            array = np.empty((*shape, self.count), dtype=bool if variable.flag else STORED)
            if blank:
                array.fill(False if variable.flag else np.nan)
            self.outputs[name] = Output((*dims, "replicate"), array, variable.long_name, variable.units)
        return self.outputs[name].values

    def outcome(self, position: int, outcome: Mapping[str, Array]) -> None:
        """Keep one year of the model's variables."""
        for name, stored in self._yearly:
            stored[position] = outcome[name]
        if position == self.years - 1:
            for name, stored in self._final:
                stored[...] = outcome[name]

    def provisions(self, position: int, f: Array | None, fallback: Array | None) -> None:
        """Keep the F in force, and whether the advice in force is the fallback, for a procedure that has them."""
        if f is not None:
            self.declare("advised_f", Variable("advised fishing mortality", "1/year"))[position] = f
        if fallback is not None:
            flag = Variable("exceptional circumstances: the fallback is in force", "1", self.stock, flag=True)
            self.declare("fallback", flag)[position] = fallback

    def keep_limits(self, position: int, limits: Mapping[str, Array]) -> None:
        """Keep the size and bag limits in force, with NaN for none."""
        for name, limit in limits.items():
            dims, variable = ("fleet",) * (len(limit) > 1), _KEEP_LIMITS[name]
            stored = self.declare(name + "_by_fleet" * len(dims), replace(variable, dims=dims))
            shown = np.where(limit == NO_LIMIT[name], np.nan, limit)
            stored[position] = shown if dims else shown[0]

    def quota(self, position: int, quota: Array) -> None:
        """Keep the TAC as changed by last year's banking or borrowing."""
        variable = Variable("quota after banking and borrowing", self.layout.variables["catch"].units, self.stock)
        self.declare("quota", variable)[position] = quota

    def estimates(
        self, position: int, estimates: Mapping[str, Array], truth: Callable[[], Mapping[str, Array]]
    ) -> None:
        """Keep a decision's estimates, and beside each the true value of the same name at the same moment."""
        true: Mapping[str, Array] = {}
        if self._true is None or any(name in self._true for name in estimates):  # the truth can be costly
            self._true = (true := truth()).keys()
        with np.errstate(over="ignore"):
            for name, value in estimates.items():
                self._estimate("estimate", "estimated", name)[position] = value
                if name in true:
                    self._estimate("true", "true", name)[position] = true[name]

    def _estimate(self, prefix: str, word: str, name: str) -> Array:
        if (known := self.outputs.get(f"{prefix}_{name}")) is not None:
            return known.values
        if not name.isidentifier():
            raise ValueError(f"the name of the estimate {name!r} should hold only letters, digits and _")
        variable = Variable(f"{word} {name} at the time of advice", units_of(name, self.layout), self.stock)
        return self.declare(f"{prefix}_{name}", variable)
