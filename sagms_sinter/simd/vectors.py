"""A vector of int16 lanes for Numba, in LLVM that lowers to AVX-512, AVX2, SSE or NEON.

`+` and `-` saturate, `*` wraps, and `>>` shifts zeros in. A truth value is a lane's sign bit.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from sagms_sinter.simd.jit import CPU_FEATURES

Vector = Any


# With 128-bit registers, 16 lanes are two independent chains that hide each other's latency.
LANES = 32 if "+avx512bw" in CPU_FEATURES else 16
# LLVM may split 512-bit vectors on a CPU that has them, so only AVX2 is sure to hold one in a register.
_WIDE_REGISTERS = "+avx2" in CPU_FEATURES and LANES == 16
#: Whether `permuted` exists. In portable LLVM it moves one lane at a time, which is too slow to be of use.
PERMUTES = _WIDE_REGISTERS or LANES == 32
_CACHE_LINE = 64
_HUGE_PAGE = 1 << 21


def aligned_blocks(*sizes: int) -> list[NDArray[np.int16]]:
    """`aligned_rows` for each size, in one allocation. NumPy asks for huge pages from 4 MB up."""
    total = sum(sizes)
    if 2 * total * LANES < _HUGE_PAGE // 4:
        return [aligned_rows(size) for size in sizes]
    padded = np.zeros(total * LANES + _HUGE_PAGE, np.int16)
    start = -padded.ctypes.data % _HUGE_PAGE // 2
    return np.split(padded[start : start + total * LANES].reshape(total, LANES), np.cumsum(sizes)[:-1])


def aligned_rows(rows: int) -> NDArray[np.int16]:
    """Returns zeroed `[row][lane]` storage in which no vector straddles a cache line."""
    padded = np.zeros(rows * LANES + _CACHE_LINE, np.int16)
    start = -padded.ctypes.data % _CACHE_LINE // 2
    return padded[start : start + rows * LANES].reshape(rows, LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"int16x{LANES}")


_VECTOR = _VectorType()
_I16 = ir.VectorType(ir.IntType(16), LANES)
_I32 = ir.VectorType(ir.IntType(32), LANES)
_ZERO = ir.Constant(_I16, None)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _I16)


def _as_vector(context: Any, builder: Any, numba_type: Any, value: Any) -> Any:
    if numba_type == _VECTOR:
        return value
    scalar = context.cast(builder, value, numba_type, types.int16)
    first = builder.insert_element(_ZERO, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, _ZERO, ir.Constant(_I32, None))


def _lower_on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    return lower


def _unary(emit: Callable[..., Any], result: Any = _VECTOR) -> Any:
    return intrinsic(lambda _, a: (result(a), _lower_on_vectors(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: (_VECTOR(a, b), _lower_on_vectors(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *vectors: Any) -> Any:
        signature = ir.FunctionType(_I16, [_I16] * len(vectors))
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}i16")
        return builder.call(function, vectors)

    return emit


def _high_product(extend: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        product = builder.mul(extend(builder, a, _I32), extend(builder, b, _I32))
        return builder.trunc(builder.lshr(product, ir.Constant(_I32, [16] * LANES)), _I16)

    return emit


def _is_negative(builder: Any, a: Any) -> Any:
    return builder.icmp_signed("<", a, _ZERO)


def _negate_where(builder: Any, condition: Any, a: Any) -> Any:
    if _WIDE_REGISTERS:
        # `psign` gives zero where its condition is zero.
        sign = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_I16, [_I16] * 2), "llvm.x86.avx2.psign.w"
        )
        return builder.call(sign, [a, builder.or_(condition, ir.Constant(_I16, [1] * LANES))])
    if LANES == 32:
        return builder.select(_is_negative(builder, condition), builder.sub(_ZERO, a), a)
    # Without mask registers a comparison would be traced back to the operands of `condition`, and
    # keeping those alive spills registers.
    mask = builder.ashr(condition, ir.Constant(_I16, [15] * LANES))
    return builder.sub(builder.xor(a, mask), mask)


def _select(builder: Any, condition: Any, a: Any, b: Any) -> Any:
    return builder.select(_is_negative(builder, condition), a, b)


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.sext(builder.icmp_signed(relation, a, b), _I16)


def _to_bits(builder: Any, a: Any) -> Any:
    return builder.zext(builder.bitcast(_is_negative(builder, a), ir.IntType(LANES)), ir.IntType(64))


def _permuted(builder: Any, a: Any, sources: Any) -> Any:
    if not PERMUTES:
        return ir.Constant(_I16, ir.Undefined)
    if LANES == 32:
        permute = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_I16, [_I16] * 2), "llvm.x86.avx512.permvar.hi.512"
        )
        return builder.select(_is_negative(builder, sources), _ZERO, builder.call(permute, [a, sources]))
    octets = ir.VectorType(ir.IntType(8), 2 * LANES)
    shuffle = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(octets, [octets] * 2), "llvm.x86.avx2.pshuf.b"
    )

    def each(value: int) -> Any:
        return ir.Constant(_I16, [value] * LANES)

    # `pshufb` moves bytes within a half of the register, and gives zero for a negative place.
    places, result = builder.add(builder.mul(builder.and_(sources, each(7)), each(0x202)), each(0x100)), _ZERO
    for swap in (0, 8):
        order = [lane ^ swap for lane in range(LANES)]
        distance = builder.xor(sources, ir.Constant(_I16, order))
        out_of_reach = builder.sext(builder.icmp_unsigned(">", distance, each(7)), _I16)
        operands = builder.shuffle_vector(a, a, ir.Constant(_I32, order)), builder.or_(places, out_of_reach)
        moved = builder.call(shuffle, [builder.bitcast(operand, octets) for operand in operands])
        result = builder.or_(result, builder.bitcast(moved, _I16))
    return result


def _define_operator(python_operator: Any, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        return _VECTOR if a == _VECTOR and (b == _VECTOR or isinstance(b, types.Integer)) else None

    type_callable(python_operator)(lambda _: typer)
    for right in (_VectorType, types.Integer):
        lower_builtin(python_operator, _VectorType, right)(_lower_on_vectors(emit))


for _operator, _emit in {
    operator.add: _llvm("sadd.sat"),
    operator.sub: _llvm("ssub.sat"),
    operator.mul: ir.IRBuilder.mul,
    operator.and_: ir.IRBuilder.and_,
    operator.or_: ir.IRBuilder.or_,
    operator.xor: ir.IRBuilder.xor,
    operator.lshift: ir.IRBuilder.shl,
    operator.rshift: ir.IRBuilder.lshr,
}.items():
    _define_operator(_operator, _emit)

splat = _unary(lambda builder, a: a)
#: Unsigned, so that the magnitude of -32768 is right.
magnitude = _unary(lambda builder, a: _select(builder, a, builder.sub(_ZERO, a), a))
count_ones = _unary(_llvm("ctpop"))
#: The lanes' truth values as the bits of an integer.
to_bits = _unary(_to_bits, types.int64)
minimum = _binary(_llvm("smin"))
maximum = _binary(_llvm("smax"))
unsigned_minimum = _binary(_llvm("umin"))
unsigned_maximum = _binary(_llvm("umax"))
#: `max(a - b, 0)` of unsigned lanes.
excess = _binary(_llvm("usub.sat"))
high_product = _binary(_high_product(ir.IRBuilder.sext))
unsigned_high_product = _binary(_high_product(ir.IRBuilder.zext))
equal = _binary(_comparison("=="))
less = _binary(_comparison("<"))
negate_where = _binary(_negate_where)
#: Each lane takes the lane that the second vector names, or zero for -1. Only where `PERMUTES`.
permuted = _binary(_permuted)
select = intrinsic(lambda _, condition, a, b: (_VECTOR(condition, a, b), _lower_on_vectors(_select)))


@intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    """All ones in each lane whose bit is set."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        narrow = builder.trunc(context.cast(builder, values[0], bits, types.int64), ir.IntType(LANES))
        return builder.sext(builder.bitcast(narrow, ir.VectorType(ir.IntType(1), LANES)), _I16)

    return _VECTOR(bits), lower


def _pointer(context: Any, builder: Any, signature: Any, values: Any, unit: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    steps = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, unit.as_pointer()), [steps], inbounds=True)


def _accessors(unit: Any) -> tuple[Any, Any]:
    def address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(_pointer(context, builder, signature, values, unit), _I16.as_pointer())

    def read(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, signature, values), align=2)

    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _as_vector(context, builder, signature.args[2], values[2])
        builder.store(vector, address(context, builder, signature, values), align=2)

    return (
        intrinsic(lambda _, rows, place: (_VECTOR(rows, place), read)),
        intrinsic(lambda _, rows, place, vector: (types.none(rows, place, vector), write)),
    )


#: Read and write one row of an array from `aligned_rows`.
load, store = _accessors(_I16)
#: The same, by the row's offset in bytes, which saves a shift where the offset comes from a table.
load_at, store_at = _accessors(ir.IntType(8))
ROW_BYTES = 2 * LANES


@intrinsic
def opaque(_: Any, vector: Any) -> Any:
    """The same vector, of which LLVM knows nothing.

    It otherwise moves work that was done once into the loop that follows, turns a mask back into a
    slower blend, and widens a product with a factor from outside the loop.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = _as_vector(context, builder, vector, values[0])
        if _WIDE_REGISTERS:
            return builder.asm(ir.FunctionType(_I16, [_I16]), "", "=v,0", [value], side_effect=True)
        return value

    return _VECTOR(vector), lower


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Starts to bring an element into the cache."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        element = _pointer(context, builder, signature, values, context.get_data_type(array.dtype))
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into every level, as data.
        builder.call(function, [builder.bitcast(element, cgutils.voidptr_t), word(0), word(3), word(1)])

    return types.none(array, index), lower


@intrinsic(prefer_literal=True)
def stack_rows(_: Any, like: Any, items: Any, each: Any) -> Any:
    """A constant number of rows for each item of a tuple, which LLVM is free to keep in registers.

    With an empty tuple it returns `like`.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = context.make_array(like)(context, builder, values[0])
        if len(items):
            memory = cgutils.alloca_once(builder, ir.ArrayType(_I16, len(items) * each.literal_value))
            rows.data = builder.bitcast(memory, rows.data.type)
        return rows._getvalue()

    return like(like, items, each), lower


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a non-zero integer."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(context.cast(builder, values[0], word, types.int64), ir.IntType(1)(1))

    return types.int64(word), lower


@intrinsic
def bit_count(_: Any, word: Any) -> Any:
    """The number of set bits in an integer."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(context.cast(builder, values[0], word, types.int64))

    return types.int64(word), lower
