"""Numbers that hold WIDTH problems at once, so that scalar-looking kernels run on vector instructions.

A `Real`, `Complex` or `Mask` is one value per lane. Arithmetic and comparisons work lane by lane, and
`where` takes the place of `if`. No operation mixes lanes, so a problem's result does not depend, to the
last bit, on the problems beside it. LLVM maps the vectors to whatever registers the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba.extending
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr

WIDTH = 16

Real: TypeAlias = Any
Complex: TypeAlias = Any
Mask: TypeAlias = Any
LaneArray: TypeAlias = Any

_extend: Any = numba.extending
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSE = ("contract",)


class _LaneType(types.Type):
    def __init__(self, name: str, storage: Any) -> None:
        super().__init__(name=f"{name}x{WIDTH}")
        self.storage = storage


@_extend.register_model(_LaneType)
class _LaneModel(_extend.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lane_type: _LaneType) -> None:
        super().__init__(manager, lane_type, lane_type.storage)


REAL = _LaneType("real", _VECTOR)
COMPLEX = _LaneType("complex", ir.ArrayType(_VECTOR, 2))
MASK = _LaneType("mask", ir.VectorType(ir.IntType(1), WIDTH))


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """A value as one vector, or two if it is complex. A plain number goes into every lane."""
    if kind == COMPLEX:
        return [builder.extract_value(value, i) for i in range(2)]
    if isinstance(kind, _LaneType):
        return [value]
    first = builder.insert_element(
        _VECTOR(ir.Undefined), context.cast(builder, value, kind, types.float64), ir.IntType(32)(0)
    )
    return [builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))]


def _define(names: list[Any], cases: list[tuple[Any, ...]], emit: Callable[..., list[Any]]) -> None:
    """Teach numba an operation. Each case is (result, *operands); `emit` builds it from the parts."""

    def result(*operands: Any) -> Any:
        kinds = tuple(types.Number if isinstance(x, types.Float | types.Integer) else x for x in operands)
        return next((case[0] for case in cases if case[1:] == kinds), None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = (_parts(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        parts = emit(builder, *operands)
        return cgutils.pack_array(builder, parts) if len(parts) == 2 else parts[0]

    typers = {1: lambda a: result(a), 2: lambda a, b: result(a, b), 3: lambda a, b, c: result(a, b, c)}
    for name in names:
        _extend.type_callable(name)(lambda _: typers[len(cases[0]) - 1])
        for case in cases:
            _extend.lower_builtin(name, *case[1:])(lower)


# These functions only lend their names. The `_define` calls below give numba their meaning.


def splat(value: float) -> Real:
    """The same number in every lane."""


def pair(real: Real, imag: Real) -> Complex:
    """real + j imag."""


def conj(value: Complex) -> Complex:
    """The complex conjugate."""


def abs2(value: Complex) -> Real:
    """The squared modulus."""


def inner(a: Complex, b: Complex) -> Real:
    """Re(conj(a) b)."""


def absolute(value: Real) -> Real:
    """The absolute value."""


def sqrt(value: Real) -> Real:
    """The square root."""


def maximum(a: Real, b: Real) -> Real:
    """The larger value; NaN if `a` is NaN."""


def minimum(a: Real, b: Real) -> Real:
    """The smaller value; NaN if `a` is NaN."""


def where(mask: Mask, a: Any, b: Any) -> Any:
    """`a` in the lanes where the mask holds, `b` in the others."""


def anywhere(mask: Mask) -> Any:
    """Whether the mask holds in any lane: the only way to branch."""


def _multiply(b: Any, x: list[Any], y: list[Any]) -> list[Any]:
    products = [b.fmul(p, q, flags=_FUSE) for p in x for q in y]
    if len(products) < 4:
        return products
    return [b.fsub(products[0], products[3], flags=_FUSE), b.fadd(products[1], products[2], flags=_FUSE)]


def _inner(b: Any, x: list[Any], y: list[Any]) -> list[Any]:
    return [b.fadd(*(b.fmul(p, q, flags=_FUSE) for p, q in zip(x, y, strict=True)), flags=_FUSE)]


def _llvm_function(name: str) -> Callable[..., list[Any]]:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return lambda b, x: [
        b.call(cgutils.get_or_insert_function(b.module, kind, f"llvm.{name}.v{WIDTH}f64"), x)
    ]


def _partwise(instruction: str, **flags: Any) -> Callable[..., list[Any]]:
    return lambda b, *operands: [getattr(b, instruction)(*p, **flags) for p in zip(*operands, strict=True)]


def _compare(relation: str) -> Callable[..., list[Any]]:
    return lambda b, x, y: [b.fcmp_ordered(relation, *x, *y)]


def _pick(relation: str) -> Callable[..., list[Any]]:
    return lambda b, x, y: [b.select(b.fcmp_ordered(relation, *y, *x), *y, *x)]


def _anywhere(b: Any, mask: list[Any]) -> list[Any]:
    bits = ir.IntType(WIDTH)
    return [b.icmp_unsigned("!=", b.bitcast(mask[0], bits), bits(0))]


_N = types.Number
_MIXED = [(REAL, REAL), (REAL, _N), (_N, REAL)]
_REALS = [(REAL, *operands) for operands in _MIXED]
_SUMS = [*_REALS, (COMPLEX, COMPLEX, COMPLEX)]
_SCALED = [(COMPLEX, *x) for x in [(COMPLEX, REAL), (REAL, COMPLEX), (COMPLEX, _N), (_N, COMPLEX)]]
_CHOICES = [(case[0], MASK, *case[1:]) for case in [*_SUMS, (REAL, _N, _N)]]

_define([operator.add, operator.iadd], _SUMS, _partwise("fadd", flags=_FUSE))
_define([operator.sub, operator.isub], _SUMS, _partwise("fsub", flags=_FUSE))
_define([operator.mul, operator.imul], _SUMS + _SCALED, _multiply)
_define([operator.truediv], _REALS, _partwise("fdiv"))
_define([operator.neg], [(REAL, REAL), (COMPLEX, COMPLEX)], _partwise("fneg"))
_define([operator.lt], [(MASK, *operands) for operands in _MIXED], _compare("<"))
_define([operator.gt], [(MASK, *operands) for operands in _MIXED], _compare(">"))
_define([operator.and_, operator.iand], [(MASK, MASK, MASK)], _partwise("and_"))
_define([operator.or_, operator.ior], [(MASK, MASK, MASK)], _partwise("or_"))
_define([operator.invert], [(MASK, MASK)], lambda b, x: [b.xor(*x, MASK.storage([1] * WIDTH))])
_define([splat], [(REAL, _N)], lambda b, x: x)
_define([pair], [(COMPLEX, *operands) for operands in [*_MIXED, (_N, _N)]], lambda b, x, y: x + y)
_define([conj], [(COMPLEX, COMPLEX)], lambda b, x: [x[0], b.fneg(x[1])])
_define([abs2], [(REAL, COMPLEX)], lambda b, x: _inner(b, x, x))
_define([inner], [(REAL, COMPLEX, COMPLEX)], _inner)
_define([absolute], [(REAL, REAL)], _llvm_function("fabs"))
_define([sqrt], [(REAL, REAL)], _llvm_function("sqrt"))
_define([maximum], _REALS, _pick(">"))
_define([minimum], _REALS, _pick("<"))
_define([where], _CHOICES, lambda b, m, x, y: [b.select(*m, p, q) for p, q in zip(x, y, strict=True)])
_define([anywhere], [(types.boolean, MASK)], _anywhere)


@infer_getattr
class _ComplexAttributes(AttributeTemplate):
    key = COMPLEX

    def generic_resolve(self, _: Any, name: str) -> Any:  # type: ignore[override]
        return REAL if name in ("real", "imag") else None


@_extend.lower_getattr_generic(COMPLEX)  # type: ignore[untyped-decorator]
def _complex_part(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    return builder.extract_value(value, ("real", "imag").index(name))
