"""What a min-sum check sends."""

from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import (
    Vector,
    equal,
    magnitude,
    minimum,
    negate_where,
    select,
    unsigned_high_product,
)


@inlined
def signed_and_scaled(sign: Vector, size: Vector, gain: Vector, limit: int) -> Vector:
    return negate_where(sign, minimum((unsigned_high_product(size << 2, gain) + 1) >> 1, limit))


@inlined
def reply(incoming: Vector, smallest: Vector, to_smallest: Vector, to_others: Vector) -> Vector:
    return negate_where(incoming, select(equal(magnitude(incoming), smallest), to_smallest, to_others))
