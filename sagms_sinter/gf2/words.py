"""Rows of bits as little-endian 64-bit words, which is how every kernel takes them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse


def words_for(bits: int) -> int:
    return (bits + 63) // 64


def words_of(bits: NDArray[np.bool_] | sparse.sparray) -> NDArray[np.uint64]:
    """From a binary matrix, dense or sparse."""
    if isinstance(bits, np.ndarray):
        return words_of_bytes(np.packbits(bits, axis=1, bitorder="little"))
    (rows, columns), words = bits.nonzero(), np.zeros((bits.shape[0], words_for(bits.shape[1])), np.uint64)
    np.bitwise_or.at(words, (rows, columns >> 6), np.uint64(1) << (columns & 63).astype(np.uint64))
    return words


def words_of_bytes(packed: NDArray[np.uint8]) -> NDArray[np.uint64]:
    """From rows that are packed as Stim packs them."""
    words = np.zeros((len(packed), words_for(8 * packed.shape[1])), np.uint64)
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    return words


def bits_of(packed: NDArray[Any], count: int | None = None) -> NDArray[np.bool_]:
    """The first bits of each row of words or of bytes."""
    return np.unpackbits(packed.view(np.uint8), -1, count, "little").view(np.bool_)
