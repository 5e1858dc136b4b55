"""Counts the light errors that a decoder fails, on a zoo of circuits and codes, at each noise level.

A failure counts if the answer is in the wrong class, and is 3 nats less likely than the true error.
"""

import argparse
import itertools
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from benchmarks import families, logical, patches
from benchmarks.examples import bacon_shor_memory, model_of, surface_memory, with_heralds
from sagms_sinter import StabilizerCode, code_capacity_circuit, decoder_from_name, memory_circuit
from sagms_sinter.analyses.distance.search import logical_operators
from sagms_sinter.gf2.kernels.information_sets import lightest_in_order, new_information_set
from sagms_sinter.models.dem.errors import listed_errors
from sagms_sinter.models.dem.logicals import nearness

_AVOIDABLE_NATS = 3
_SHOTS_AT_ONCE = 20_000
#: `[set][place]`: numbers of a flattened model's errors.
Sets = NDArray[np.intp]


class FaultSets:
    """Light sets of a model's errors. Where there are more than `most` of a kind, it draws that many."""

    def __init__(self, dem: stim.DetectorErrorModel, most: int, seed: int = 0) -> None:
        self.errors, self._most, self._rng = listed_errors(dem), most, np.random.default_rng(seed)
        self._count = len(self.errors.probabilities)

    def any(self, size: int) -> Sets:
        if math.comb(self._count, size) <= self._most:
            return np.array(list(itertools.combinations(range(self._count), size)))
        return self._rng.integers(self._count, size=(self._most, size))

    def near_pairs(self) -> Sets:
        """Those that share a detector."""
        if math.comb(self._count, 2) <= self._most:
            return self.any(2)
        by_detector = self.errors.flips.T.tocsr()
        first = self._rng.integers(by_detector.nnz, size=self._most)
        detector = np.searchsorted(by_detector.indptr, first, "right") - 1
        second = self._rng.integers(by_detector.indptr[detector], by_detector.indptr[detector + 1])
        return by_detector.indices[np.column_stack([first, second])]

    def of_logicals(self, size: int) -> Sets:
        """Parts of light logical operators. Some faults give way to one that flips further detectors too."""
        operators, each = self._logicals, -(-self._most // len(self._logicals))
        sets = np.vstack([self._rng.permuted(np.tile(own, (each, 1)), axis=1)[:, :size] for own in operators])
        flips, drawn = self.errors.flips.astype(np.int32), sets.copy()
        for error in np.unique(drawn):
            own = flips[[error]]
            wider = np.flatnonzero((flips @ own.T).toarray().ravel() == own.nnz)
            places = (drawn == error) & (self._rng.random(sets.shape) < 0.3)
            sets[places] = self._rng.choice(wider, places.sum())
        return np.unique(np.sort(sets), axis=0)

    @cached_property
    def _logicals(self) -> list[NDArray[np.intp]]:
        weights, tries = np.diff(self.errors.flips.indptr), 20 + self._most // 500
        edges, seen = np.flatnonzero((weights > 0) & (weights <= 2)), np.flatnonzero(weights)
        found = [edges[each] for each in self._cycles(edges, tries)]
        rows = self.errors.flips[seen], self.errors.observables[seen]
        searches = (logical_operators(*rows, self._rng, lambda: math.inf) for _ in itertools.count())
        found += [seen[each] for each in itertools.islice(itertools.chain.from_iterable(searches), tries)]
        least = min(len(each) for each in found if len(each))
        return [each for each in found if least <= len(each) <= least + 2]

    def _cycles(self, edges: NDArray[np.intp], tries: int) -> Iterator[NDArray[np.int32]]:
        """Short logical cycles, which a general search misses on a large surface code."""
        flips, observables = self.errors.flips[edges], self.errors.observables[edges]
        own, flipping = new_information_set(flips, observables), observables.nonzero()[0]
        for seed in self._rng.choice(flipping, tries) if len(flipping) else ():
            order = np.argsort(nearness(flips, 1 + self._rng.random(len(edges)) / 5, seed))
            yield own.listed[: lightest_in_order(own, order.astype(np.int64))].copy()

    def avoidable(self, compiled: Any, sets: Sets) -> Sets:
        """Those that the decoder fails although they are far likelier than its answer."""
        errors, failed = self.errors, [sets[:0]]
        parts = errors.flips.toarray(), errors.observables.toarray()
        detectors, observables = (np.packbits(each, axis=1, bitorder="little") for each in parts)
        costs = -np.log(np.clip(errors.probabilities, 1e-300, None))
        for start in range(0, len(sets), _SHOTS_AT_ONCE):
            some = sets[start : start + _SHOTS_AT_ONCE]
            events, flips = (np.bitwise_xor.reduce(each[some], axis=1) for each in (detectors, observables))
            predicted = compiled.decode_batch(events, bit_packed=True, corrections=False).packed_observables
            if (wrong := (predicted != flips).any(axis=1)).any():
                answers = compiled.decode_batch(events[wrong], bit_packed=True, errors=True).errors
                excess = np.array([costs[each].sum() for each in answers]) - costs[some[wrong]].sum(axis=1)
                failed.append(some[wrong][excess > _AVOIDABLE_NATS])
        return np.vstack(failed)


class Specimen(NamedTuple):
    make: Callable[[float], stim.Circuit | stim.DetectorErrorModel]
    #: The most faults that it must correct: fewer than half its distance, and one on any model.
    faults: int
    #: Whether any such set is tried, and not only near pairs and parts of logical operators.
    any_set: bool = False

    def model(self, p: float) -> stim.DetectorErrorModel:
        return model_of(made) if isinstance(made := self.make(p), stim.Circuit) else made

    def sets(self, own: FaultSets) -> Iterator[tuple[str, Sets]]:
        yield "one", own.any(1)
        for size in range(2, self.faults + 1):
            if self.any_set:
                yield "code capacity", np.vstack([own.any(size), own.of_logicals(size)])
                continue
            if size == 2:
                yield "two", own.near_pairs()
            yield "of logicals", own.of_logicals(size)


def cyclic_code(length: int, generator: int) -> StabilizerCode:
    """The CSS code of a cyclic code that holds its dual. `generator` has a bit for each power."""
    left, check = 1 << length | 1, np.zeros(length, np.int64)
    while (power := left.bit_length() - generator.bit_length()) >= 0:
        left, check[power] = left ^ generator << power, 1
    rows = np.array([np.roll(check, shift) for shift in range(generator.bit_length() - 1)])
    return StabilizerCode(np.vstack([rows, 2 * rows]))


def _memory(code: str, rounds: int, faults: int, **options: Any) -> Specimen:
    return Specimen(lambda p: memory_circuit(code, p, rounds=rounds, **options), faults)


def _capacity(code: Any, faults: int, shares: tuple[float, ...] = (1 / 3, 1 / 3, 1 / 3)) -> Specimen:
    return Specimen(lambda p: code_capacity_circuit(code, tuple(p * each for each in shares)), faults, True)


def _uneven(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    return families.uneven(model_of(circuit), np.random.default_rng(0))


def _erased(distance: int, rounds: int, p: float) -> stim.Circuit:
    return with_heralds(surface_memory(distance, p, rounds), "DEPOLARIZE2", f"HERALDED_ERASE({2 * p})")


def random_band(seed: int, p: float, detectors: int = 240) -> stim.DetectorErrorModel:
    """A long random graph, and errors that are two of its edges. A few of those are very likely."""
    rng, edges, lines = np.random.default_rng(seed), list[set[str]](), []
    for first in np.sort(rng.integers(detectors - 4, size=2 * detectors)):
        ends = first + rng.choice(5, rng.integers(1, 3), replace=False)
        edges.append({f"D{end}" for end in ends} | {f"L{each}" for each in (0, 1) if rng.random() < 0.15})
        both = edges[-1] ^ edges[-rng.integers(1, min(len(edges), 9) + 1)]
        lines += [(p, edges[-1]), (0.3 if rng.random() < 0.1 else p, both)]
    return stim.DetectorErrorModel(
        "\n".join(f"error({q}) {' '.join(sorted(own))}" for q, own in lines if own)
    )


ZOO: dict[str, Specimen] = {
    "repetition": Specimen(lambda p: families.repetition(5, 2, p, p), 2),
    "folded repetition": Specimen(lambda p: families.repetition(5, 200, p, 3 * p), 2),
    "Stim's surface, d = 2, long": Specimen(lambda p: surface_memory(2, p, 60), 1),
    "Stim's surface, d = 3": Specimen(lambda p: surface_memory(3, p), 1),
    "Stim's surface, d = 5": Specimen(lambda p: surface_memory(5, p, 3), 2),
    "Stim's surface, d = 7": Specimen(lambda p: surface_memory(7, p, 4, "x"), 3),
    "Stim's surface, d = 9": Specimen(lambda p: surface_memory(9, p, 3), 4),
    "Stim's surface, d = 11": Specimen(lambda p: surface_memory(11, p, 3), 5),
    "Stim's surface, d = 13": Specimen(lambda p: surface_memory(13, p, 2), 6),
    "uneven surface, d = 3, long": Specimen(lambda p: _uneven(surface_memory(3, p, 40)), 1),
    "uneven surface, d = 5": Specimen(lambda p: _uneven(surface_memory(5, p, 3)), 2),
    "random band": Specimen(lambda p: random_band(1, p), 1),
    "surface:11, one round": _memory("surface:11", 1, 5),
    "surface:3": _memory("surface:3", 3, 1, basis="X"),
    "surface:3, long": _memory("surface:3", 60, 1, schedule="fast"),
    "surface:5, long": _memory("surface:5", 50, 2, schedule="fast", noise="si1000"),
    "surface:3, both bases, long": _memory("surface:3", 40, 1, schedule="fast", basis="XZ"),
    "toric:3, long": _memory("toric:3", 40, 1),
    "heralds, d = 3, long": Specimen(lambda p: _erased(3, 30, p), 1),
    "heralds, d = 5": Specimen(lambda p: _erased(5, 2, p), 2),
    "gauges": Specimen(lambda p: bacon_shor_memory(5, p, True), 2),
    "surgery": Specimen(lambda p: patches.surgery(3, 2, 3, p, p), 1),
    "honeycomb": Specimen(lambda p: logical.honeycomb(4, 6, 4, p), 1),
    "gates, d = 3, long": Specimen(lambda p: logical.transversal(2, 3, 40, "CX H S", p, 5), 1),
    "gates, d = 5": Specimen(lambda p: logical.transversal(2, 5, 3, "CX H S", p, 2), 2),
    "color:3, long": _memory("color:3", 40, 1),
    "color:5": _memory("color:5", 3, 1),
    "color:7": _memory("color:7", 3, 2, schedule="fast"),
    "color:13": _memory("color:13", 1, 3, schedule="fast"),
    "color:11, one round": _memory("color:11", 1, 5, noise="phenomenological"),
    "color:11": _memory("color:11", 4, 5, noise="phenomenological"),
    "bb_72_12": _memory("bb_72_12", 3, 2),
    "bb_72_12, long": _memory("bb_72_12", 45, 2),
    "gb_46_2": _memory("gb_46_2", 3, 3, schedule="fast"),
    "gross": _memory("gross", 3, 4),
    "Golay, code capacity": _capacity(cyclic_code(23, 0xAE3), 3),
    "BCH [[31,11,5]], code capacity": _capacity(cyclic_code(31, 0x769), 2),
    "quadratic residue [[47,1,11]], code capacity": _capacity(cyclic_code(47, 0x8C76EF), 4),
    "color:7, code capacity": _capacity("color:7", 3),
    "surface:7, code capacity": _capacity("surface:7", 3),
    "gb_46_2, code capacity": _capacity("gb_46_2", 4),
    "gb_46_2, bit flips": _capacity("gb_46_2", 4, (1, 0, 0)),
    "gb_48_6, biased": _capacity("gb_48_6", 3, (0.01, 0.98, 0.01)),
    "gb_126_28, code capacity": _capacity("gb_126_28", 3),
}


class Counts(NamedTuple):
    """Of sets of faults, by their kind."""

    failed: Counter[str]
    tried: Counter[str]


def count_failures(specimen: Specimen, p: float, decoder: str, most: int, seed: int = 0) -> Counts:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        compiled = decoder_from_name(decoder).compile_decoder_for_dem(dem=(dem := specimen.model(p)))
    own, counts = FaultSets(dem, most, seed), Counts(Counter(), Counter())
    for kind, sets in specimen.sets(own):
        counts.failed[kind] += len(own.avoidable(compiled, sets))
        counts.tried[kind] += len(sets)
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""], help="only the models whose names have one")
    parser.add_argument("--decoder", default="sagms-auto")
    parser.add_argument("--p", type=float, nargs="+", default=[1e-7, 1e-4, 1e-2])
    parser.add_argument("--most", type=int, default=30_000, help="sets of each kind and size")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    failed, tried = Counter[str](), Counter[str]()
    for (name, specimen), p in itertools.product(ZOO.items(), options.p):
        if any(word in name for word in options.words):
            own = count_failures(specimen, p, options.decoder, options.most, options.seed)
            failed, tried = failed + own.failed, tried + own.tried
            print(f"{name}, p = {p:g}: {own.failed.total()} of {own.tried.total():,}", flush=True)
    for kind in tried:
        print(f"in all, {kind}: {failed[kind]} of {tried[kind]:,}")


if __name__ == "__main__":
    main()
