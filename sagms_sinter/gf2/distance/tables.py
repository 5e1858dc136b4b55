"""Tables of the sums of a few faults, which stand in for the last levels of a search."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.gf2.kernels.branching import SumFilters, add_sums

#: Bits for each sum. One lookup in 130 then passes by accident, or one in 14.
_AMPLE_BITS, _FEWEST_BITS = 16, 6
#: A filter's place comes from 32 bits of a hash.
_MOST_WORDS = 1 << 32
#: For each sum that is entered.
SUM_WORK = 4


@dataclass
class TableMemory:
    """What is left of the bytes that all tables may take."""

    free: int


class SumTables:
    def __init__(self, hashes: NDArray[np.uint64], memory: TableMemory) -> None:
        self._hashes, self._memory, self._held = hashes, memory, 0
        self._clear()

    def release(self) -> None:
        self._memory.free, self._held = self._memory.free + self._held, 0
        self._clear()

    def _clear(self) -> None:
        self.filters = SumFilters(np.zeros(1, np.uint64), np.arange(2, dtype=np.int64))
        add_sums(self.filters, 0, *np.zeros((2, 1), np.uint64))

    @property
    def depth(self) -> int:
        return len(self.filters.start) - 2

    def _sums_up_to(self, depth: int) -> int:
        return sum(math.comb(len(self._hashes), size) for size in range(depth + 1))

    def _words_if_deepened(self) -> list[int] | None:
        """Of each filter. One problem takes at most two thirds of the memory, as a CSS code has two."""
        words = [self._sums_up_to(depth) * _AMPLE_BITS // 64 + 1 for depth in range(self.depth + 2)]
        # Building it takes a list of the sums that the last filter has, and as much again to join its pieces.
        room = (
            (self._memory.free + self._held) * 2 // 3 // 8
            - 2 * self._sums_up_to(self.depth)
            - sum(words[:-1])
        )
        last = min(words[-1], room, _MOST_WORDS - 1)
        return [*words[:-1], last] if last * _AMPLE_BITS >= words[-1] * _FEWEST_BITS else None

    @property
    def work_to_deepen(self) -> float:
        fits = self.depth < len(self._hashes) and self._words_if_deepened()
        return SUM_WORK * self._sums_up_to(self.depth + 1) if fits else math.inf

    def deepen(self) -> Iterator[int]:
        """Yields its work as it goes. One thread fills it, as two could undo each other's bits."""
        words, hashes = self._words_if_deepened(), self._hashes
        assert words is not None
        self.release()
        self._held = 8 * sum(words)
        self._memory.free -= self._held
        filters = SumFilters(np.zeros(sum(words), np.uint64), np.cumsum([0, *words], dtype=np.int64))
        # The sums of at most `depth` of the first j faults are the first `ends[j]` of `sums`.
        sums, ends, zero = np.zeros(1, np.uint64), np.ones(len(hashes) + 1, np.int64), np.zeros(1, np.uint64)
        for depth in range(len(words) - 1):
            if depth:
                pieces = (sums[:end] ^ added for end, added in zip(ends.tolist(), hashes, strict=False))
                sums, ends = np.concatenate([zero, *pieces]), 1 + np.cumsum(ends) - ends
            add_sums(filters, depth, sums, zero)
        add_sums(filters, len(words) - 1, zero, zero)
        work = 0
        for fault in range(len(hashes)):
            add_sums(filters, len(words) - 1, sums[: ends[fault]], hashes[fault : fault + 1])
            if (work := work + SUM_WORK * int(ends[fault])) > 10_000_000:
                yield work
                work = 0
        self.filters = filters
        yield work
