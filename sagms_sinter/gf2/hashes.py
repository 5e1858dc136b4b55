"""Hashes of the rows of a binary matrix. They are linear: the XOR of two rows has the XOR of theirs."""

import hashlib

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

#: So many stay in the cache.
_HASHES_AT_ONCE = 1 << 15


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
    running = np.concatenate([np.zeros(1, np.uint64), np.bitwise_xor.accumulate(keys.take(rows.indices))])
    ends = running.take(rows.indptr)
    return ends[1:] ^ ends[:-1]


def distinct_values(hashes: NDArray[np.uint64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first place of each value, in the values' order, and each place's value as its number among those.

    `np.unique` would sort stably, which takes several times as long.
    """
    order = np.argsort(hashes)
    ordered, is_new = hashes[order], np.ones(len(hashes), np.bool_)
    is_new[1:] = ordered[1:] != ordered[:-1]
    numbers = np.empty_like(order)
    numbers[order] = np.cumsum(is_new) - 1
    return np.minimum.reduceat(order, np.flatnonzero(is_new)), numbers


def distinct_rows(rows: sparse.csr_array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first of each distinct row that is not empty, and each row's place among those or -1."""
    filled = np.flatnonzero(np.diff(rows.indptr))
    firsts, numbers = distinct_values(row_hashes(rows)[filled])
    is_first, places = np.zeros(len(filled), np.bool_), np.full(rows.shape[0], -1, np.intp)
    is_first[firsts] = True
    places[filled] = (np.cumsum(is_first) - 1)[firsts][numbers]
    return filled[is_first], places


def differing_rows(first: sparse.csr_array, second: sparse.csr_array) -> NDArray[np.bool_]:
    return np.asarray(np.diff((first != second).indptr) > 0)


def unique_rows(rows: sparse.csr_array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """As `distinct_rows`, but a row whose hash collides with another's is kept."""
    firsts, places = distinct_rows(rows)
    copies = np.setdiff1d(np.flatnonzero(places >= 0), firsts, assume_unique=True)
    if len(copies) == 0:
        return firsts, places
    collided = copies[differing_rows(rows[copies], rows[firsts[places[copies]]])]
    places[collided] = len(firsts) + np.arange(len(collided))
    return np.append(firsts, collided), places


class HashedRows:
    def __init__(self, hashes: NDArray[np.uint64]) -> None:
        self._rows = distinct_values(hashes)[0]
        self._sorted, bits = hashes[self._rows], len(self._rows).bit_length()
        # Nearly every lookup fails, so a table of hash endings rejects most.
        self._ending = np.uint64((1 << (bits + 3)) - 1)
        self._may_exist = np.zeros(int(self._ending) + 1, np.bool_)
        self._may_exist[hashes & self._ending] = True
        # A table of beginnings spares most of the others a binary search.
        self._shift = np.uint64(63 - bits)
        sizes = np.bincount((self._sorted >> self._shift).view(np.int64), minlength=2 << bits)
        self._first_with = np.minimum(np.cumsum(sizes) - sizes, len(self._rows) - 1).astype(np.int32)

    def matches(self, wanted: NDArray[np.uint64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The places in `wanted` of the hashes that a row has, and the first such row for each."""
        pieces = [
            start + np.flatnonzero(self._may_exist.take((some & self._ending).view(np.int64)))
            for start in range(0, max(len(wanted), 1), _HASHES_AT_ONCE)
            for some in [wanted[start : start + _HASHES_AT_ONCE]]
        ]
        likely, last = np.concatenate(pieces), len(self._rows) - 1
        wanted = wanted.take(likely)
        places = self._first_with.take((wanted >> self._shift).view(np.int64))
        places = np.minimum(places + (self._sorted.take(places) < wanted), last)
        further = np.flatnonzero(self._sorted.take(places) < wanted)
        places[further] = np.minimum(np.searchsorted(self._sorted, wanted[further]), last)
        found = np.flatnonzero(self._sorted.take(places) == wanted)
        return likely[found], self._rows[places[found]]
