"""Finding one set of checks inside another, when neither checks nor errors are numbered alike.

A detector error model does not name its qubits, so this is a subgraph search. It places checks one
at a time, most connected first. Each error carries a signature of the placed checks that it flips,
and a check fits a place only where the errors on both sides have the same signatures.
"""

import heapq
from collections.abc import Iterator

import numpy as np
from scipy import sparse

#: Placements tried for each check before the search gives up. A match takes a few; only a
#: near miss on a very symmetric code uses them all.
_TRIES_PER_CHECK = 200
_SPARE_TRIES = 300_000


class _EmbeddedSide:
    def __init__(self, flips: sparse.csr_array) -> None:
        self.checks_of = _lists(flips)
        self.errors_of = _lists(flips.T.tocsr())
        self.signatures = [0] * flips.shape[0]
        self.with_signature: dict[int, set[int]] = {}

    def profile(self, check: int) -> list[int]:
        return sorted([self.signatures[error] for error in self.errors_of[check]])

    def toggle(self, check: int, key: int) -> None:
        for error in self.errors_of[check]:
            if self.signatures[error]:
                group = self.with_signature[self.signatures[error]]
                group.remove(error)
                if not group:
                    del self.with_signature[self.signatures[error]]
            self.signatures[error] ^= key
            if self.signatures[error]:
                self.with_signature.setdefault(self.signatures[error], set()).add(error)


def embed(small: sparse.csr_array, large: sparse.csr_array) -> dict[int, int] | None:
    """Places each column of binary `[error][check]` matrix `small` on a column of `large`, if it can."""
    ours, theirs = _EmbeddedSide(small), _EmbeddedSide(large)
    order = _most_connected_first(small)
    keys = np.random.PCG64(0).random_raw(len(order)).tolist()
    places: dict[int, int] = {}
    taken: set[int] = set()
    stack: list[Iterator[int]] = []

    def toggle(check: int, place: int) -> None:
        ours.toggle(check, keys[check])
        theirs.toggle(place, keys[check])
        taken.symmetric_difference_update((place,))

    for _ in range(_SPARE_TRIES + _TRIES_PER_CHECK * len(order)):
        if len(places) == len(order):
            return places
        check = order[len(places)]
        if len(stack) == len(places):
            stack.append(iter(_fitting_places(check, ours, theirs, taken)))
        if (place := next(stack[-1], None)) is not None:
            places[check] = place
            toggle(check, place)
            continue
        stack.pop()
        if not places:
            break
        toggle(*places.popitem())
    return None


def _fitting_places(check: int, ours: _EmbeddedSide, theirs: _EmbeddedSide, taken: set[int]) -> list[int]:
    profile = ours.profile(check)
    groups = [theirs.with_signature[signature] for signature in profile if signature]
    if groups:
        candidates = {place for error in min(groups, key=len) for place in theirs.checks_of[error]}
    else:
        candidates = set(range(len(theirs.errors_of)))
    fitting = [place for place in candidates - taken if theirs.profile(place) == profile]
    # Among symmetric fits, prefer the one that keeps the numbering.
    return sorted(fitting, key=lambda place: (place < check, place))


def _most_connected_first(flips: sparse.csr_array) -> list[int]:
    counts = flips.astype(np.int64)
    neighbours = _lists((counts.T @ counts).tocsr())
    links = [0] * len(neighbours)
    order: dict[int, None] = {}
    heap = [(0, check) for check in range(len(neighbours))]
    while heap:
        _, check = heapq.heappop(heap)
        if check not in order:
            order[check] = None
            for neighbour in neighbours[check]:
                links[neighbour] += 1
                if neighbour not in order:
                    heapq.heappush(heap, (-links[neighbour], neighbour))
    return list(order)


def _lists(matrix: sparse.csr_array) -> list[list[int]]:
    columns, bounds = matrix.indices.tolist(), matrix.indptr.tolist()
    return [columns[bounds[row] : bounds[row + 1]] for row in range(matrix.shape[0])]
