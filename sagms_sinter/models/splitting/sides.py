"""Finding a model's two bases, if it has two that hold throughout, from its structure alone.

Errors vote. An atom says that its detectors are on one side, and a split that each half is, opposite the
other. Probabilities mislead where they are uneven, so they only break ties.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sagms_sinter.gf2.parities import linked_groups
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.splitting.atoms import FIRST, HEAVIEST_SPLIT, SECOND, WHOLE, Splits, are_atoms

#: Between true sides nearly every error splits, so one that does not outweighs this many that do.
_ATOM_VOTES = 4
#: An atom that is a half in fewer splits may be a stray, whose own halves occur nowhere alone.
_TRUSTED_USES = 6


def detector_sides(errors: IndependentErrors, splits: Splits) -> NDArray[np.int64]:
    """Returns 0 or 1 for each detector. Side 1 is the one whose atoms flip more observables."""
    flips, count = errors.flips, len(errors.probabilities)
    atoms = are_atoms(splits, count)
    trusted = atoms & (np.bincount(splits[:, FIRST:].ravel(), minlength=count) >= _TRUSTED_USES)
    groups = linked_groups(flips[np.flatnonzero(trusted)])
    sides = _two_colours(_votes(errors, splits, groups))[groups]
    observed = np.diff(errors.observables.indptr) > 0
    observed_on = np.bincount(sides[flips[np.flatnonzero(observed & atoms)].indices], minlength=2)
    return sides ^ int(observed_on[0] > observed_on[1])


def _votes(errors: IndependentErrors, splits: Splits, groups: NDArray[np.int64]) -> sparse.csr_array:
    """`[group][group]`: positive for the same side, and negative for opposite ones."""
    flips, probabilities, weights = errors.flips, errors.probabilities, np.diff(errors.flips.indptr)
    entries = np.ones(flips.nnz), groups[flips.indices], flips.indptr
    touched = sparse.csr_array(entries, shape=(len(probabilities), int(groups.max()) + 1), copy=True)
    touched.sum_duplicates()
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
