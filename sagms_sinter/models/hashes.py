"""Hashes of the rows of a binary matrix. They are linear: the XOR of two rows has the XOR of theirs."""

import hashlib

import numpy as np
from numpy.typing import NDArray
from scipy import sparse


def fingerprint(*arrays: np.ndarray) -> bytes:
    """Equal for equal arrays. It is not linear."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(str(array.shape).encode() + array.astype(np.float64).tobytes())
    return digest.digest()


def symptom_keys(count: int) -> NDArray[np.uint64]:
    return np.random.PCG64(0).random_raw(count)


def row_hashes(rows: sparse.csr_array, keys: NDArray[np.uint64] | None = None) -> NDArray[np.uint64]:
    keys = symptom_keys(rows.shape[1]) if keys is None else keys
    running = np.concatenate([np.zeros(1, np.uint64), np.bitwise_xor.accumulate(keys[rows.indices])])
    return running[rows.indptr[1:]] ^ running[rows.indptr[:-1]]


def distinct_rows(rows: sparse.csr_array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first of each distinct row that is not empty, and each row's place among those or -1."""
    filled = np.flatnonzero(np.diff(rows.indptr))
    _, firsts, inverse = np.unique(row_hashes(rows)[filled], return_index=True, return_inverse=True)
    places = np.full(rows.shape[0], -1, np.intp)
    places[filled] = np.argsort(np.argsort(firsts))[inverse]
    return filled[np.sort(firsts)], places


class HashedRows:
    def __init__(self, hashes: NDArray[np.uint64]) -> None:
        self._rows = np.argsort(hashes, kind="stable")
        self._sorted = hashes[self._rows]
        # Nearly every lookup fails, so a table of hash endings rejects most before the binary search.
        self._ending = np.uint64((1 << (len(hashes).bit_length() + 5)) - 1)
        self._may_exist = np.zeros(int(self._ending) + 1, np.bool_)
        self._may_exist[hashes & self._ending] = True

    def matches(self, wanted: NDArray[np.uint64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The places in `wanted` of the hashes that a row has, and the first such row for each."""
        likely = np.flatnonzero(self._may_exist[(wanted & self._ending).view(np.int64)])
        places = np.minimum(np.searchsorted(self._sorted, wanted[likely]), len(self._sorted) - 1)
        found = self._sorted[places] == wanted[likely]
        return likely[found], self._rows[places[found]]
