"""Linear algebra over GF(2), with each vector held as the bits of a Python integer."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse


def rows_as_integers(matrix: sparse.csr_array) -> list[int]:
    """Bit j of entry i is set where the matrix stores an entry (i, j)."""
    columns = matrix.indices.tolist()
    bounds = matrix.indptr.tolist()
    return [sum(1 << j for j in columns[bounds[i] : bounds[i + 1]]) for i in range(matrix.shape[0])]


def supports(matrix: sparse.csr_array) -> list[list[int]]:
    """The columns of each row's entries."""
    return [
        matrix.indices[start:end].tolist()
        for start, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)
    ]


def set_bits(vector: int) -> NDArray[np.intp]:
    data = np.frombuffer(vector.to_bytes((vector.bit_length() + 7) // 8, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(data, bitorder="little"))


def matrix_from_supports(supports: Iterable[Iterable[int]], width: int) -> sparse.csr_array:
    """The binary matrix with ones at the listed columns of each row."""
    columns: list[int] = []
    bounds = [0]
    for support in supports:
        columns.extend(support)
        bounds.append(len(columns))
    entries = (np.ones(len(columns), np.uint8), np.array(columns, np.int64), bounds)
    matrix = sparse.csr_array(entries, shape=(len(bounds) - 1, width))
    matrix.sort_indices()
    return matrix


def ones_at(
    rows: NDArray[np.integer], columns: NDArray[np.integer], shape: tuple[int, int]
) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), np.uint8), (rows, columns)), shape)


def odd_entries(matrix: sparse.sparray) -> sparse.csr_array:
    """An integer matrix modulo 2."""
    result = sparse.csr_array(matrix, copy=True)
    result.sum_duplicates()
    result.data &= 1
    result.eliminate_zeros()
    return result.astype(np.uint8)


def compacted(rows: sparse.csr_array) -> tuple[sparse.csr_array, NDArray[np.integer]]:
    """The rows without their empty columns, and the columns that are left."""
    if rows.shape[1] > rows.nnz:
        used, places = np.unique(rows.indices, return_inverse=True)
    else:
        is_used = np.bincount(rows.indices, minlength=rows.shape[1]) > 0
        used, places = np.flatnonzero(is_used), (np.cumsum(is_used) - 1).take(rows.indices)
    return sparse.csr_array((rows.data, places, rows.indptr), shape=(rows.shape[0], len(used))), used


class Span:
    """A growing basis in echelon form, which remembers what each basis vector is the XOR of."""

    def __init__(self) -> None:
        self._basis: dict[int, tuple[int, int]] = {}

    @property
    def pivots(self) -> Iterator[int]:
        return iter(self._basis)

    def __len__(self) -> int:
        return len(self._basis)

    def reduce(self, vector: int, label: int = 0) -> tuple[int, int]:
        """Returns what is left of `vector` (0 if in the span), and `label` XOR the labels used."""
        while (entry := self._basis.get(vector.bit_length() - 1)) is not None:
            vector ^= entry[0]
            label ^= entry[1]
        return vector, label

    def split(self, vector: int) -> tuple[int, int]:
        """As `reduce`, but going on past bits that are no pivot's, so that both results are linear."""
        left = label = 0
        while vector:
            vector, label = self.reduce(vector, label)
            top = 1 << vector.bit_length() >> 1
            left, vector = left | top, vector ^ top
        return left, label

    def add(self, vector: int, label: int = 0) -> int | None:
        """Adds an independent vector, or returns the XOR of the labels in its dependency."""
        vector, label = self.reduce(vector, label)
        if vector == 0:
            return label
        self._basis[vector.bit_length() - 1] = (vector, label)
        return None

    def complement(self, width: int) -> Iterator[int]:
        """A basis of the vectors that overlap every vector of the span evenly."""
        ascending = sorted(self._basis.items())
        for free in sorted(set(range(width)) - self._basis.keys()):
            vector = 1 << free
            for pivot, (row, _) in ascending:
                vector |= ((row & vector).bit_count() & 1) << pivot
            yield vector


def rank(matrix: sparse.csr_array) -> int:
    span = Span()
    return sum(span.add(row) is None for row in rows_as_integers(matrix))
