"""Multiplying rows of bits by a sparse matrix over GF(2), and moving their bits about."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2.kernels.bits import bit_at, toggle_bit
from sagms_sinter.gf2.words import words_of
from sagms_sinter.simd.jit import kernel
from sagms_sinter.simd.vectors import lowest_bit

#: In place of a bit's number.
NOWHERE = -1


class BitMatrix(NamedTuple):
    filled: NDArray[np.uint64]  # [word]: the rows that are not empty
    start: NDArray[np.int64]  # [row + 1]
    columns: NDArray[np.int64]


def bit_matrix(matrix: sparse.sparray) -> BitMatrix:
    rows = sparse.csr_array(matrix, copy=True)
    rows.data &= 1
    rows.eliminate_zeros()
    filled = words_of((np.diff(rows.indptr) > 0)[None])[0]
    return BitMatrix(filled, rows.indptr.astype(np.int64), rows.indices.astype(np.int64))


@kernel
def add_product(matrix: BitMatrix, rows: NDArray[np.uint64], into: NDArray[np.uint64]) -> None:
    for shot in range(len(rows)):
        for word in range(len(matrix.filled)):
            bits = rows[shot, word] & matrix.filled[word]
            while bits != 0:
                row = 64 * word + lowest_bit(bits)
                bits &= bits - np.uint64(1)
                for column in matrix.columns[matrix.start[row] : matrix.start[row + 1]]:
                    into[shot, column >> 6] ^= np.uint64(1) << np.uint64(column & 63)


@kernel
def gather_bits(places: NDArray[np.int64], rows: NDArray[np.uint64], into: NDArray[np.uint64]) -> None:
    """Bit i of each result is bit `places[i]` of its row."""
    for shot in range(len(rows)):
        for word in range(into.shape[1]):
            bits, own = np.uint64(0), places[64 * word : 64 * word + 64]
            for index in range(len(own)):
                if own[index] != NOWHERE:
                    bits |= np.uint64(bit_at(rows[shot], own[index])) << np.uint64(index)
            into[shot, word] = bits


@kernel
def scatter_bits(places: NDArray[np.int64], rows: NDArray[np.uint64], into: NDArray[np.uint64]) -> None:
    """Bit i of each row is added to bit `places[i]` of its result. Each bit that is set needs a place."""
    for shot in range(len(rows)):
        for word in range(rows.shape[1]):
            bits = rows[shot, word]
            while bits != 0:
                place = places[64 * word + lowest_bit(bits)]
                bits &= bits - np.uint64(1)
                if place != NOWHERE:
                    toggle_bit(into[shot], place)
