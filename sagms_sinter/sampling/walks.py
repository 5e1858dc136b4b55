"""What every job on a decoder's failures needs: sampling them, and moving among them, against a deadline."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.sampling import clock
from sagms_sinter.sampling.kernels.moves import Neighbours, Rung, propose
from sagms_sinter.sampling.patterns import Patterns, Rows
from sagms_sinter.sampling.shots import Verdicts
from sagms_sinter.sampling.sites import Sites
from sagms_sinter.sampling.weights import WeightTrials

#: What a decoding costs beside its iterations.
FIXED_WORK = 2
_FIRST_BATCH, _LARGEST_BATCH = 32, 8192
#: The clock is read about this often, and so no batch of hard shots runs far past a deadline.
_BATCH_SECONDS = 0.1


class OutOfTimeError(Exception):
    pass


class Moves:
    """The proposals of Markov chains, in balance with one noise."""

    def __init__(self, sites: Sites) -> None:
        self._sites = sites
        flips = sites.symptoms[:, : sites.num_detectors]
        by_detector, odds = flips.T.tocsr(), (sites.odds[:, None] * sites.site_shares).ravel()
        lists = (
            array.astype(np.int64) for rows in (flips, by_detector) for array in (rows.indptr, rows.indices)
        )
        running_odds = np.append(0, np.cumsum(odds[by_detector.indices]))
        self.graph = Neighbours._make([sites.outcomes, *lists, running_odds, Patterns(sites).outcome_ends])

    def rung(self, p: float) -> Rung:
        probabilities = self._sites.probabilities(p)
        return Rung(math.exp(self._sites.log_factor(p)), probabilities, float(probabilities.max()))

    def error_on(self, detectors: NDArray[np.integer], rng: np.random.Generator) -> NDArray[np.int64]:
        """For each detector one of its errors, by their odds. Each must have some."""
        graph = self.graph
        first, end = graph.detector_start[detectors], graph.detector_start[detectors + 1]
        marks = rng.uniform(graph.running_odds[first], graph.running_odds[end])
        return graph.errors[np.clip(np.searchsorted(graph.running_odds, marks, "right") - 1, first, end - 1)]


class SampleLimits(NamedTuple):
    shots: float = math.inf
    work: float = math.inf


_UNLIMITED = SampleLimits()


class Found(NamedTuple):
    patterns: Rows
    shots: int  # up to the last of them
    work: int  # of their own decoding
    kept: float  # the share of all the shots that were


class Walker:
    """One job's random numbers and clock. Past the deadline, decoding raises `OutOfTimeError`."""

    def __init__(
        self, sites: Sites, trials: WeightTrials, key: str | None, seed: int, seconds: float
    ) -> None:
        self.sites, self.patterns, self._trials, self._key = sites, Patterns(sites), trials, key
        self.rng, self.began = np.random.default_rng(seed), clock.now()
        self.deadline, self.decoded = self.began + seconds, 0
        self._state, self._batch = self.rng.bit_generator.random_raw(4), _FIRST_BATCH

    @property
    def seconds(self) -> float:
        return clock.now() - self.began

    def require_time(self) -> None:
        if self._trials.stopped or clock.now() > self.deadline:
            raise OutOfTimeError

    def judge(self, patterns: Rows) -> Verdicts:
        parts: list[Verdicts] = []
        start = 0
        while start < len(patterns) or not parts:
            self.require_time()
            began, some = clock.now(), patterns[start : start + self._batch]
            parts.append(self._trials.judge(np.ascontiguousarray(some, np.int64)))
            if clock.now() - began > 2 * _BATCH_SECONDS:
                self._batch = max(len(some) // 2, _FIRST_BATCH)
            elif len(some) == self._batch:
                self._batch = min(2 * self._batch, _LARGEST_BATCH)
            start, self.decoded = start + len(some), self.decoded + len(some)
        return parts[0] if len(parts) == 1 else Verdicts._make(map(np.concatenate, zip(*parts, strict=True)))

    def failed(self, patterns: Rows) -> NDArray[np.bool_]:
        return self.judge(patterns).failed(self._key)

    def step(self, moves: Moves, rung: Rung, patterns: Rows) -> NDArray[np.int64]:
        """Moves each chain, if it still fails then. Returns the work of each decoding."""
        proposed = patterns.copy()
        propose(moves.graph, rung, self._state, proposed)
        changed = np.flatnonzero((proposed != patterns).any(axis=1))
        verdicts = self.judge(proposed[changed])
        taken = changed[verdicts.failed(self._key)]
        patterns[taken] = proposed[taken]
        return verdicts.iterations + FIXED_WORK

    def sample(self, p: float, wanted: int, limits: SampleLimits = _UNLIMITED) -> Found:
        """Failures among plain shots at p."""
        probabilities, patterns = self.sites.probabilities(p), self.patterns
        width = patterns.none(0, p).shape[1]
        return self.until_failed(
            lambda count: patterns.thickened(
                np.full((count, width), patterns.padding), probabilities, self.rng
            ),
            wanted,
            limits,
        )

    def until_failed(
        self, draw: Callable[[int], Rows], wanted: int, limits: SampleLimits = _UNLIMITED
    ) -> Found:
        found, shots, size, all_work, own_work, kept, drawn = draw(0), 0, _FIRST_BATCH, 0, 0, 0, 0
        while len(found) < wanted and shots < limits.shots and all_work < limits.work:
            verdicts = self.judge(patterns := draw(size))
            failed = np.flatnonzero(verdicts.failed(self._key))[: wanted - len(found)]
            found, work = np.vstack([found, patterns[failed]]), verdicts.iterations + FIXED_WORK
            shots += int(failed[-1]) + 1 if len(found) == wanted else size
            all_work, own_work = all_work + int(work.sum()), own_work + int(work[failed].sum())
            kept, drawn = kept + int(np.count_nonzero(verdicts.kept)), drawn + size
            missing = (wanted - len(found)) * shots / max(len(found), 1)
            size = int(max(min(missing / 2, 2 * size, limits.shots - shots, _LARGEST_BATCH), 16))
        return Found(found, shots, own_work, kept / max(drawn, 1))
