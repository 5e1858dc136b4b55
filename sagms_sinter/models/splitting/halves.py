"""A model as binary columns: every error is one column, or a pair of columns that share no detector.

Where a model has two bases, each is a *side*, and a pair has a column on each. Otherwise all columns are on
side 1, and errors are split locally.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import HashedRows, distinct_rows, row_hashes
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.dem.logicals import distances_from
from sagms_sinter.models.splitting.atoms import (
    FIRST,
    HEAVIEST_SPLIT,
    WHOLE,
    Splits,
    all_splits,
    are_atoms,
    local_splits,
)
from sagms_sinter.models.splitting.remnants import with_remnants
from sagms_sinter.models.splitting.sides import derived_sides, voted_sides

#: In place of a column: the error has no such half.
NO_HALF = -1
#: Sides pass messages sooner, and one of them often need not be solved. They give way to local splits that
#: need at most this share of their columns.
_LOCAL_SHARE = 2 / 3
#: If they cut more than this share of the atoms, as where gates mix the bases, those may need twice as many.
_STRAY_SHARE = 0.01
#: Verified sides may have so many times the columns of voted ones.
_DERIVED_GROWTH = 1.25


@dataclass(frozen=True)
class Halves:
    flips: sparse.csr_array  # binary [column][detector]
    observables: sparse.csr_array  # binary [column][observable]
    side: NDArray[np.int64]  # [column]
    causes: NDArray[np.int64]  # [error][2]: a column, or NO_HALF; side by side if there are two
    odds: NDArray[np.float64]  # [error], at most 1
    #: Whether both sides matter although only one has observables.
    solves_both: bool = False

    @property
    def num_columns(self) -> int:
        return len(self.side)

    @cached_property
    def paired(self) -> NDArray[np.bool_]:
        """Whether each error has two halves."""
        return np.asarray((self.causes[:, 0] != NO_HALF) & (self.causes[:, 1] != NO_HALF))

    @property
    def first_required(self) -> int:
        """0 if both sides have observables, and otherwise 1."""
        return int(self.side[(np.diff(self.observables.indptr) > 0) | self.solves_both].min(initial=1))

    @cached_property
    def layers(self) -> NDArray[np.int64]:
        """How many errors each detector is from one end. Whatever is farthest from anywhere is at an end."""
        flips = self.flips
        if flips.nnz == 0:
            return np.zeros(flips.shape[1], np.int64)
        firsts = flips.indices[flips.indptr[self.causes[self.paired]]]
        entries = np.ones(firsts.size, np.uint8), firsts.ravel(), np.arange(0, firsts.size + 1, 2)
        joins = sparse.vstack(
            [flips, sparse.csr_array(entries, shape=(len(firsts), flips.shape[1]))], format="csr"
        )
        end = flips.indices[:1]
        for _ in range(2):
            distances = distances_from(joins, np.ones(joins.shape[0]), end)
            end = np.array([np.argmax(np.where(np.isfinite(distances), distances, -1))])
        return np.where(np.isfinite(distances), distances, 0).astype(np.int64)

    def total_odds(self, errors: NDArray[np.bool_] | slice = slice(None)) -> NDArray[np.float64]:
        """Each column's odds from these errors."""
        weights = np.repeat(self.odds[errors], 2)
        totals = np.bincount(self.causes[errors].ravel() + 1, weights, self.num_columns + 1)
        return np.asarray(totals[1:], np.float64)


def halves_of(errors: IndependentErrors, two_sides: bool = True) -> Halves:
    """No error may be likelier than not. `causes` lists them in their own order.

    Args:
        two_sides: False splits no error.
    """
    if not (two_sides and errors.flips.nnz):
        return _halves_by_side(errors, np.ones(errors.num_detectors, np.int64))
    splits, count = all_splits(errors.flips), len(errors.probabilities)
    if (extended := with_remnants(errors, are_atoms(splits, count))) is None:
        return _split(errors, splits)
    halves = _split(extended, all_splits(extended.flips))
    causes = halves.causes[:count]
    used = np.unique(causes[causes != NO_HALF])
    causes = np.where(causes == NO_HALF, NO_HALF, np.searchsorted(used, causes))
    return Halves(
        halves.flips[used], halves.observables[used], halves.side[used], causes, halves.odds[:count]
    )


def _split(errors: IndependentErrors, splits: Splits) -> Halves:
    weights = np.diff(errors.flips.indptr)
    halves = _verified_halves(errors, splits)
    atoms = are_atoms(splits, len(weights)) & (weights > 0)
    # The heaviest errors count as atoms only because no split of them was tried.
    tried = atoms & (weights <= HEAVIEST_SPLIT)
    strays = halves.odds[tried & halves.paired].sum() > _STRAY_SHARE * halves.odds[tried].sum()
    most = min(2 * halves.num_columns, len(weights)) if strays else _LOCAL_SHARE * halves.num_columns
    if np.count_nonzero(atoms | (weights == 2)) > most:
        return halves
    local = _local_halves(errors, local_splits(errors, splits))
    # A column that is no edge counts double: the more there are of those, the more accuracy a split costs.
    return local if local.num_columns + np.count_nonzero(np.diff(local.flips.indptr) > 2) <= most else halves


def _verified_halves(errors: IndependentErrors, splits: Splits) -> Halves:
    """Between true bases each half occurs alone too. A vote is quick, and stands only if it passes that."""
    voted = _halves_by_side(errors, voted_sides(errors, splits))
    if _occur_alone(voted):
        return voted
    for is_even in (True, False):
        derived = _halves_by_side(errors, derived_sides(errors, splits, is_even))
        # Where its premise fails, a derivation ends with nearly every detector on one side.
        if derived.num_columns <= _DERIVED_GROWTH * voted.num_columns and _occur_alone(derived):
            return derived
    return voted


def _occur_alone(halves: Halves) -> bool:
    return len(np.setdiff1d(halves.causes[~halves.paired], NO_HALF)) == halves.num_columns


def _local_halves(errors: IndependentErrors, splits: Splits) -> Halves:
    is_column = (np.diff(errors.flips.indptr) > 0) & are_atoms(splits, len(errors.probabilities))
    columns, numbers = np.flatnonzero(is_column), np.where(is_column, np.cumsum(is_column) - 1, NO_HALF)
    causes = np.column_stack([np.full(len(numbers), NO_HALF), numbers])
    causes[splits[:, WHOLE]] = np.sort(numbers[splits[:, FIRST:]], axis=1)
    side, odds = np.ones(len(columns), np.int64), errors.probabilities / (1 - errors.probabilities)
    return Halves(errors.flips[columns], errors.observables[columns], side, causes, odds)


def _halves_by_side(errors: IndependentErrors, on_second: NDArray[np.int64]) -> Halves:
    flips, observables = errors.flips, errors.observables
    parts = [gf2.odd_entries(flips.multiply(on_second == side)) for side in (0, 1)]
    first_share = _first_sides_share(parts, observables, errors.probabilities)
    shares = first_share, gf2.odd_entries(observables + first_share)
    # What flips no detector can be no part of a decoder's answer.
    visible = np.concatenate([np.diff(part.indptr) > 0 for part in parts])
    stacked = sparse.vstack([sparse.hstack(pair) for pair in zip(parts, shares, strict=True)], format="csr")
    firsts, places = distinct_rows(gf2.odd_entries(stacked.multiply(visible[:, None])))
    columns = stacked[firsts]
    return Halves(
        flips=columns[:, : errors.num_detectors],
        observables=columns[:, errors.num_detectors :],
        side=(firsts >= flips.shape[0]).astype(np.int64),
        causes=places.reshape(2, -1).T,
        odds=errors.probabilities / (1 - errors.probabilities),
    )


def unmerged_halves(errors: IndependentErrors) -> Halves:
    """One side, with a column for each error. Each must flip a detector."""
    count = len(errors.probabilities)
    causes = np.column_stack([np.full(count, NO_HALF), np.arange(count, dtype=np.int64)])
    odds = errors.probabilities / (1 - errors.probabilities)
    return Halves(errors.flips, errors.observables, np.ones(count, np.int64), causes, odds)


def _first_sides_share(
    parts: list[sparse.csr_array], observables: sparse.csr_array, probabilities: NDArray[np.float64]
) -> sparse.csr_array:
    """`[error][observable]`: those that go with its half on side 0."""
    on_first, on_second = (np.diff(part.indptr) > 0 for part in parts)
    alone = [np.flatnonzero(on_first & ~on_second), np.flatnonzero(on_second & ~on_first)]
    of_first, of_second = (
        np.bincount(observables[rows].indices, minlength=observables.shape[1]) > 0 for rows in alone
    )
    # Where both sides flip an observable, half 0 does what the likeliest error that is that half does.
    by_probability = alone[0][np.argsort(-probabilities[alone[0]], kind="stable")]
    hashes = row_hashes(parts[0])
    found, twins = HashedRows(hashes[by_probability]).matches(hashes)
    like = np.arange(len(hashes))
    like[found] = np.where(on_second[found], by_probability[twins], found)
    share = observables.multiply(of_first & ~of_second) + observables[like].multiply(of_first & of_second)
    return gf2.odd_entries(share.multiply(on_first[:, None]))


def regrouped(
    halves: Halves,
    columns: NDArray[np.intp],
    flips: sparse.csr_array,
    uncut: NDArray[np.bool_],
    errors: NDArray[np.intp],
) -> tuple[Halves, NDArray[np.intp]]:
    """Some columns, each cut down to its row of `flips`, with those that became equal merged.

    Args:
        columns: Sorted.
        uncut: Whether each keeps all its detectors, and so its observables.
        errors: All that cause any of them. A half that is not kept drops out of its error.

    Returns:
        The smaller model, and the new number of each of `columns`.
    """
    observables = gf2.odd_entries(halves.observables[columns].multiply(uncut[:, None]))
    firsts, places = distinct_rows(sparse.hstack([flips, observables], format="csr"))
    causes = halves.causes[errors]
    near = np.minimum(np.searchsorted(columns, causes), max(len(columns) - 1, 0))
    causes = np.where(columns[near] == causes, places[near], NO_HALF)
    if halves.side.all():
        causes = np.sort(causes, axis=1)
    _, kept, inverse = np.unique(causes @ [len(firsts) + 1, 1], return_index=True, return_inverse=True)
    odds = np.minimum(np.bincount(inverse, halves.odds[errors]), 1)
    return Halves(
        flips[firsts], observables[firsts], halves.side[columns[firsts]], causes[kept], odds
    ), places


def one_side(halves: Halves) -> Halves:
    """Side 0 as a model of its own, with the same numbers for its columns."""
    count = int(np.count_nonzero(halves.side == 0))
    odds = np.minimum(halves.total_odds()[:count], 1)
    symptoms = sparse.hstack([halves.flips, halves.observables], format="csr")[:count]
    return unmerged_halves(IndependentErrors(halves.flips.shape[1], symptoms, odds / (1 + odds)))
