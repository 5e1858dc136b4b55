"""Finding a model's two bases, if it has two that hold throughout, from its structure alone.

Between true bases every error is on one side, or is two other errors of the model, one on each. That fixes
which detectors must be together, and errors then vote on which groups are opposite. Where noise is so uneven
that some halves occur nowhere alone, they vote on the groups too.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sagms_sinter.gf2.hashes import HashedRows, distinct_values, row_hashes, symptom_keys
from sagms_sinter.gf2.parities import linked_groups
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.splitting.atoms import FIRST, HEAVIEST_SPLIT, SECOND, WHOLE, Splits, are_atoms

#: Between true sides nearly every error splits, so one that does not outweighs this many that do.
_ATOM_VOTES = 4
#: An atom that is a half in fewer splits may be a stray, whose own halves occur nowhere alone.
_TRUSTED_USES = 6
#: Probabilities that should be equal differ by less than this factor.
_ROUNDING = 1.05


def voted_sides(errors: IndependentErrors, splits: Splits) -> NDArray[np.int64]:
    """Returns 0 or 1 for each detector. Side 1 is the one whose atoms flip more observables."""
    count = len(errors.probabilities)
    uses = np.bincount(splits[:, FIRST:].ravel(), minlength=count)
    trusted = np.flatnonzero(are_atoms(splits, count) & (uses >= _TRUSTED_USES))
    return _sides_of_groups(errors, splits, linked_groups(errors.flips[trusted]))


def derived_sides(errors: IndependentErrors, splits: Splits, is_even: bool) -> NDArray[np.int64]:
    """The same, on the premise that each half of an error is an error too.

    Two detectors of an error are then together unless one of its splits parts them. A split that parts two
    which are together is no use, and without it more may have to be.

    Args:
        is_even: Whether a half is no less likely either, as where X and Z errors go with each Y error.
    """
    flips, splits = errors.flips, _possible_splits(errors, splits, is_even)
    owners = np.repeat(np.arange(flips.shape[0]), np.diff(flips.indptr))
    tried = np.diff(flips.indptr)[owners] <= HEAVIEST_SPLIT
    while True:
        # Each entry sums a key for each split that has it in the first half.
        halves, keys = flips[splits[:, FIRST]].tocoo(), symptom_keys(len(splits) + flips.shape[0])
        places = owners * flips.shape[1] + flips.indices
        entries = np.searchsorted(places, splits[halves.row, WHOLE] * flips.shape[1] + halves.col)
        sums = keys[len(splits) + owners]
        np.add.at(sums, entries, keys[halves.row])
        together = distinct_values(sums[tried])[1], flips.indices[tried]
        shape = flips.nnz, flips.shape[1]
        groups = linked_groups(sparse.csr_array((np.ones(len(together[0]), np.uint8), together), shape))
        touched = _groups_touched(flips, groups)
        useful = touched[splits[:, FIRST]].multiply(touched[splits[:, SECOND]]).sum(axis=1) == 0
        if useful.all():
            return _sides_of_groups(errors, splits, groups)
        splits = splits[useful]


def _possible_splits(errors: IndependentErrors, splits: Splits, is_even: bool) -> Splits:
    """Those whose halves have the error's observables, and fit the premise. Any twin may be a half."""
    alike, hashes = distinct_values(row_hashes(errors.flips))[1], row_hashes(errors.symptoms)
    twins = sparse.csr_array((np.ones(len(alike)), (alike, np.arange(len(alike)))))
    split, first = twins[alike[splits[:, FIRST]]].nonzero()
    exact, second = HashedRows(hashes).matches(hashes[splits[split, WHOLE]] ^ hashes[first])
    split, own = split[exact], errors.probabilities
    likely = own[splits[split, WHOLE]] <= _ROUNDING * np.minimum(own[first[exact]], own[second])
    return splits[np.unique(split[likely | (not is_even)])]


def _sides_of_groups(
    errors: IndependentErrors, splits: Splits, groups: NDArray[np.int64]
) -> NDArray[np.int64]:
    sides = _two_colours(_votes(errors, splits, groups))[groups]
    observed = (np.diff(errors.observables.indptr) > 0) & are_atoms(splits, len(errors.probabilities))
    observed_on = np.bincount(sides[errors.flips[np.flatnonzero(observed)].indices], minlength=2)
    return sides ^ int(observed_on[0] > observed_on[1])


def _groups_touched(flips: sparse.csr_array, groups: NDArray[np.int64]) -> sparse.csr_array:
    """`[error][group]`: how many of its detectors are there."""
    entries = np.ones(flips.nnz), groups[flips.indices], flips.indptr
    touched = sparse.csr_array(entries, shape=(flips.shape[0], int(groups.max()) + 1), copy=True)
    touched.sum_duplicates()
    return touched


def _votes(errors: IndependentErrors, splits: Splits, groups: NDArray[np.int64]) -> sparse.csr_array:
    """`[group][group]`: positive for the same side, and negative for opposite ones."""
    flips, probabilities, weights = errors.flips, errors.probabilities, np.diff(errors.flips.indptr)
    touched = _groups_touched(flips, groups)
    between = np.diff(touched.indptr) > 1
    atoms = np.flatnonzero(between & are_atoms(splits, len(probabilities)) & (weights <= HEAVIEST_SPLIT))
    splits = splits[between[splits[:, WHOLE]]]
    # Beside a boundary every edge splits. The likelier it is beside its halves, the more it is of one side.
    edges, splits = (splits[(weights[splits[:, WHOLE]] == 2) == wanted] for wanted in (True, False))
    own, apart = probabilities[edges[:, WHOLE]], np.sqrt(probabilities[edges[:, FIRST:]].prod(axis=1))
    ballots = sparse.vstack(
        [touched[atoms], touched[edges[:, WHOLE]], touched[splits[:, FIRST]] - touched[splits[:, SECOND]]],
        "csr",
    )
    ways = np.bincount(splits[:, WHOLE])[splits[:, WHOLE]]
    counts = np.concatenate([np.full(len(atoms), _ATOM_VOTES), own / (own + apart + 1e-300), 1 / ways])
    return sparse.csr_array(ballots.T @ ballots.multiply(counts[:, None]))


def _two_colours(votes: sparse.csr_array) -> NDArray[np.int64]:
    """Colours that agree with most of the votes.

    In each round every group joins the one that it is surest of, as in Borůvka's algorithm, and the votes
    between the new groups are counted afresh. So a few wrong votes are outnumbered before they matter.
    """
    given = votes = _between_groups(votes)
    members = sparse.eye_array(votes.shape[0], format="csr")
    while votes.nnz:
        count = votes.shape[0]
        rows = np.repeat(np.arange(count), np.diff(votes.indptr))
        surest = np.lexsort((votes.indices, -abs(votes.data), rows))[np.diff(rows, prepend=-1) != 0]
        # Each group is a node for each of its two colours.
        own, other, crossed = rows[surest], votes.indices[surest], count * (votes.data[surest] < 0)
        ends = np.append(own, own + count), np.append(other + crossed, other + count - crossed)
        joins = sparse.csr_array((np.ones(len(ends[0]), np.bool_), ends), shape=(2 * count,) * 2)
        first, second = connected_components(joins, directed=False)[1].reshape(2, -1)
        merged = np.unique(np.minimum(first, second), return_inverse=True)[1]
        merge = sparse.csr_array((np.where(first < second, 1.0, -1.0), (np.arange(count), merged)))
        votes, members = _between_groups(merge.T @ votes @ merge), members @ merge
    return (_without_dissent(given, members.sum(axis=1)) > 0).astype(np.int64)


def _between_groups(votes: sparse.csr_array) -> sparse.csr_array:
    """Exactly symmetric, with no diagonal, and rounded so that ties are ties."""
    upper = sparse.csr_array(sparse.triu(votes, 1))
    upper.data = upper.data.round(6)
    return sparse.csr_array(upper + upper.T)


def _without_dissent(votes: sparse.csr_array, signs: NDArray[np.float64]) -> NDArray[np.float64]:
    """Turns each group that its votes oppose more than any neighbour's do, until none is opposed."""
    rows = np.repeat(np.arange(len(signs)), np.diff(votes.indptr))
    while (opposed := (support := signs * (votes @ signs)) < -1e-3).any():
        ranks = np.argsort(np.argsort(support, kind="stable"))
        outranked = np.bincount(rows, ranks[votes.indices] < ranks[rows], len(signs)) > 0
        signs = np.where(opposed & ~outranked, -signs, signs)
    return signs
