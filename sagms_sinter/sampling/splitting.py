"""One population of Markov chains, taken down a ladder of noise strengths.

This is splitting (Bravyi and Vargo, arXiv:1308.6270) as waste-free sequential Monte Carlo (Dau and Chopin,
arXiv:2011.02328). Every error that the chains visit on a rung is weighed for the next, and some are drawn
to start it. However badly the chains mix, the product of the mean weights has the true rate as its mean.
"""

import collections
import math
import time
from typing import NamedTuple

import numpy as np
import sinter
from numpy.typing import NDArray
from scipy import special

from sagms_sinter.sampling.kernels.moves import Neighbours, Rung, propose
from sagms_sinter.sampling.sites import Sites
from sagms_sinter.sampling.weights import KEPT_FAILURES, WeightTrials

#: The search for a ladder's top climbs until this share of the shots fail.
_SAMPLED_RATE = 0.02
_PILOT_FAILURES = 4
_PILOT_STEP = 1.15
#: It then goes back down while a failure is sampled for less work than so many steps of a chain.
_STEPS_SAVED = 60


class Population(NamedTuple):
    """A job. With no `top`, it only finds the p at which failures can be sampled."""

    chains: int
    steps: int  # on each rung
    top: float | None
    bottom: float
    seed: int
    most_seconds: float = math.inf


class Descent(NamedTuple):
    """What a population saw."""

    ladder: list[float]
    #: `shots` and `errors` are the top rung's samples, which went on until `errors` had failed. The custom
    #: counts are of visits by rung and weight, and of the errors that stayed through a rung.
    counts: sinter.AnonTaskStats
    lightest: list[list[int]]


class _Budget(NamedTuple):
    shots: float = math.inf
    updates: float = math.inf
    until: float = math.inf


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
        self._sites, self._trials = sites, trials
        flips, shares = sites.symptoms[:, : sites.num_detectors], sites.site_shares
        by_detector, odds = flips.T.tocsr(), (sites.odds[:, None] * shares).ravel()
        lists = (
            array.astype(np.int64) for rows in (flips, by_detector) for array in (rows.indptr, rows.indices)
        )
        running_odds = np.append(0, np.cumsum(odds[by_detector.indices]))
        self._graph = Neighbours._make([shares.shape[1], *lists, running_odds, np.cumsum(shares, axis=1)])
        self._padding = len(odds)

    def run(self, job: Population, key: str | None) -> Descent | None:
        """None if it ran out of time."""
        began, rng = time.perf_counter(), np.random.default_rng(job.seed)
        deadline = began + job.most_seconds
        if job.top is None:
            # Loading the kernel must not count as a population's time.
            propose(
                self._graph,
                self._rung(job.bottom),
                rng.bit_generator.random_raw(4),
                np.zeros((0, 1), np.int64),
            )
            return Descent([self._sampled_p(job.bottom, key, rng)], sinter.AnonTaskStats(), [])
        patterns, shots, _ = self._failures(job.top, job.chains, _Budget(until=deadline), key, rng)
        ladder, counts = ladder_of(self._sites, job.top, job.bottom), collections.Counter[str]()
        lightest, state = patterns[:0], rng.bit_generator.random_raw(4)
        for index, p in enumerate(ladder):
            rung, visited = self._rung(p), np.empty((job.steps, *patterns.shape), np.int32)
            for step in range(job.steps):
                if self._trials.stopped or time.perf_counter() > deadline:
                    return None
                visited[step], proposed = patterns, patterns.copy()
                propose(self._graph, rung, state, proposed)
                changed = np.flatnonzero((proposed != patterns).any(axis=1))
                taken = changed[self._trials.failed(proposed[changed], key)[0]]
                patterns[taken] = proposed[taken]
            sites = visited[0, :, :, None], patterns[:, None]
            counts[stayed_key(index)] = int(((sites[0] == sites[1]) & (sites[0] != self._padding)).sum())
            visited = visited.reshape(-1, patterns.shape[1])
            weights = (visited != self._padding).sum(axis=1)
            counts.update({visits_key(index, w): n for w, n in enumerate(np.bincount(weights).tolist())})
            lightest = self._lightest(np.vstack([lightest, visited[weights == weights.min()]]))
            if index + 1 < len(ladder):
                worth = np.cumsum(
                    (self._rung(ladder[index + 1]).scale / rung.scale) ** (weights - weights.min())
                )
                drawn = np.searchsorted(
                    worth, (rng.random() + np.arange(job.chains)) / job.chains * worth[-1]
                )
                patterns = visited[drawn].astype(np.int64)
        seconds = time.perf_counter() - began
        stats = sinter.AnonTaskStats(shots=shots, errors=job.chains, seconds=seconds, custom_counts=+counts)
        return Descent(ladder, stats, [pattern[pattern != self._padding].tolist() for pattern in lightest])

    def _lightest(self, patterns: NDArray[np.integer]) -> NDArray[np.int64]:
        weights = (patterns != self._padding).sum(axis=1)
        return np.unique(patterns[weights == weights.min()], axis=0)[:KEPT_FAILURES].astype(np.int64)

    def _rung(self, p: float) -> Rung:
        log_odds = self._sites.log_odds(self._sites.mean_weight(p))
        chances = special.expit(log_odds)
        return Rung(math.exp(log_odds[0]) / float(self._sites.odds[0]), chances, float(chances.max()))

    def _sampled_p(self, lowest: float, key: str | None, rng: np.random.Generator) -> float:
        """Up to a mean of three sites in four, past which errors are no likelier to fail."""
        highest = max(
            0.75 * len(self._sites.odds) / self._sites.mean_weight(self._sites.p) * self._sites.p, lowest
        )
        climbed, budget = [lowest], _Budget(shots=_PILOT_FAILURES / _SAMPLED_RATE)
        while (
            len((found := self._failures(climbed[-1], _PILOT_FAILURES, budget, key, rng))[0])
            < _PILOT_FAILURES
        ):
            if climbed[-1] >= highest:
                if len(self._failures(highest, 1, _Budget(shots=100_000), key, rng)[0]) == 0:
                    raise ValueError(
                        "the decoder fails at no noise strength, so splitting has nowhere to start; "
                        "use the default method"
                    )
                return highest
            climbed.append(min(float(f"{climbed[-1] * _PILOT_STEP:.3g}"), highest))
        while len(climbed) > 1:
            found = self._failures(
                climbed[-2], _PILOT_FAILURES, _Budget(updates=_STEPS_SAVED * found[2]), key, rng
            )
            if len(found[0]) < _PILOT_FAILURES:
                break
            climbed.pop()
        return climbed[-1]

    def _failures(
        self, p: float, wanted: int, budget: _Budget, key: str | None, rng: np.random.Generator
    ) -> tuple[NDArray[np.int64], int, int]:
        """Samples until so many have failed. Returns those, the shots taken, and the failures' updates."""
        chances, mean, ends = self._rung(p).chances, self._sites.mean_weight(p), self._graph.outcome_ends
        # A failure can be far heavier than the mean, but the chance of any such is negligible.
        width = min(math.ceil(2 * mean + 10 * math.sqrt(mean) + 40), len(chances))
        found, shots, size, updates, theirs = np.zeros((0, width), np.int64), 0, 32, 0, 0
        while len(found) < wanted and shots < budget.shots and updates < budget.updates:
            if self._trials.stopped or time.perf_counter() > budget.until:
                break
            shot, site = np.nonzero(rng.random((size, len(chances))) < chances)
            errors = site * ends.shape[1] + (rng.random(len(site))[:, None] >= ends[site, :-1]).sum(axis=1)
            place, patterns = (
                np.arange(len(shot)) - np.searchsorted(shot, shot),
                np.full((size, width), self._padding, np.int64),
            )
            patterns[shot[place < width], place[place < width]] = errors[place < width]
            wrong, work = self._trials.failed(patterns, key)
            failed = np.flatnonzero(wrong)[: wanted - len(found)]
            found = np.vstack([found, patterns[failed]])
            shots += int(failed[-1]) + 1 if len(found) == wanted else size
            updates, theirs = updates + size + int(work.sum()), theirs + len(failed) + int(work[failed].sum())
            missing = (wanted - len(found)) * shots / max(len(found), 1)
            size = int(max(min(missing / 2, 2 * size, budget.shots - shots, (1 << 24) // len(chances)), 16))
        return found, shots, theirs
