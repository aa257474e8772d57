"""A tile of replicates as one value inside a kernel.

Growth is a matrix product, which is fast only if its running sums stay in registers. LLVM will not arrange that for a
plain loop over replicates, so kernels here add and multiply explicit vectors, which it lowers to whatever SIMD the
processor has. Tiled arrays are [tile, row, LANES]; a schedule that all replicates share is [1, row, 1].
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from mse.base.arrays import Array, aligned
from mse.base.kernels.compiler import inline

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LANES = type("Lanes", (types.Type,), {})("Lanes")
register_model(type(_LANES))(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _splat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _address(builder: Any, array: Any, row: Any) -> Any:
    start = builder.gep(array.data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(start, _VECTOR.as_pointer())


def _type_splat(context: Any, number: Any) -> Any:
    return _LANES(types.float64), lambda context, builder, signature, arguments: _splat(builder, arguments[0])


def _type_load(context: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        return builder.load(_address(builder, source, arguments[1]), align=8)

    return _LANES(array, types.intp), generate


def _type_load_from(context: Any, array: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        return builder.load(builder.bitcast(builder.gep(source.data, [arguments[1]]), _VECTOR.as_pointer()), align=8)

    return _LANES(array, types.intp), generate


def _type_total(context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, half = arguments[0], LANES
        while half := half // 2:
            halves = (ir.VectorType(ir.IntType(32), half)(list(range(first, first + half))) for first in (0, half))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, lanes) for lanes in halves))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(_LANES), generate


def _type_store(context: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target = context.make_array(array)(context, builder, arguments[0])
        builder.store(arguments[2], _address(builder, target, arguments[1]), align=8)

    return types.none(array, types.intp, _LANES), generate


def _type_fetch(context: Any, schedule: Any, tile: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(schedule)(context, builder, arguments[0])
        tile, row = arguments[1:]
        _, rows, width = cgutils.unpack_tuple(builder, source.shape)
        result = cgutils.alloca_once(builder, _VECTOR)
        with builder.if_else(builder.icmp_signed("==", width, width.type(1))) as (shared, own):
            with shared:
                builder.store(_splat(builder, builder.load(builder.gep(source.data, [row]))), result)
            with own:
                address = _address(builder, source, builder.add(builder.mul(tile, rows), row))
                builder.store(builder.load(address, align=8), result)
        return builder.load(result)

    return _LANES(schedule, types.intp, types.intp), generate


splat = intrinsic(_type_splat)  # splat(number): the same in every lane
load = intrinsic(_type_load)  # load(array, row): rows are counted over all the leading axes
load_from = intrinsic(_type_load_from)  # load_from(array, position): starting at any number, not only at a row
total = intrinsic(_type_total)  # total(value): the sum of its lanes
store = intrinsic(_type_store)  # store(array, row, value)
fetch = intrinsic(_type_fetch)  # fetch(schedule, tile, row): from a schedule, shared or not


def _define(operation: Any, instruction: str) -> None:
    def typer(context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=("contract",))

        return _LANES(_LANES, _LANES), generate

    apply = intrinsic(typer)

    def implementation(left: Any, right: Any) -> Any:
        return apply(left, right)

    def choose(left: Any, right: Any) -> Any:
        return implementation if left == right == _LANES else None

    overload(operation, jit_options={"forceinline": True, "no_cfunc_wrapper": True})(choose)


for _operation, _instruction in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(_operation, _instruction)


@inline
def gather(values: Array, tile: int, out: Array) -> None:
    """Copy a tile of values[row, replicate] to out[row, LANES]. Spare lanes repeat the last replicate."""
    last = values.shape[1] - 1
    for row in range(values.shape[0]):
        for lane in range(LANES):
            out[row, lane] = values[row, min(tile * LANES + lane, last)]


@inline
def scatter(values: Array, tile: int, out: Array) -> None:
    """The reverse of `gather`."""
    for row in range(out.shape[0]):
        for lane in range(min(LANES, out.shape[1] - tile * LANES)):
            out[row, tile * LANES + lane] = values[row, lane]


def blank(*shape: int) -> Array:
    """Zeros of shape [..., LANES] that start on a cache line, so that no vector straddles two."""
    return aligned(0.0, *shape, LANES)


def tiles(count: int) -> int:
    """How many tiles hold `count` replicates."""
    return -(-count // LANES)


def tiled(values: Array) -> Array:
    """values[..., 1 or replicate] as a schedule for `fetch`."""
    rows = values.reshape(-1, values.shape[-1])
    if (count := rows.shape[1]) == 1:
        return np.array(rows[None], dtype=np.float64, order="C")
    out = blank(tiles(count), len(rows))
    padded = rows if count % LANES == 0 else np.pad(rows, ((0, 0), (0, -count % LANES)), mode="edge")
    out[:] = padded.reshape(len(rows), -1, LANES).swapaxes(0, 1)
    return out
