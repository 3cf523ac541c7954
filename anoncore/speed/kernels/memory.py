"""Arrays of lanes, and the instructions that move numbers between lanes and ordinary arrays."""

import math
from typing import Any, Literal

import numba.extending
from llvmlite import ir
from numba.core import cgutils, types

from anoncore.speed.kernels.lanes import COMPLEX, REAL, WIDTH

CACHE_LINE = 64  # bytes; a vector that straddles two lines loads at half the speed
FLOAT_BYTES = 8

_intrinsic: Any = numba.extending.intrinsic
_INDEX = ir.IntType(32)
_PAIR = ir.VectorType(ir.DoubleType(), 2)
# Each kind of element, as the shape of an array of floats that is as large.
_FLOATS_IN = {REAL: (WIDTH,), COMPLEX: (2, WIDTH), types.float64: (), types.int64: (), types.complex128: (2,)}


def _strides(builder: Any, shape: list[Any], itemsize: int) -> list[Any]:
    """The bytes of a whole array in C order, and then those of a step along each axis."""
    strides = [cgutils.intp_t(itemsize)]
    for size in reversed(shape):
        strides.insert(0, builder.mul(strides[0], size))
    return strides


def _zeros(element: Any, layout: Literal["C", "F"] = "C") -> Any:
    """An intrinsic from a shape to a new array. It compiles in a fraction of the time of `np.zeros`."""
    itemsize, order = FLOAT_BYTES * math.prod(_FLOATS_IN[element]), 1 if layout == "C" else -1

    def zeros(_: Any, shape: Any) -> Any:
        result = types.Array(element, len(shape), layout, aligned=False)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            sizes = cgutils.unpack_tuple(builder, values[0])
            total, *strides = _strides(builder, sizes[::order], itemsize)
            owner = context.nrt.meminfo_alloc_aligned(builder, total, CACHE_LINE)
            start, array = (
                context.nrt.meminfo_data(builder, owner),
                context.make_array(result)(context, builder),
            )
            cgutils.memset(builder, start, total, 0)
            context.populate_array(
                array,
                data=builder.bitcast(start, array.data.type),
                shape=sizes,
                strides=strides[::order],
                itemsize=itemsize,
                meminfo=owner,
            )
            return array._getvalue()

        return result(types.UniTuple(types.intp, len(shape))), lower

    return _intrinsic(zeros)


zero_reals, zero_complexes, zero_complexes_by_column = _zeros(REAL), _zeros(COMPLEX), _zeros(COMPLEX, "F")
zero_int64, zero_float64, zero_complex128 = (
    _zeros(types.int64),
    _zeros(types.float64),
    _zeros(types.complex128),
)


@_intrinsic  # type: ignore[untyped-decorator]
def as_floats(_: Any, lanes: Any) -> Any:
    """View an array of Real as floats (..., WIDTH), or one of Complex as (..., 2, WIDTH). For steps only."""
    tail = [cgutils.intp_t(n) for n in _FLOATS_IN[lanes.dtype]]
    result = types.Array(types.float64, lanes.ndim + len(tail), "C", aligned=False)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(lanes)(context, builder, values[0])
        view, shape = (
            context.make_array(result)(context, builder),
            cgutils.unpack_tuple(builder, source.shape),
        )
        context.populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=shape + tail,
            strides=_strides(builder, shape + tail, FLOAT_BYTES)[1:],
            itemsize=FLOAT_BYTES,
            meminfo=None,
        )
        return view._getvalue()

    return (result(lanes), lower) if lanes.layout == "C" else None


def _addresses(context: Any, builder: Any, kind: Any, batch: Any, first: Any, i: Any, j: Any) -> list[Any]:
    """Where batch[first + lane, i, j] is, for each lane. Spare lanes get the last matrix."""
    array = context.make_array(kind)(context, builder, batch)
    count, stride = builder.extract_value(array.shape, 0), builder.extract_value(array.strides, 0)
    entry = cgutils.get_item_pointer(context, builder, kind, array, [cgutils.intp_t(0), i, j])
    start, last = builder.bitcast(entry, cgutils.voidptr_t), builder.sub(count, cgutils.intp_t(1))
    wanted = (builder.add(first, cgutils.intp_t(lane)) for lane in range(WIDTH))
    blocks = (builder.select(builder.icmp_signed("<", block, last), block, last) for block in wanted)
    return [builder.bitcast(builder.gep(start, [builder.mul(b, stride)]), _PAIR.as_pointer()) for b in blocks]


def _shuffle(builder: Any, a: Any, b: Any, places: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(places))([_INDEX(p) for p in places]))


@_intrinsic  # type: ignore[untyped-decorator]
def read_entry(_: Any, batch: Any, first: Any, i: Any, j: Any) -> Any:
    """batch[first + lane, i, j] of a complex128 batch, as one Complex."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        runs = [builder.load(a, align=FLOAT_BYTES) for a in _addresses(context, builder, batch, *values)]
        while len(runs) > 2:
            joined = range(2 * runs[0].type.count)
            runs = [_shuffle(builder, a, b, joined) for a, b in zip(runs[::2], runs[1::2], strict=True)]
        parts = [_shuffle(builder, runs[0], runs[1], range(part, 2 * WIDTH, 2)) for part in range(2)]
        return cgutils.pack_array(builder, parts)

    return (COMPLEX(batch, *[types.intp] * 3), lower) if batch.dtype == types.complex128 else None


@_intrinsic  # type: ignore[untyped-decorator]
def write_entry(_: Any, value: Any, batch: Any, first: Any, i: Any, j: Any) -> Any:
    """The reverse of `read_entry`. Spare lanes are written first, so that the last matrix's own one stays."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, imag = (builder.extract_value(values[0], part) for part in range(2))
        for lane, address in reversed(list(enumerate(_addresses(context, builder, batch, *values[1:])))):
            builder.store(_shuffle(builder, real, imag, [lane, WIDTH + lane]), address, align=FLOAT_BYTES)
        return context.get_dummy_value()

    return (types.none(COMPLEX, batch, *[types.intp] * 3), lower) if batch.dtype == types.complex128 else None
