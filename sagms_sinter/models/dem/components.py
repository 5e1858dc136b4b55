"""The parts of a model that share no detector. Each has its own numbering, so that no other affects it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2.hashes import fingerprint
from sagms_sinter.gf2.parities import linked_groups
from sagms_sinter.gf2.spans import compacted


class Component(NamedTuple):
    """A part, and the `[copy][its own number]` of its rows, detectors and observables in the whole."""

    symptoms: sparse.csr_array  # [row][detectors, then observables]
    rows: NDArray[np.int64]
    detectors: NDArray[np.int64]
    observables: NDArray[np.int64]


def component_of(symptoms: sparse.csr_array, num_detectors: int, rows: NDArray[np.intp]) -> Component:
    own, used = compacted(symptoms[rows])
    used = used.astype(np.int64)
    observables = used[used >= num_detectors] - num_detectors
    return Component(own, rows[None].astype(np.int64), used[used < num_detectors][None], observables[None])


def grouped_rows(
    symptoms: sparse.csr_array, num_detectors: int, few_bits: int
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Each row's group, and whether that has at most `few_bits` detectors and observables.

    Rows that share an observable stay together too if they have so few, since the likeliest class of
    two parts need not be the product of theirs.
    """
    parts = _groups(symptoms[:, :num_detectors])
    if len(parts) and (parts == parts[0]).all():
        return np.zeros_like(parts), np.full(
            len(parts), np.count_nonzero(np.bincount(symptoms.indices)) <= few_bits
        )
    related = _groups(symptoms)
    labels = np.where(_bits(symptoms, related) <= few_bits, -1 - related, parts)
    labels = np.unique(labels, return_inverse=True)[1].astype(np.int64)
    return labels, _bits(symptoms, labels) <= few_bits


def affordable_bits(symptoms: sparse.csr_array, num_detectors: int, least: int, most: int) -> int:
    """The most for which the tables of over `least` bits are together no larger than one of `most`."""
    for bits in range(most, least, -1):
        labels, small = grouped_rows(symptoms, num_detectors, bits)
        if not small.any():
            break
        sizes = _bits(symptoms, labels)[np.unique(labels, return_index=True)[1]]
        if (2.0 ** sizes[(sizes > least) & (sizes <= bits)]).sum() <= 2**most:
            return bits
    return least


def rows_by_group(labels: NDArray[np.int64], chosen: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    rows = np.flatnonzero(chosen)
    rows = rows[np.argsort(labels[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(labels[rows])) + 1) if len(rows) else []


def with_copies_joined(components: list[Component], values: NDArray[np.float64]) -> list[Component]:
    """One for each kind. `values` has what else must be equal, for each row of the whole."""
    if len(components) < 2:
        return components
    kinds: dict[bytes, list[Component]] = {}
    for part in components:
        matrix, sizes = part.symptoms, np.array(part.detectors.shape)
        key = fingerprint(matrix.indptr, matrix.indices, matrix.data, values[part.rows[0]], sizes)
        kinds.setdefault(key, []).append(part)
    return [
        Component(
            parts[0].symptoms,
            *map(np.concatenate, list(zip(*parts, strict=True))[1:]),
        )
        for parts in kinds.values()
    ]


def _groups(rows: sparse.csr_array) -> NDArray[np.int64]:
    """An empty row is a group of its own."""
    labels, filled = rows.shape[1] + np.arange(rows.shape[0]), np.diff(rows.indptr) > 0
    if filled.any():
        labels[filled] = linked_groups(rows)[rows.indices[rows.indptr[:-1][filled]]]
    return labels


def _bits(rows: sparse.csr_array, labels: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each row, how many columns its group has."""
    count, owners = int(labels.max(initial=0)) + 1, np.repeat(labels, np.diff(rows.indptr))
    # By column, the entries of one group are mostly next to each other, and need no sorting.
    entries = sparse.csr_array((np.ones(rows.nnz, np.bool_), (rows.indices, owners)), (rows.shape[1], count))
    return np.bincount(entries.indices, minlength=count)[labels]
