"""A stream of logical operators, from searches of slices of a model and under its symmetry."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.analyses.distance.search import logical_operators, quick_operators
from sagms_sinter.analyses.distance.symmetry import Symmetry, symmetric_unknowns, symmetry_of_model
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import HashedRows, row_hashes
from sagms_sinter.gf2.parities import are_sums
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.dem.timeline import timeline_of
from sagms_sinter.models.splitting.halves import halves_of, unmerged_halves

#: The errors of both bases are searched together too, up to this many.
_FEW_ERRORS = 3000
#: An elimination takes cubic time, so a slice has no more checks than this until none has shown a logical.
_MOST_CHECKS = 1500


def light_logicals(
    symptoms: sparse.csr_array,
    detectors: int,
    rng: np.random.Generator,
    symmetry: Symmetry | None = None,
    one_basis: bool = False,
) -> Iterator[NDArray[np.intp]]:
    """The rows of each try's logical operator, or none, for ever. Rows that flip no detector are left out.

    It ends at once if the other rows have no logical operator.
    """
    flips, observables, least = symptoms[:, :detectors], symptoms[:, detectors:], np.inf
    visible = np.flatnonzero(np.diff(flips.indptr))
    if are_sums(observables[visible], flips[visible]):
        return
    searches = symmetric_unknowns(symmetry or symmetry_of_model(flips), np.diff(observables.indptr) > 0, rng)

    def tries(rows: NDArray[np.intp]) -> Iterator[NDArray[np.intp]]:
        for unknowns in searches(rows):
            sums = gf2.odd_entries(unknowns @ symptoms)
            for own in quick_operators(sums[:, :detectors], sums[:, detectors:], rng):
                yield unknowns[own].indices.astype(np.intp)
        for own in logical_operators(flips[rows], observables[rows], rng, lightest):
            yield rows[own]

    def lightest() -> float:
        return least

    for rows in _slices(symptoms, detectors, rng, lambda: lightest() < np.inf, one_basis):
        for logical in tries(rows):
            least = min(least, len(logical) or np.inf)
            yield logical


def _slices(
    symptoms: sparse.csr_array,
    detectors: int,
    rng: np.random.Generator,
    has_any: Callable[[], bool],
    one_basis: bool,
) -> Iterator[NDArray[np.intp]]:
    """Sets of errors to search: those of one basis or of both, in a stretch of the model of random length."""
    visible = np.flatnonzero(np.diff(symptoms[:, :detectors].indptr))
    errors = IndependentErrors(detectors, symptoms[visible], np.full(len(visible), 0.01))
    whole = unmerged_halves(errors)
    halves = whole if one_basis else halves_of(errors)
    timeline, observed = timeline_of(whole, whole.odds), np.diff(errors.observables.indptr) > 0
    # An error of one basis is one whose symptoms are those of a half.
    lone, columns = HashedRows(
        row_hashes(sparse.hstack([halves.flips, halves.observables], format="csr"))
    ).matches(row_hashes(errors.symptoms))
    pools = [pool for side in (0, 1) if observed[pool := lone[halves.side[columns] == side]].any()]
    (first, last), everything = timeline.extents, np.arange(len(visible))
    for turn in itertools.count():
        both = not pools or (turn % 3 == 2 and (len(visible) <= _FEW_ERRORS or not has_any()))
        pool = everything if both else pools[turn % len(pools)]
        centre = first[rng.choice(pool[observed[pool]])]
        reach = (
            timeline.step
            * rng.choice([1, 1, 1.5, 1.5, 2, 3, 8])
            * (1 if has_any() else 2 ** min(turn / 2, 30))
        )
        rows = pool[
            (first[pool] >= centre - reach) & (last[pool] <= centre + reach + timeline.step * rng.random())
        ]
        if turn % 8 == 7 and len(np.unique(errors.flips[pool].indices)) <= _MOST_CHECKS:
            rows = pool
        if observed[rows].any():
            yield visible[rows]
