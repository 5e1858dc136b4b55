"""Shares the time between the proofs and the random search."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
from numba.core import event

from sagms_sinter.analyses.distance.logicals import light_logicals
from sagms_sinter.analyses.distance.questions import DistanceQuestion, questions_of
from sagms_sinter.collect.workers import usable_cores
from sagms_sinter.decoding.settings import real_number, whole_number
from sagms_sinter.gf2.distance.faults import FaultMatrix, Places
from sagms_sinter.gf2.distance.methods import ProofResources
from sagms_sinter.gf2.distance.proof import DistanceProof
from sagms_sinter.gf2.distance.symmetries import isomorphism
from sagms_sinter.gf2.distance.tables import TableMemory
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.splitting.atoms import all_splits
from sagms_sinter.models.splitting.sides import voted_sides

#: Of the cap on memory, what Python with its libraries takes, and what a problem takes for each entry.
_RESERVED_GB, _BYTES_AN_ENTRY = 0.5, 200
#: Most proofs end before the random search has been set up, so they get this long alone, or a quarter.
_ALONE_SECONDS = 1
#: The random search then gets as long as the proof, and a seventh of that once it finds one weight often.
_OFTEN, _LESSER_SHARE = 30, 1 / 7
#: It stops once this many tries, and most of all the tries, have found the lightest weight.
_ENOUGH = 300
#: A CSS code that takes longer than this is tested for having d_X = d_Z by symmetry.
_SECONDS_BEFORE_DUALITY = 0.1
_STEP_WORK = 5_000_000
#: For a search that reads no clock.
_SECONDS_A_TRY, _SECONDS_A_WORK = 5e-4, 2e-9


def _guessed_bases(faults: FaultMatrix) -> Places:
    errors = IndependentErrors(faults.flips.shape[1], faults.symptoms, np.full(len(faults), 0.001))
    return voted_sides(errors, all_splits(faults.flips))


class DistanceInterval:
    """Both bounds for one question."""

    def __init__(
        self, question: DistanceQuestion, resources: ProofResources, rng: np.random.Generator
    ) -> None:
        self.question, self._rng = question, rng
        self.proof = DistanceProof(question.faults, resources, _guessed_bases)
        if self.proof.lower == math.inf:
            raise ValueError(
                "no set of its errors flips an observable and no detector, so it has no distance; "
                "check that it has noise"
            )
        #: How many tries found each weight, with 0 for none.
        self._weights = Counter[float]()

    @property
    def times_found(self) -> int:
        """The proof counts as a try if it alone has found the weight."""
        return max(self._weights[self.proof.upper], 1)

    @property
    def tries(self) -> int:
        return self._weights.total() + (self._weights[self.proof.upper] == 0)

    @property
    def wants_tries(self) -> bool:
        return not self.proof.is_closed and self.times_found < max(_ENOUGH, self.tries / 2)

    @cached_property
    def _logicals(self) -> Iterator[Places]:
        """A model's are sought among the faults of its sectors, which hold a lightest one."""
        faults, symmetry = self.question.faults, self.question.symmetry
        rows = np.arange(len(faults)) if symmetry else np.concatenate(self.proof.sectors)
        one_basis = bool(self.question.pauli) or 2 * len(rows) < len(faults)
        found = light_logicals(faults.symptoms[rows], faults.flips.shape[1], self._rng, symmetry, one_basis)
        return (rows[each] for each in found)

    def try_once(self) -> None:
        if len(logical := next(self._logicals)):
            self.proof.offer(logical := self.question.merged(logical))
        self._weights[len(logical)] += 1


class DistanceSearch:
    """Its intervals hold at every moment, so it may be interrupted."""

    def __init__(
        self, source: Any, seed: int | None = None, threads: int | None = None, max_memory_gb: float = 2
    ) -> None:
        threads = usable_cores() if threads is None else whole_number("threads", threads, 1, 4096)
        spare = real_number("max_memory_gb", max_memory_gb, _RESERVED_GB, 1e6) - _RESERVED_GB
        rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0, (1 << 128) - 1))
        questions, self._pool = questions_of(source), ThreadPoolExecutor(threads)
        entries = sum(each.faults.flips.nnz for each in questions)
        memory = TableMemory(int(1e9 * spare) - _BYTES_AN_ENTRY * entries)
        resources = ProofResources(memory, threads, self._pool.map)
        self.intervals = [DistanceInterval(each, resources, rng) for each in questions]

    @cached_property
    def _duality(self) -> Places | None:
        """From a CSS code's X errors to its Z errors, as a bicycle code has."""
        faults = [each.question.faults for each in self.intervals]
        return isomorphism(*faults) if len(faults) == 2 else None

    def _unsettled(self, seconds: float) -> list[DistanceInterval]:
        own = self.intervals
        if seconds > _SECONDS_BEFORE_DUALITY and self._duality is not None:
            first, second = (each.proof for each in own)
            second.follow(first, self._duality)
            first.follow(second, np.argsort(self._duality))
            own = own[:1]
        return [each for each in own if not each.proof.is_closed]

    def run(
        self, max_seconds: float, show: Callable[[float], None] = lambda _: None, timed: bool = True
    ) -> float:
        """Runs once, and returns its seconds. It goes on past the limit while a question has no witness.

        Args:
            show: Is called after each step with the seconds left.
            timed: False reckons the seconds from the work, so that a seed gives the same result anywhere.
        """
        proving, trying, compiling = 0.0, 0.0, event.TimingListener()

        def now() -> float:
            return time.monotonic() - (compiling.duration if compiling.done else 0)

        with self._pool, event.install_listener("numba:compiler_lock", compiling):
            while unsettled := self._unsettled(proving):
                is_late, began = proving + trying > max_seconds, now()
                if is_late and not (unsettled := [each for each in unsettled if each.proof.witness is None]):
                    break
                wanting = [each for each in unsettled if each.wants_tries]
                share = 1 if any(each.times_found < _OFTEN for each in wanting) else _LESSER_SHARE
                if wanting and trying < share * (proving - min(_ALONE_SECONDS, max_seconds / 4)):
                    min(wanting, key=lambda each: each.tries).try_once()
                    trying += now() - began if timed else _SECONDS_A_TRY
                else:
                    work = min(unsettled, key=lambda each: each.proof.lower).proof.advance(_STEP_WORK)
                    proving += now() - began if timed else _SECONDS_A_WORK * work
                show(max_seconds - proving - trying)
        return proving + trying
