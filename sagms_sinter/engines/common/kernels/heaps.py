"""A binary heap of integers, least first. Entry 0 holds its size."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.simd.jit import routine

#: An entry is `priority << ITEM_BITS | item`.
ITEM_BITS = 26
ITEM = (1 << ITEM_BITS) - 1


@routine
def push(heap: NDArray[np.int64], entry: int) -> None:
    heap[0] += 1
    place = np.uint64(heap[0])
    while place > 1 and heap[place >> np.uint64(1)] > entry:
        heap[place] = heap[place >> np.uint64(1)]
        place >>= np.uint64(1)
    heap[place] = entry


@routine
def pop(heap: NDArray[np.int64]) -> int:
    size = np.uint64(heap[0])
    least, last = heap[1], heap[size]
    heap[0] -= 1
    place, child = np.uint64(1), np.uint64(2)
    while child < size:
        child += np.uint64(heap[child + np.uint64(1)] < heap[child])
        if heap[child] >= last:
            break
        heap[place] = heap[child]
        place, child = child, child + child
    heap[place] = last
    return least
