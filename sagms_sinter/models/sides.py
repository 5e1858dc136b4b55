"""Finding the two sides of a model, from its structure alone.

Most errors of a circuit are an X-type error and a Z-type error at once, and both occur alone too. So
the errors that cannot be split, the *atoms*, connect the detectors of one basis and never the two.
Any split describes the same distribution: a bad one costs accuracy or time, never correctness.
"""

import heapq
import itertools
from functools import partial

import numpy as np
import scipy  # loads its slower parts only when they are used
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sagms_sinter.models.errors import IndependentErrors
from sagms_sinter.models.graph_sides import sides_of_graphs
from sagms_sinter.models.hashes import HashedRows, row_hashes, symptom_keys

#: Trying every subset of an error's detectors doubles in cost with each one more.
_HEAVIEST_TRIED = 14
_SUBSETS_AT_ONCE = 1 << 20
#: Between true sides nearly every error splits. Groups are one side if more than this share does not.
_STRAY_SHARE = 0.2
_MOST_GROUPS_MOVED = 32
#: The two largest groups hold less than this share of the detectors only in very small codes.
_FRAGMENTED = 0.8
#: Few enough to try every cut.
_GROUPS_LEFT = 8


def detector_sides(errors: IndependentErrors) -> NDArray[np.int64]:
    """Returns 0 or 1 for each detector. Side 1 is the one whose atoms flip more observables."""
    flips, observed = errors.flips, np.diff(errors.observables.indptr) > 0
    splits, is_half = _atoms(flips)
    weights = np.diff(flips.indptr)
    whole = flips[np.flatnonzero(~splits & (weights <= _HEAVIEST_TRIED))]
    split = flips[np.flatnonzero(splits)]
    # An atom that is a half of no other error may be a stray, whose own halves occur nowhere alone.
    groups = linked_groups(flips[np.flatnonzero(~splits & is_half)])
    while True:
        joining, crossing = _contacts(whole, groups), _contacts(split, groups)
        merges = joining * (1 - _STRAY_SHARE) - crossing * _STRAY_SHARE > 0
        count, merged = connected_components(merges, directed=False)
        if count == len(merged):
            break
        groups = merged[groups]
    choices = [groups]
    flipped = np.unique(flips.indices)  # heralds and gauges are left with no error, and are no fragments
    if np.sort(np.bincount(groups[flipped]))[-2:].sum() < _FRAGMENTED * len(flipped):
        choices.append(_joined_by_likely_errors(flips, errors.probabilities, groups))
    sides = min((_sides_of(flips, split, choice) for choice in choices), key=partial(_count_halves, flips))
    if weights.max() <= 4:
        sides = sides_of_graphs(flips, errors.probabilities, sides, len(choices) > 1)
    if len(choices) > 1 and not _worth_the_risk(flips, errors.probabilities, sides):
        return np.ones_like(sides)
    observed_on = np.bincount(sides[flips[np.flatnonzero(observed & ~splits)].indices], minlength=2)
    return sides ^ int(observed_on[0] > observed_on[1])


def linked_groups(rows: sparse.csr_array) -> NDArray[np.int64]:
    """Numbers the columns so that those which share a row, or a chain of rows, have one number."""
    firsts = rows.indices[np.repeat(rows.indptr[:-1], np.diff(rows.indptr))]
    edges = sparse.csr_array((np.ones(rows.nnz, bool), (firsts, rows.indices)), shape=(rows.shape[1],) * 2)
    return connected_components(edges, directed=False)[1].astype(np.int64)


def _atoms(flips: sparse.csr_array) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Whether each error's detectors are those of two others side by side, and whether it is such a half."""
    keys, hashes, weights = symptom_keys(flips.shape[1]), row_hashes(flips), np.diff(flips.indptr)
    table = HashedRows(hashes)
    splits, is_half = np.zeros((2, len(hashes)), np.bool_)
    for weight in range(2, min(int(weights.max(initial=0)), _HEAVIEST_TRIED) + 1):
        errors = np.flatnonzero(weights == weight)
        step = _SUBSETS_AT_ONCE >> (weight - 1)
        for start in range(0, len(errors), step):
            block = errors[start : start + step]
            own_keys = keys[flips.indices[flips.indptr[block] + np.arange(weight)[:, None]]]
            subsets = own_keys[:1]
            for key in own_keys[1:]:
                subsets = np.concatenate([subsets, subsets ^ key])
            place, first = table.matches(subsets[:-1].ravel())
            error = block[place % len(block)]
            both, second = table.matches(hashes[error] ^ hashes[first])
            splits[error[both]] = is_half[first[both]] = is_half[second] = True
    return splits, is_half


def _contacts(rows: sparse.csr_array, groups: NDArray[np.int64]) -> sparse.csr_array:
    """`[group][group]`: how many of the rows touch both."""
    shape = (rows.shape[0], int(groups.max(initial=-1)) + 1)
    touched = sparse.csr_array((np.ones(rows.nnz), groups[rows.indices], rows.indptr), shape=shape, copy=True)
    touched.sum_duplicates()
    touched.data[:] = 1
    return (touched.T @ touched).tocsr()


def _cut(crossing: sparse.csr_array, sizes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Puts each group, the largest first, opposite most of the placed ones that errors pair it with."""
    sides = np.full(len(sizes), -1)
    for seed in np.argsort(-sizes, kind="stable").tolist():
        frontier = [(0, seed)]
        while frontier:
            group = heapq.heappop(frontier)[1]
            if sides[group] >= 0:
                continue
            entries = slice(crossing.indptr[group], crossing.indptr[group + 1])
            others, counts = crossing.indices[entries], crossing.data[entries]
            sides[group] = counts[sides[others] == 0].sum() >= counts[sides[others] == 1].sum()
            for other in others[sides[others] < 0].tolist():
                heapq.heappush(frontier, (-int(sizes[other]), other))
    return sides


def _joined_by_likely_errors(
    flips: sparse.csr_array, probabilities: NDArray[np.float64], groups: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Coarser groups. In a code that is all boundary, even the errors of one basis split.

    Errors of two detectors are likelier within a side than between the two, so they join in that order.
    """
    edges = np.flatnonzero(np.diff(flips.indptr) == 2)
    edges = edges[np.argsort(-probabilities[edges], kind="stable")]
    joined = scipy.cluster.hierarchy.DisjointSet(range(int(groups.max()) + 1))
    for first, second in groups[flips[edges].indices].reshape(-1, 2).tolist():
        if joined.n_subsets > _GROUPS_LEFT:
            joined.merge(first, second)
    return np.unique([joined[group] for group in joined], return_inverse=True)[1][groups]


def _worth_the_risk(
    flips: sparse.csr_array, probabilities: NDArray[np.float64], sides: NDArray[np.int64]
) -> bool:
    """Sides that were pieced together can be far from the true ones, and then one side does better.

    Between true ones under half of the errors lie, and they are graphs or else halve the model.
    """
    second = flips @ sides
    first = np.diff(flips.indptr) - second
    if 2 * probabilities[(first > 0) & (second > 0)].sum() > probabilities.sum():
        return False
    return bool(max(first.max(), second.max()) <= 2 or 2 * _count_halves(flips, sides) <= len(first))


def _count_halves(flips: sparse.csr_array, sides: NDArray[np.int64]) -> int:
    keys = symptom_keys(flips.shape[1])
    halves = (row_hashes(flips, np.where(sides == side, keys, np.uint64(0))) for side in (0, 1))
    return sum(int(np.count_nonzero(np.diff(np.sort(np.append(half, np.uint64(0)))))) for half in halves)


def _sides_of(
    flips: sparse.csr_array, split: sparse.csr_array, groups: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Cuts the groups in two, then moves some across while that leaves fewer distinct halves."""
    sides = _cut(_contacts(split, groups), np.bincount(groups))
    if not 2 < len(sides) <= _MOST_GROUPS_MOVED:
        return sides[groups]
    sizes = range(1, len(sides) // 2 + 1) if len(sides) <= _GROUPS_LEFT else (1,)
    moves = [list(move) for size in sizes for move in itertools.combinations(range(len(sides)), size)]
    fewest, unchanged = _count_halves(flips, sides[groups]), 0
    for move in itertools.cycle(moves):
        sides[move] ^= 1
        if (count := _count_halves(flips, sides[groups])) < fewest:
            fewest, unchanged = count, 0
        else:
            sides[move] ^= 1
        unchanged += 1
        if unchanged == len(moves):
            break
    return sides[groups]
