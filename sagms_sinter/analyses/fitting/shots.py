"""Detection events with a row of bits for each detector, so that parities and counts take whole words."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from sagms_sinter.analyses.fitting.kernels.pairs import count_pairs
from sagms_sinter.decoding.events import EventReader, plain_map
from sagms_sinter.gf2.words import bits_of, words_for, words_of

_BLOCK_BYTES = 1 << 24


@dataclass(frozen=True)
class DetectorBits:
    count: int
    bits: NDArray[np.uint64]  # [detector][shot // 64], zero past the last shot

    @classmethod
    def from_events(cls, events: ArrayLike, num_detectors: int, bit_packed: bool) -> "DetectorBits":
        reader = EventReader(plain_map(num_detectors))
        rows = reader.syndromes(reader.checked(events, 2, bit_packed), bit_packed).view(np.uint8)
        if len(rows) == 0:
            raise ValueError("there are no shots to fit to; give a row of detection events for each")
        bits = np.zeros((num_detectors, 8 * words_for(len(rows))), np.uint8)
        step = _block_shots(num_detectors)
        for start in range(0, len(rows), step):
            block = bits_of(rows[start : start + step], num_detectors)
            packed = np.packbits(np.ascontiguousarray(block.T), axis=1, bitorder="little")
            bits[:, start // 8 : start // 8 + packed.shape[1]] = packed
        return cls(len(rows), bits.view(np.uint64))

    @cached_property
    def fired(self) -> NDArray[np.int64]:
        """In how many shots each detector did."""
        detectors = np.arange(len(self.bits), dtype=np.int64)
        return self.fired_together(detectors, detectors)

    def fired_together(self, first: NDArray[np.integer], second: NDArray[np.integer]) -> NDArray[np.int64]:
        counts = np.zeros(len(first), np.int64)
        count_pairs(self.bits, first.astype(np.int64), second.astype(np.int64), counts)
        return counts

    def inverted(self, detectors: NDArray[np.bool_]) -> "DetectorBits":
        if not detectors.any():
            return self
        bits = self.bits.copy()
        bits[detectors] ^= words_of(np.ones((1, self.count), np.bool_))
        return DetectorBits(self.count, bits)

    def parities(self, sets: sparse.csr_array) -> "DetectorBits":
        """`sets` is `[new detector][detector]`."""
        bits = np.zeros((sets.shape[0], self.bits.shape[1]), np.uint64)
        filled = np.flatnonzero(np.diff(sets.indptr))
        if len(filled):
            bits[filled] = np.bitwise_xor.reduceat(self.bits[sets.indices], sets.indptr[filled])
        return DetectorBits(self.count, bits)

    def with_any_event(self) -> NDArray[np.intp]:
        return np.flatnonzero(bits_of(np.bitwise_or.reduce(self.bits)))

    def blocks(self) -> Iterator[NDArray[np.uint8]]:
        """`[detector][shot]`, a byte each."""
        step = _block_shots(len(self.bits))
        for start in range(0, self.count, step):
            own = self.bits.view(np.uint8)[:, start // 8 : (start + step) // 8]
            yield np.unpackbits(own, axis=1, count=min(step, self.count - start), bitorder="little")


def _block_shots(num_detectors: int) -> int:
    return 64 * min(max(_BLOCK_BYTES // 64 // max(num_detectors, 1), 8), 256)
