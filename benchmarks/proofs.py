"""Holds proofs of distances to brute force, on small random problems.

So small a problem would end before any symmetry, table or thread came in, so these are forced on it, and each
method is also tried alone. A fault is an integer here: its observables are the low bits, then its detectors.
"""

import argparse
import contextlib
import math
from collections import Counter
from collections.abc import Callable, Iterator
from unittest import mock

import numpy as np
from scipy import sparse

from sagms_sinter.gf2 import hashes, parities, spans
from sagms_sinter.gf2.distance import methods, tables, workers
from sagms_sinter.gf2.distance.collapse import collapses
from sagms_sinter.gf2.distance.faults import FaultMatrix, Places
from sagms_sinter.gf2.distance.proof import DistanceProof
from sagms_sinter.gf2.distance.sectors import relaxed_sectors
from sagms_sinter.gf2.distance.symmetries import SymmetryGroup

Rng = np.random.Generator
OBSERVABLES = 8
_MASK = (1 << OBSERVABLES) - 1


def brute_force(faults: list[int]) -> float:
    """Lists all sets that fire no detector, if they are few. Or else all sums of k faults, for each k."""
    span = spans.Span()
    labelled = (
        span.add(each >> OBSERVABLES, each & _MASK | 1 << OBSERVABLES + place)
        for place, each in enumerate(faults)
    )
    if len(basis := [each for each in labelled if each is not None]) <= 14:
        unseen = [0]
        for added in basis:
            unseen += [each ^ added for each in unseen]
        return min(((each >> OBSERVABLES).bit_count() for each in unseen if each & _MASK), default=math.inf)
    if not any(each & _MASK for each in basis):
        return math.inf
    singles, fewer, count = np.array([0, *faults], np.uint64), np.zeros(1, np.uint64), 1
    while True:
        sums = np.sort(fewer[:, None] ^ singles, axis=None)
        sums = sums[np.append(True, sums[1:] != sums[:-1])]
        # Two different sums with the same detectors make a logical operator.
        detectors = sums >> np.uint64(OBSERVABLES)
        if len(twice := detectors[1:][detectors[1:] == detectors[:-1]]):
            return 2 * count - int(np.isin(twice, fewer >> np.uint64(OBSERVABLES)).any())
        fewer, count = sums, count + 1


def _fault(detectors: Places | list[int], observables: int = 0) -> int:
    for detector in detectors:
        observables ^= 1 << (OBSERVABLES + int(detector))
    return int(observables)


def scattered(rng: Rng, sizes: tuple[int, ...] = (1, 2, 3, 3, 4, 5)) -> list[int]:
    width = int(rng.integers(5, 22))
    return [
        _fault(rng.choice(width, rng.choice(sizes), False), int(rng.integers(4) * (rng.random() < 0.3)))
        for _ in range(width + rng.integers(-2, 9))
    ]


def graph(rng: Rng) -> list[int]:
    return scattered(rng, (1, 2, 2, 2, 2, 2, 2) if rng.random() < 0.5 else (2,))


def _bicycle(rng: Rng, largest: int) -> tuple[int, list[int], list[list[int]]]:
    """The order of a random bicycle code, its X errors, and the qubits of each X check."""
    while True:
        order = int(rng.integers(5, largest + 1))
        a, b = (rng.choice(order, rng.integers(2, 5), False) for _ in range(2))
        qubits = [_fault((own + shift) % order) for own in (a, b) for shift in range(order)]
        checks = [[*(b + shift) % order, *(order + (a + shift) % order)] for shift in range(order)]
        stabilizers, known = spans.Span(), spans.Span()
        for check in checks:
            stabilizers.add(sum(1 << int(qubit) for qubit in check))
        for bit in range(OBSERVABLES, OBSERVABLES + order):
            known.add(sum((each >> bit & 1) << qubit for qubit, each in enumerate(qubits)))
        logicals = [each for each in stabilizers.complement(2 * order) if known.add(each) is None]
        if logicals:
            # With only some of the observables, the checks have symmetries that the problem has not.
            for bit, logical in enumerate(logicals[: rng.choice([1, OBSERVABLES, OBSERVABLES])]):
                qubits = [each | (logical >> qubit & 1) << bit for qubit, each in enumerate(qubits)]
            return order, qubits, checks


def cyclic(rng: Rng) -> list[int]:
    return _bicycle(rng, 21)[1]


def memory(rng: Rng) -> list[int]:
    """Three rounds. Some faults reach some checks a round late, so a collapsed operator may not lift."""
    order, qubits, checks = _bicycle(rng, 12)

    def spread(own: list[int], late: int, shift: int) -> int:
        total = int(np.bitwise_xor.reduce([qubits[qubit] for qubit in own]))
        moved = total & _fault((np.flatnonzero(late >> np.arange(order) & 1) + shift) % order)
        return total ^ moved ^ moved << order

    faults = []
    for hook in range(rng.integers(1, 4)):
        size, late = hook + 2 - rng.integers(2), int(rng.integers(1 << order))
        faults += [spread(check[:size], late, shift) for shift, check in enumerate(checks)]
    wrong_results = [_fault([check, check + order]) for check in range(order if rng.random() < 0.9 else 0)]

    def in_rounds(own: list[int], rounds: int, once: bool) -> list[int]:
        return [
            each & _MASK | (each & ~_MASK) << order * turn
            for each in own
            for turn in ([int(rng.integers(rounds))] if once else range(rounds))
        ]

    # With each fault in one round only, the collapsed problem has symmetries that the whole has not.
    once = rng.random() < 0.5
    return in_rounds(faults, 2, once) + in_rounds(wrong_results, 2, False) + in_rounds(qubits, 3, once)


def two_bases(rng: Rng) -> list[int]:
    """With faults in both, as Y is, and often one whose halves do not occur alone."""
    first, second = (_bicycle(rng, 10)[1] if rng.random() < 0.5 else scattered(rng) for _ in range(2))
    kept = _MASK * int(rng.integers(2))
    second = [each & kept | (each & ~_MASK) << 24 for each in second]
    strays = [first[0] ^ first[2] ^ second[1] ^ int(rng.integers(2))] * int(rng.integers(2))
    return first + second + [a ^ b for a, b in zip(first, second, strict=False)] + strays


def planted(faults: list[int], rng: Rng) -> list[int]:
    """One more fault completes a light operator, in one place only: anywhere, or at either boundary."""
    order = sorted(faults, key=int.bit_length)
    reach = len(order) // 4 + 1
    start = int(rng.choice([0, len(order) - reach, int(rng.integers(len(order) - reach + 1))]))
    others = start + rng.choice(reach, min(int(rng.integers(1, 5)), reach), False)
    return [*faults, int(np.bitwise_xor.reduce([order[each] for each in others])) ^ 1]


FAMILIES: dict[str, Callable[[Rng], list[int]]] = {
    each.__name__: each for each in (scattered, graph, cyclic, memory, two_bases)
}


def shuffled(faults: list[int], rng: Rng) -> FaultMatrix:
    bits = (np.array(faults)[rng.permutation(len(faults)), None] >> np.arange(63) & 1).astype(np.uint8)
    flips = rng.permutation(bits[:, OBSERVABLES : max(faults).bit_length() + 1], axis=1)
    wrong_checks, wrong_shift = (
        rng.integers(flips.shape[1] // 2 + 1, size=flips.shape[1]),
        rng.permutation(len(bits)),
    )
    return FaultMatrix(
        sparse.csr_array(flips), sparse.csr_array(bits[:, :OBSERVABLES]), wrong_checks, (wrong_shift,)
    )


@contextlib.contextmanager
def forced(rng: Rng) -> Iterator[methods.ProofResources]:
    """Short steps, and symmetries and tables from the start. At times there are only 16 hashes."""
    keys = hashes.symptom_keys(64)
    if rng.random() < 0.25:
        keys = np.bitwise_xor.reduce(rng.integers(2, size=(64, 4), dtype=np.uint64) * keys[:4], axis=1)
    with (
        mock.patch.multiple(
            methods, _LOOK_WORK=1, _LOOK_WORK_AN_ENTRY=0, _LOOK_AGAIN=10**9, FIRST_TRIES=6, _FIRST_STEP=100
        ),
        mock.patch.multiple(workers, _SUBTREES=int(rng.choice([1, 30])), _IMAGES_AT_ONCE=3),
        mock.patch.object(parities, "_MOST_DENSE_BITS", 10**7 * (rng.random() < 0.97)),
        mock.patch.object(tables, "SUM_WORK", 0),
        mock.patch.object(hashes, "symptom_keys", lambda count: np.resize(keys, count)),
    ):
        memory = tables.TableMemory(int(rng.choice([0, 2000, 200_000])))
        yield methods.ProofResources(memory, int(rng.choice([1, 3])))


def _outcome(steps: methods.Steps) -> Places | None:
    try:
        while True:
            next(steps)
    except StopIteration as end:
        found: Places | None = end.value
        return found


def _as_integers(faults: FaultMatrix) -> list[int]:
    return spans.rows_as_integers(sparse.hstack([faults.observables, faults.flips], format="csr"))


def check(family: str, seed: int) -> Counter[str]:
    """Raises an error at a wrong bound. Otherwise it counts what the problem put to the test."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    listed = FAMILIES[family](rng)
    listed = planted(listed, rng) if seed % 3 == 0 else listed
    faults, distance = shuffled(listed, rng), brute_force(listed)
    seen = Counter({f"d = {distance}": 1, "problems": 1, "planted": int(seed % 3 == 0)})
    with forced(rng) as resources:
        proof = DistanceProof(faults, resources, lambda own: rng.integers(2, size=own.flips.shape[1]))
        proof.advance()
        assert proof.lower == proof.upper == distance, (family, seed, proof.lower, proof.upper, distance)
        if not 1 < distance < math.inf:
            return seen
        own = faults.simplified(np.arange(len(faults)))[0]
        group, weight = SymmetryGroup(own), int(distance)
        searches = [methods.DirectSearch(group, own, resources)]
        searches += [methods.CollapsedSearch(each, group, own, resources) for each in collapses(own)]
        for search in searches:
            assert _outcome(search.within(weight - 1)) is None, (family, seed, search)
            seen["loose collapses"] += getattr(search, "_is_loose", False)
            found = _outcome(search.within(weight))
            assert found is not None and len(found) == weight and own.is_logical(found), (
                family,
                seed,
                search,
            )
            seen["symmetric searches"] += int(search._orbits.max() + 1 < len(search._orbits))
            seen["tables"] += search._tables.depth > 1
            search.release()
        sectors = relaxed_sectors(own, rng.integers(2, size=own.flips.shape[1]))
        assert min(brute_force(_as_integers(each.faults)) for each in sectors) <= distance, (family, seed)
    return seen


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=1000, help="of each family")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    for family in FAMILIES:
        seeds = range(options.first_seed, options.first_seed + options.problems)
        print(
            family, dict(sorted(sum((check(family, seed) for seed in seeds), Counter()).items())), flush=True
        )


if __name__ == "__main__":
    main()
