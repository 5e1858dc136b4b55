"""Symmetries of a code, from its matrix alone and in any order of rows and columns.

A table may give all the gates of an orbit one step, as long as no two of them share a check or a qubit.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sagms_sinter.analyses.schedules.graphs import CodeGraph, Quotient, indices
from sagms_sinter.analyses.schedules.kernels.layout import Indices
from sagms_sinter.gf2.automorphisms import Automorphisms
from sagms_sinter.gf2.spans import ones_at

_TRIES, _GROUPS = 40, 6


def quotients(
    code: CodeGraph, steps: Indices, rng: np.random.Generator, has_time: Callable[[], bool]
) -> list[Quotient]:
    """By a few groups: one that keeps these steps, the largest others and a smaller one, largest first."""
    found = list(_gate_permutations(code, rng, has_time))
    # An element that fixes a node, such as a multiplier of a cyclic code, often cancels in a commutator.
    found += [np.argsort(b[a])[a[b]] for a, b in zip(found[::2], found[1::2], strict=False)]
    own = list(_growing_orbits(code, (each for each in found if np.array_equal(steps[each], steps))))[-1:]
    others: list[Indices] = []
    for attempt in range(_GROUPS):
        if attempt == 0 or has_time():
            order = rng.permutation(len(found)) if attempt else reversed(range(len(found)))
            others += _growing_orbits(code, (found[index] for index in order))
    others = sorted({orbits.tobytes(): orbits for orbits in others}.values(), key=np.max)
    chosen = {orbits.tobytes(): orbits for orbits in own + others[:2] + others[len(others) // 2 :][:1]}
    return [code.quotient(orbits) for orbits in sorted(chosen.values(), key=np.max)]


def _growing_orbits(code: CodeGraph, elements: Iterable[NDArray[np.intp]]) -> Iterator[Indices]:
    """Each gate's orbit, as a group takes in each of the elements that keeps its orbits usable."""
    count = len(code.graph.check)
    orbits = indices(np.arange(count))
    for element in elements:
        if not np.array_equal(orbits, orbits[element]):
            links = sparse.coo_array((np.ones(count), (orbits, orbits[element])), (count, count))
            joined = connected_components(links, directed=False)[1][orbits].astype(np.int64)
            ends = code.graph.check, code.graph.qubit
            if all(len(np.unique(joined * (end.max() + 1) + end)) == count for end in ends):
                yield (orbits := indices(joined))


def _gate_permutations(
    code: CodeGraph, rng: np.random.Generator, has_time: Callable[[], bool]
) -> Iterator[NDArray[np.intp]]:
    check, qubit, count = (
        code.graph.check.astype(np.intp),
        code.graph.qubit.astype(np.intp),
        len(code.weights),
    )
    finder = Automorphisms(ones_at(check, qubit, (count, code.n)), (np.arange(count) < code.x_checks) * 1)
    for _ in range(_TRIES):
        if has_time() and (found := finder.random(rng)) is not None:
            old, new = check * code.n + qubit, found[0][check] * code.n + found[1][qubit]
            yield np.argsort(old)[np.argsort(np.argsort(new))]
