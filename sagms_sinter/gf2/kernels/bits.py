"""Rows of bits, held in 64-bit words."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import lowest_bit


@inlined
def bit_at(words: NDArray[np.uint64], place: int) -> int:
    return np.int64(words[np.uint64(place) >> np.uint64(6)] >> (np.uint64(place) & np.uint64(63))) & 1


@inlined
def toggle_bit(words: NDArray[np.uint64], place: int) -> None:
    words[np.uint64(place) >> np.uint64(6)] ^= np.uint64(1) << (np.uint64(place) & np.uint64(63))


@inlined
def list_bits(words: NDArray[np.uint64], into: NDArray[np.int32]) -> int:
    count = 0
    for word in range(len(words)):
        bits = words[word]
        while bits != 0:
            into[np.uint64(count)] = 64 * word + lowest_bit(bits)
            count += 1
            bits &= bits - np.uint64(1)
    return count
