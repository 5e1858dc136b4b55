"""Splitting errors by what lies near them. An error that is not two others side by side is an *atom*.

Most errors of a circuit are an X-type error and a Z-type error at once, and both occur alone too. So atoms
connect the detectors of one basis, and an error comes apart where no atom holds it together. That needs no
bases that hold for the whole model. Any split describes the same distribution: a bad one costs accuracy or
time, never correctness.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2.hashes import HashedRows, row_hashes, symptom_keys
from sagms_sinter.models.dem.errors import IndependentErrors

#: Trying every subset of an error's detectors doubles in cost with each one more.
HEAVIEST_SPLIT = 14
_SUBSETS_AT_ONCE = 1 << 17
WHOLE, FIRST, SECOND = range(3)
#: `[split][WHOLE, FIRST, SECOND]`: three errors.
Splits = NDArray[np.int64]


def all_splits(flips: sparse.csr_array) -> Splits:
    """Each way in which an error's detectors are those of two other errors, which share none."""
    hashes = row_hashes(flips)
    table, found = HashedRows(hashes), [np.zeros((0, 3), np.int64)]
    for errors, keys in _rows_by_weight(flips):
        subsets = np.empty((1 << (len(keys) - 1), len(errors)), np.uint64)
        subsets[0] = keys[0]
        for index, key in enumerate(keys[1:]):
            np.bitwise_xor(subsets[: 1 << index], key, out=subsets[1 << index : 2 << index])
        place, first = table.matches(subsets[:-1].ravel())
        whole = errors[place % len(errors)]
        both, second = table.matches(hashes[whole] ^ hashes[first])
        found.append(np.column_stack([whole[both], first[both], second]))
    return np.concatenate(found)


def are_atoms(splits: Splits, count: int) -> NDArray[np.bool_]:
    return np.asarray(np.bincount(splits[:, WHOLE], minlength=count) == 0)


def exact_splits(splits: Splits, observables: sparse.csr_array) -> Splits:
    """Those in which the observables add up too."""
    return splits[np.bitwise_xor.reduce(row_hashes(observables)[splits], axis=1) == 0]


def firsts_of(splits: Splits, *ranks: np.ndarray) -> Splits:
    """For each error that splits, the split of least rank. Later ranks break ties."""
    ordered = splits[np.lexsort((*ranks[::-1], splits[:, WHOLE]))]
    return ordered[np.diff(ordered[:, WHOLE], prepend=-1) != 0]


def local_splits(errors: IndependentErrors, splits: Splits) -> Splits:
    """At most one for each error, and none for an error that is a half in one, or is an edge.

    It is the split that parts the fewest detectors which an atom joins. Among equals it is the one whose
    halves serve the most other errors, so that few distinct halves are needed.
    """
    flips, count = errors.flips, len(errors.probabilities)
    held = _pairs_held_by_atoms(flips, are_atoms(splits, count))
    splits = exact_splits(splits[np.diff(flips.indptr)[splits[:, WHOLE]] > 2], errors.observables)
    halves, always_whole = splits[:, FIRST:], are_atoms(splits, count)
    likelihoods = np.log(np.maximum(errors.probabilities, 1e-300))[halves].sum(axis=1)
    uses = np.zeros(count, np.int64)
    for _ in range(2):
        service = np.log(np.where(always_whole, count, uses + 0.1))[halves].sum(axis=1) * uses.any()
        chosen = firsts_of(splits, -held[halves].sum(axis=1), -service, -likelihoods)
        uses = np.bincount(chosen[:, FIRST:].ravel(), minlength=count)
    return chosen[uses[chosen[:, WHOLE]] == 0]


def _pairs_held_by_atoms(flips: sparse.csr_array, atoms: NDArray[np.bool_]) -> NDArray[np.int64]:
    """For each error, how many pairs of its detectors some atom flips."""
    owners, hashes = [np.zeros(0, np.intp)], [np.zeros(0, np.uint64)]
    for errors, keys in _rows_by_weight(flips):
        first, second = np.triu_indices(len(keys), 1)
        owners.append(np.tile(errors, len(first)))
        hashes.append((keys[first] ^ keys[second]).ravel())
    owner, pairs = np.concatenate(owners), np.concatenate(hashes)
    held = HashedRows(np.unique(pairs[atoms[owner]])).matches(pairs)[0]
    return np.bincount(owner[held], minlength=len(atoms))


def _rows_by_weight(flips: sparse.csr_array) -> Iterator[tuple[NDArray[np.intp], NDArray[np.uint64]]]:
    """Blocks of rows of one weight, whose subsets fit a cache, with `[place][row]` their detectors' keys."""
    keys, weights = symptom_keys(flips.shape[1]), np.diff(flips.indptr)
    for weight in range(2, min(int(weights.max(initial=0)), HEAVIEST_SPLIT) + 1):
        rows, step = np.flatnonzero(weights == weight), _SUBSETS_AT_ONCE >> (weight - 1)
        for start in range(0, len(rows), step):
            block = rows[start : start + step]
            yield block, keys[flips.indices[flips.indptr[block] + np.arange(weight)[:, None]]]
