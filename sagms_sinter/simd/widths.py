"""Operations for a kernel that is written once, for lanes of 8 bits and of 16."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from sagms_sinter.simd.vectors import (
    BYTE_LANES,
    PERMUTES,
    _binary,
    _call,
    _constant_of_rows,
    _each,
    _fills_avx2_register,
    _high_product,
    _permuted,
    _row_of,
)

#: `pshufb` moves bytes within blocks of this many.
_BLOCK = 16

bits_of = _constant_of_rows(types.int64, lambda kind: kind.bits)


@intrinsic
def by_lane(_: Any, rows: Any) -> Any:
    """An array from `aligned_rows` as `[row][lane]`, also where it has three axes."""
    kind, flat = _row_of(rows), rows.copy(ndim=2)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, view = context.make_array(rows)(context, builder, values[0]), context.make_array(flat)
        lanes, size, stride = (
            context.get_constant(types.intp, each)
            for each in (kind.lanes, kind.bits // 8, kind.lanes * kind.bits // 8)
        )
        shape, result = [builder.extract_value(source.shape, 0), lanes], view(context, builder)
        populate_array(result, source.data, shape, [stride, size], size, meminfo=None)
        return result._getvalue()

    return flat(rows), lower


def _rounded_product(builder: Any, a: Any, fraction: Any) -> Any:
    if a.type.element.width == 16:
        doubled = _high_product(ir.IRBuilder.zext)(builder, builder.shl(a, _each(a.type, 2)), fraction)
        return builder.lshr(builder.add(doubled, _each(a.type, 1)), _each(a.type, 1))
    # No CPU multiplies bytes. Taking the even and the odd ones where they lie saves widening and packing.
    words = ir.VectorType(ir.IntType(16), a.type.count // 2)
    sizes, fractions = builder.bitcast(a, words), builder.bitcast(fraction, words)
    low, eight = _each(words, 0xFF), _each(words, 8)

    def product(size: Any, high_fraction: Any) -> Any:
        if _fills_avx2_register(words):
            return _call(builder, "llvm.x86.avx2.pmul.hr.sw", size, high_fraction)
        exact = builder.mul(size, builder.lshr(high_fraction, eight))
        return builder.lshr(builder.add(exact, _each(words, 64)), _each(words, 7))

    even = product(builder.and_(sizes, low), builder.shl(fractions, eight))
    odd = product(builder.lshr(sizes, eight), builder.and_(fractions, builder.not_(low)))
    return builder.bitcast(builder.or_(even, builder.shl(odd, eight)), a.type)


def _moved(builder: Any, a: Any, sources: Any) -> Any:
    if a.type.element.width == 16 or not PERMUTES:
        return _permuted(builder, a, sources)

    def picked(first: Any, second: Any, lanes: list[int]) -> Any:
        order = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
        return builder.shuffle_vector(first, second, order)

    halves = []
    for start in range(0, a.type.count, BYTE_LANES):
        places = picked(sources, sources, list(range(start, start + BYTE_LANES)))
        half = _each(places.type, 0)
        for block in range(0, a.type.count, _BLOCK):
            within = builder.xor(places, _each(places.type, block))
            elsewhere = builder.icmp_unsigned(">=", within, _each(places.type, _BLOCK))
            twice = picked(a, a, 2 * list(range(block, block + _BLOCK)))
            control = builder.or_(within, builder.sext(elsewhere, places.type))
            half = builder.or_(half, _call(builder, "llvm.x86.avx2.pshuf.b", twice, control))
        halves.append(half)
    return picked(halves[0], halves[-1], list(range(a.type.count)))


#: A magnitude times a fraction in which 1 would be the sign bit, with halves rounded up. In 16 bits the
#: magnitude is below 2**14, and the fraction may be 1. In 8 bits neither has its sign bit set.
rounded_product = _binary(_rounded_product)
#: For sums that cannot overflow. Most CPUs do more of these at once than of `+` and `-`, which saturate.
wrapping_sum, wrapping_difference = _binary(ir.IRBuilder.add), _binary(ir.IRBuilder.sub)
#: `permuted`, for either width.
moved = _binary(_moved)
