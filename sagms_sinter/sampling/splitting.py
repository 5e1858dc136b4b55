"""One population of Markov chains, taken down a ladder of noise strengths.

This is splitting (Bravyi and Vargo, arXiv:1308.6270) as waste-free sequential Monte Carlo (Dau and Chopin,
arXiv:2011.02328). The errors that the chains visit on a rung give the ratio of the next rung's rate to its
own, and some start that rung. However badly the chains mix, the ratios' product is unbiased.
"""

import collections
import contextlib
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sinter
from numpy.typing import NDArray

from sagms_sinter.sampling.kernels.moves import Neighbours, Rung, propose
from sagms_sinter.sampling.patterns import Patterns, Rows
from sagms_sinter.sampling.sites import Sites
from sagms_sinter.sampling.weights import KEPT_FAILURES, WeightTrials

#: The search for a ladder's top climbs until this share of the shots fail.
_SAMPLED_RATE = 0.02
_PILOT_FAILURES = 4
_PILOT_STEP = 1.15
#: It then goes back down while a failure is sampled for less work than so many of its decodings.
_STEPS_SAVED = 500
#: Of a population's time, for the way down. Each step takes about twice as long, so at the last that ends in
#: time a population samples 16 failures in under half of its own.
_PILOT_SHARE = 0.2
#: From this mean weight up, most of a failure's errors are bystanders, whose number only adds noise to a
#: ratio. It is then measured by thinning, which goes on until each chain has so many survivors.
_THINNED_FROM, _SURVIVORS = 12, 3
#: Failures get easier down the ladder. A rung gets the work of the first, up to so many times its steps.
_MOST_STRETCH = 12
#: Chains times steps on a rung, whose errors are all held.
MOST_EFFORT = 1 << 18
#: What a decoding costs beside its updates.
_FIXED_UPDATES = 2
_LARGEST_BATCH = 4096


class Population(NamedTuple):
    """A job. With no `top`, it only finds the lowest p at which failures can be sampled in its time."""

    chains: int
    steps: int  # on the first rung
    top: float | None
    bottom: float
    seed: int
    most_seconds: float = math.inf


class Descent(NamedTuple):
    """What a population saw."""

    ladder: list[float]
    #: `shots` and `errors` are the top rung's samples, which went on until `errors` had failed. The custom
    #: counts are of visits by rung and weight, of the errors that stayed through a rung, and of its thinning.
    counts: sinter.AnonTaskStats
    lightest: list[list[int]]


class _Budget(NamedTuple):
    shots: float = math.inf
    updates: float = math.inf


_UNLIMITED = _Budget()


class _Found(NamedTuple):
    patterns: Rows
    shots: int  # up to the last of them
    updates: int  # their own


class _OutOfTimeError(Exception):
    pass


def thinning_keys(rung: int) -> list[str]:
    """Errors were thinned until so many still failed, and each of those thickened until it failed again."""
    return [f"rung{rung}_{name}" for name in ("thinned", "survived", "thickened")]


def visits_key(rung: int, weight: int) -> str:
    return f"rung{rung}_weight{weight}"


def stayed_key(rung: int) -> str:
    return f"rung{rung}_stayed"


def ladder_of(sites: Sites, top: float, bottom: float) -> list[float]:
    """A step shifts the mean weight by less than its spread, so that neighbouring rungs overlap."""
    ladder = [top]
    while ladder[-1] > bottom:
        step = 2 ** (-1 / math.sqrt(sites.mean_weight(ladder[-1]) + 1))
        # The last step may be a little longer, to save a rung.
        ladder.append(bottom if ladder[-1] * step**1.3 < bottom else float(f"{ladder[-1] * step:.4g}"))
    return ladder


class Splitter:
    """Any number of threads may use one at once."""

    def __init__(self, sites: Sites, trials: WeightTrials) -> None:
        self.sites, self.trials, self.patterns = sites, trials, Patterns(sites)
        flips = sites.symptoms[:, : sites.num_detectors]
        by_detector, odds = flips.T.tocsr(), (sites.odds[:, None] * sites.site_shares).ravel()
        lists = (
            array.astype(np.int64) for rows in (flips, by_detector) for array in (rows.indptr, rows.indices)
        )
        running_odds = np.append(0, np.cumsum(odds[by_detector.indices]))
        self.graph = Neighbours._make([sites.outcomes, *lists, running_odds, self.patterns.outcome_ends])

    def rung(self, p: float) -> Rung:
        chances = self.sites.chances(p)
        return Rung(math.exp(self.sites.log_factor(p)), chances, float(chances.max()))

    def run(self, job: Population, key: str | None) -> Descent | None:
        """None if it ran out of time."""
        run = _Run(self, job, key)
        try:
            return run.pilot() if job.top is None else run.descend(job.top)
        except _OutOfTimeError:
            return None


class _Run:
    def __init__(self, splitter: Splitter, job: Population, key: str | None) -> None:
        self._splitter, self._sites, self._patterns = splitter, splitter.sites, splitter.patterns
        self._job, self._key, self._began = job, key, time.perf_counter()
        self._deadline = math.inf if job.top is None else self._began + job.most_seconds
        self._rng = np.random.default_rng(job.seed)
        self._state = self._rng.bit_generator.random_raw(4)

    def pilot(self) -> Descent:
        splitter, lowest = self._splitter, self._job.bottom
        # Loading the kernel must not count as a population's time.
        propose(splitter.graph, splitter.rung(lowest), self._state, self._patterns.none(0, lowest))
        self._began = time.perf_counter()
        (climbed, found), work = self._climb(lowest), 0
        self._deadline = time.perf_counter() + _PILOT_SHARE * self._job.most_seconds
        with contextlib.suppress(_OutOfTimeError):
            while len(climbed) > 1:
                budget = _Budget(updates=(work := max(work, found.updates)) * _STEPS_SAVED)
                if (
                    len((found := self._sample(climbed[-2], _PILOT_FAILURES, budget)).patterns)
                    < _PILOT_FAILURES
                ):
                    break
                climbed.pop()
        return Descent(climbed[-1:], sinter.AnonTaskStats(seconds=time.perf_counter() - self._began), [])

    def descend(self, top: float) -> Descent:
        job, counts = self._job, collections.Counter[str]()
        ladder, first = ladder_of(self._sites, top, job.bottom), self._sample(top, job.chains)
        patterns, lightest, rung = first.patterns, first.patterns[:0], self._splitter.rung(top)
        first_work = work = first.updates / job.chains
        for index in range(len(ladder)):
            stretch = min(
                max(first_work / work, 1), _MOST_STRETCH, max(MOST_EFFORT / job.chains / job.steps, 1)
            )
            visited, work = self._walk(rung, patterns, round(job.steps * stretch))
            first_work = max(first_work, work)
            began, ended = visited[:, 0, :, None], patterns[:, None]
            counts[stayed_key(index)] = int(((began == ended) & (began != self._patterns.padding)).sum())
            visited = visited.reshape(-1, patterns.shape[1])
            weights = self._patterns.weights(visited)
            counts.update({visits_key(index, w): n for w, n in enumerate(np.bincount(weights).tolist())})
            lightest = self._lightest(np.vstack([lightest, visited[weights == weights.min()]]))
            if index + 1 == len(ladder):
                break
            above, rung = rung, self._splitter.rung(ladder[index + 1])
            if self._sites.mean_weight(ladder[index]) < _THINNED_FROM:
                worth = (rung.scale / above.scale) ** (weights - weights.min())
            else:
                visited, worth, tries = self._thin(visited, above, rung)
                counts.update(
                    dict(zip(thinning_keys(index), (tries, len(worth), int(worth.sum())), strict=True))
                )
            marks = (self._rng.random() + np.arange(job.chains)) / job.chains * worth.sum()
            patterns = visited[np.searchsorted(np.cumsum(worth)[:-1], marks)].astype(np.int64)
        seconds = time.perf_counter() - self._began
        stats = sinter.AnonTaskStats(
            shots=first.shots, errors=job.chains, seconds=seconds, custom_counts=+counts
        )
        return Descent(ladder, stats, [row[row != self._patterns.padding].tolist() for row in lightest])

    def _failed(self, patterns: Rows) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
        if self._splitter.trials.stopped or time.perf_counter() > self._deadline:
            raise _OutOfTimeError
        failed, updates = self._splitter.trials.failed(patterns, self._key)
        return failed, updates + _FIXED_UPDATES

    def _walk(self, rung: Rung, patterns: Rows, steps: int) -> tuple[NDArray[np.integer], float]:
        """Moves the patterns. Returns `[chain][step][place]`, and the mean work of a decoding."""
        visited, work, decoded = (
            np.empty((len(patterns), steps, patterns.shape[1]), np.int32),
            _FIXED_UPDATES,
            1,
        )
        for step in range(steps):
            visited[:, step], proposed = patterns, patterns.copy()
            propose(self._splitter.graph, rung, self._state, proposed)
            changed = np.flatnonzero((proposed != patterns).any(axis=1))
            failed, updates = self._failed(proposed[changed])
            patterns[changed[failed]] = proposed[changed[failed]]
            work, decoded = work + int(updates.sum()), decoded + len(changed)
        return visited, work / decoded

    def _thin(
        self, visited: NDArray[np.integer], above: Rung, below: Rung
    ) -> tuple[Rows, NDArray[np.float64], int]:
        """Returns failures of the lower rung, the worth of each, and how many errors were thinned for them.

        Thinning an error of the upper rung gives one of the lower, and thickening goes back. So the ratio of
        their rates is the chance that a thinned failure fails, over the chance that a thickened one does. The
        tries until it does have the inverse of that chance as their mean.
        """
        rng, kept = self._rng, below.chances / above.chances

        def draw(count: int) -> Rows:
            return self._patterns.thinned(
                visited[rng.integers(len(visited), size=count)].astype(np.int64), kept, rng
            )

        found = self._until_failed(draw, _SURVIVORS * self._job.chains, _UNLIMITED)
        # Like errors come together, so that drawing at even steps keeps each kind's share.
        survivors = found.patterns[np.lexsort(found.patterns.T[::-1])]
        added = (above.chances - below.chances) / (1 - below.chances)
        tries, waiting = np.zeros(len(survivors)), np.arange(len(survivors))
        while len(waiting):
            tries[waiting] += 1
            waiting = waiting[~self._failed(self._patterns.thickened(survivors[waiting], added, rng))[0]]
        return survivors, tries, found.shots

    def _lightest(self, patterns: NDArray[np.integer]) -> Rows:
        weights = self._patterns.weights(patterns)
        return np.unique(patterns[weights == weights.min()], axis=0)[:KEPT_FAILURES].astype(np.int64)

    def _climb(self, lowest: float) -> tuple[list[float], _Found]:
        """Up to a mean of three sites in four, past which errors are no likelier to fail."""
        sites = self._sites
        highest = max(0.75 * len(sites.odds) / sites.mean_weight(sites.p) * sites.p, lowest)
        climbed, budget = [lowest], _Budget(shots=_PILOT_FAILURES / _SAMPLED_RATE)
        while len((found := self._sample(climbed[-1], _PILOT_FAILURES, budget)).patterns) < _PILOT_FAILURES:
            if climbed[-1] >= highest:
                if len(self._sample(highest, 1, _Budget(shots=100_000)).patterns) == 0:
                    raise ValueError(
                        "the decoder fails at no noise strength, so splitting has nowhere to start; "
                        "use the default method"
                    )
                return [highest], found
            climbed.append(min(float(f"{climbed[-1] * _PILOT_STEP:.3g}"), highest))
        return climbed, found

    def _sample(self, p: float, wanted: int, budget: _Budget = _UNLIMITED) -> _Found:
        chances = self._sites.chances(p)
        return self._until_failed(
            lambda count: self._patterns.thickened(self._patterns.none(count, p), chances, self._rng),
            wanted,
            budget,
        )

    def _until_failed(self, draw: Callable[[int], Rows], wanted: int, budget: _Budget) -> _Found:
        found, shots, size, updates, theirs = draw(0), 0, 32, 0, 0
        while len(found) < wanted and shots < budget.shots and updates < budget.updates:
            patterns = draw(size)
            wrong, work = self._failed(patterns)
            failed = np.flatnonzero(wrong)[: wanted - len(found)]
            found = np.vstack([found, patterns[failed]])
            shots += int(failed[-1]) + 1 if len(found) == wanted else size
            updates, theirs = updates + int(work.sum()), theirs + int(work[failed].sum())
            missing = (wanted - len(found)) * shots / max(len(found), 1)
            size = int(max(min(missing / 2, 2 * size, budget.shots - shots, _LARGEST_BATCH), 16))
        return _Found(found, shots, theirs)
