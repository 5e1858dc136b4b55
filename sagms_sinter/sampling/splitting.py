"""One population of Markov chains, taken down a ladder of noise strengths.

This is splitting (Bravyi and Vargo, arXiv:1308.6270) as waste-free sequential Monte Carlo (Dau and Chopin,
arXiv:2011.02328). The errors that the chains visit on a rung give the ratio of the next rung's rate to its
own, and some start that rung. However badly the chains mix, the ratios' product is unbiased.

Chains cannot find a kind of failure that is rare at the top. So on each rung, the failures that hold a listed
light one are sampled directly, and take the place of those that came down. That has no bias either.
"""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sinter
from numpy.typing import NDArray

from sagms_sinter.sampling.kernels.moves import Rung
from sagms_sinter.sampling.listed import Listed
from sagms_sinter.sampling.patterns import Rows
from sagms_sinter.sampling.sites import Sites
from sagms_sinter.sampling.walks import FIXED_WORK, Moves, Walker
from sagms_sinter.sampling.weights import KEPT_FAILURES

#: From this mean weight up, most of a failure's errors are bystanders, whose number only adds noise to a
#: ratio. It is then measured by thinning, which goes on until each chain has so many survivors.
_THINNED_FROM, _SURVIVORS = 12, 3
#: Failures get easier down the ladder. A rung gets the work of the first, up to so many times its steps.
_MOST_STEPS = 12
#: Chains times steps on a rung, whose errors are all held.
MOST_EFFORT = 1 << 18
#: Of a rung's effort, the most that goes to sampling a list.
_DIRECT_SHARE = 0.25
#: A row's counts are whole numbers, so a probability is stored by its logarithm: shifted, and in these units.
_LOG_SHIFT, _LOG_UNITS = 10_000, 10**9

#: A rung's probabilities: of all failures, of those that hold a start, and of those that hold only a check,
#: as sampled directly and as the chains brought them down.
RATE, STARTS, CHECKS, CHECKS_SEEN = "rate", "starts", "checks", "checks_seen"
#: Marks a row that holds those.
WITH_LISTS = "with_lists"


class FailureLists(NamedTuple):
    """Light failures. The chains get the starts, and must find the checks by themselves."""

    starts: Rows
    checks: Rows


NO_LISTS = FailureLists(np.zeros((0, 1), np.int64), np.zeros((0, 1), np.int64))


class PopulationJob(NamedTuple):
    """A job."""

    chains: int
    steps: int  # on the first rung
    top: float
    at: Sequence[float]  # each gets a rung
    lists: FailureLists
    seed: int
    most_seconds: float = math.inf


class Descent(NamedTuple):
    """What a population saw."""

    ladder: list[float]
    #: `shots` and `errors` are the top rung's samples, which went on until `errors` had failed. The custom
    #: counts are each rung's probabilities, its visits by weight, and the errors that stayed through it.
    counts: sinter.AnonTaskStats
    lightest: list[list[int]]
    #: On the last rung: the probability of a failure, and `[error]` that of a failure which holds that error.
    failing: float
    holding: NDArray[np.float64]


def rung_key(rung: int, name: str) -> str:
    return f"rung{rung}_{name}"


def count_of_log(log: float) -> int:
    return round((log + _LOG_SHIFT) * _LOG_UNITS) if log > -_LOG_SHIFT else 0


def log_of_count(count: int) -> float:
    return count / _LOG_UNITS - _LOG_SHIFT if count else -math.inf


def count_of_chance(probability: float) -> int:
    return count_of_log(math.log(probability)) if probability else 0


def ladder_of(sites: Sites, top: float, at: Sequence[float]) -> list[float]:
    """A step shifts the mean weight by less than its spread, so that neighbouring rungs overlap."""
    ladder = [top]
    for stop in sorted(at, reverse=True):
        while ladder[-1] > stop:
            step = 2 ** (-1 / math.sqrt(sites.mean_weight(ladder[-1]) + 1))
            # The last step may be a little longer, to save a rung.
            ladder.append(stop if ladder[-1] * step**1.3 < stop else float(f"{ladder[-1] * step:.4g}"))
    return ladder


def descend(walker: Walker, moves: Moves, job: PopulationJob) -> Descent:
    return _Descending(walker, moves, job).descend()


class _RungFailures(NamedTuple):
    """Some of one rung's, and the probability that each stands for."""

    patterns: NDArray[np.integer]
    probabilities: NDArray[np.float64]

    def where(self, chosen: NDArray[np.bool_]) -> "_RungFailures":
        return _RungFailures(self.patterns[chosen], self.probabilities[chosen])

    def joined(self, others: "_RungFailures") -> "_RungFailures":
        return _RungFailures._make(map(np.concatenate, zip(self, others, strict=True)))


class _Descending:
    def __init__(self, walker: Walker, moves: Moves, job: PopulationJob) -> None:
        self._walker, self._moves, self._job, self._rng = walker, moves, job, walker.rng
        self._sites, self._patterns = walker.sites, walker.patterns
        self._starts, self._checks = (Listed(walker.sites, rows) for rows in job.lists)

    def descend(self) -> Descent:
        job, counts, padding = self._job, collections.Counter({WITH_LISTS: 1}), self._patterns.padding
        ladder, first = ladder_of(self._sites, job.top, job.at), self._walker.sample(job.top, job.chains)
        # Sampling went on until so many had failed, for which this has no bias.
        rate = (job.chains - 1) / (first.shots - 1)
        arrivals = _RungFailures(first.patterns, np.full(job.chains, rate / job.chains))
        lightest, rung = first.patterns[:0], self._moves.rung(job.top)
        first_work = work = first.work / job.chains
        for index, p in enumerate(ladder):
            failures, direct, probabilities = self._with_listed(arrivals, rung)
            counts.update(
                {rung_key(index, name): count_of_chance(each) for name, each in probabilities.items()}
            )
            # A population whose every failure was replaced by none has the rate 0, and goes on for its row.
            starts = self._resampled(failures if probabilities[RATE] else arrivals)
            longer = min(max(first_work / work, 1), _MOST_STEPS, max(MOST_EFFORT / job.chains / job.steps, 1))
            visited, work = self._walk(rung, ends := starts.copy(), round(job.steps * longer))
            first_work = max(first_work, work)
            stayed = (starts[:, :, None] == ends[:, None]) & (starts[:, :, None] != padding)
            counts[rung_key(index, "stayed")] = int(stayed.sum())
            weights = self._patterns.weights(visited)
            counts.update(
                {rung_key(index, f"weight{w}"): n for w, n in enumerate(np.bincount(weights).tolist())}
            )
            lightest = self._lightest(np.vstack([lightest, visited[weights == weights.min()]]))
            if index + 1 < len(ladder):
                above, rung = rung, self._moves.rung(ladder[index + 1])
                lower = self._thinned if self._sites.mean_weight(p) >= _THINNED_FROM else self._reweighted
                patterns, ratios = lower(visited, above, rung)
                arrivals = _RungFailures(patterns, ratios * probabilities[RATE])
        stats = sinter.AnonTaskStats(
            shots=first.shots, errors=job.chains, seconds=self._walker.seconds, custom_counts=+counts
        )
        last = _RungFailures(visited, np.full(len(visited), probabilities[RATE] / len(visited)))
        if direct is not None:
            # Those are independent, and far more than the chains that they started.
            last = self._unlisted(last).joined(direct)
        holding = np.bincount(
            last.patterns.ravel(), np.repeat(last.probabilities, visited.shape[1]), padding + 1
        )
        return Descent(
            ladder,
            stats,
            self._patterns.as_lists(lightest),
            float(last.probabilities.sum()),
            holding[:-1].astype(np.float64),
        )

    def _unlisted(self, failures: _RungFailures) -> _RungFailures:
        return failures.where(self._starts.held_by(failures.patterns) == 0)

    def _with_listed(
        self, arrivals: _RungFailures, rung: Rung
    ) -> tuple[_RungFailures, _RungFailures | None, dict[str, float]]:
        """Returns a rung's failures, those of them that were sampled directly, and its probabilities."""
        total, width = float(arrivals.probabilities.sum()), arrivals.patterns.shape[1]
        # Where a shot holds several of the listed on average, sampling them is no better than the chains.
        if self._starts.bound(rung.probabilities) > 1:
            return arrivals, None, {RATE: total}
        others = self._unlisted(arrivals)
        starts, checks = (self._direct(each, rung, total, width) for each in (self._starts, self._checks))
        joined = others.joined(starts)
        parts = {
            RATE: joined,
            STARTS: starts,
            CHECKS: self._unlisted(checks),
            CHECKS_SEEN: others.where(self._checks.held_by(others.patterns) > 0),
        }
        return joined, starts, {name: float(each.probabilities.sum()) for name, each in parts.items()}

    def _direct(self, listed: Listed, rung: Rung, beside: float, width: int) -> _RungFailures:
        """The failures that hold one of the listed, from the more shots the more they could add."""
        if (bound := listed.bound(rung.probabilities)) == 0:
            return _RungFailures(np.zeros((0, width), np.int32), np.zeros(0))
        most = max(_DIRECT_SHARE * self._job.chains * self._job.steps, self._job.chains)
        shots, probabilities = listed.draw(
            rung.probabilities, math.ceil(most * bound / (bound + beside)), width, self._rng
        )
        failed = self._walker.failed(shots)
        return _RungFailures(shots[failed].astype(np.int32), probabilities[failed])

    def _resampled(self, failures: _RungFailures) -> Rows:
        """At even steps, which keeps the share of each kind whose failures come together."""
        ends = np.cumsum(
            failures.probabilities if failures.probabilities.any() else np.ones(len(failures.probabilities))
        )
        marks = (self._rng.random() + np.arange(self._job.chains)) / self._job.chains * ends[-1]
        return failures.patterns[np.searchsorted(ends[:-1], marks)].astype(np.int64)

    def _walk(self, rung: Rung, patterns: Rows, steps: int) -> tuple[NDArray[np.integer], float]:
        """Moves the patterns. Returns those visited, chain by chain, and the mean work of a decoding."""
        visited, work, decoded = np.empty((len(patterns), steps, patterns.shape[1]), np.int32), FIXED_WORK, 1
        for step in range(steps):
            visited[:, step] = patterns
            each = self._walker.step(self._moves, rung, patterns)
            work, decoded = work + int(each.sum()), decoded + len(each)
        return visited.reshape(-1, patterns.shape[1]), work / decoded

    def _reweighted(self, visited: NDArray[np.integer], above: Rung, below: Rung) -> _RungFailures:
        """The lower rung's failures, with probabilities in units of the upper rung's rate."""
        quiet = (np.log1p(-below.probabilities) - np.log1p(-above.probabilities)).sum()
        logs = self._patterns.weights(visited) * math.log(below.scale / above.scale) + quiet
        return _RungFailures(visited, np.exp(logs) / len(visited))

    def _thinned(self, visited: NDArray[np.integer], above: Rung, below: Rung) -> _RungFailures:
        """The same, with no noise from the number of bystanders.

        Thinning an error of the upper rung gives one of the lower, and thickening goes back. So the ratio of
        their rates is the probability that a thinned failure fails, over that for a thickened one. The
        tries until it does have the inverse of that probability as their mean.
        """
        rng, kept = self._rng, below.probabilities / above.probabilities

        def draw(count: int) -> Rows:
            some = visited[rng.integers(len(visited), size=count)].astype(np.int64)
            return self._patterns.thinned(some, kept, rng)

        found = self._walker.until_failed(draw, _SURVIVORS * self._job.chains)
        survivors = found.patterns[np.lexsort(found.patterns.T[::-1])]
        added = (above.probabilities - below.probabilities) / (1 - below.probabilities)
        tries, waiting = np.zeros(len(survivors)), np.arange(len(survivors))
        while len(waiting):
            tries[waiting] += 1
            waiting = waiting[~self._walker.failed(self._patterns.thickened(survivors[waiting], added, rng))]
        return _RungFailures(survivors, (len(survivors) - 1) / (found.shots - 1) * tries / len(survivors))

    def _lightest(self, patterns: NDArray[np.integer]) -> Rows:
        weights = self._patterns.weights(patterns)
        lightest = patterns[weights == weights.min()]
        some = lightest[:: max(len(lightest) // (10 * KEPT_FAILURES), 1)]
        return np.unique(some, axis=0)[:KEPT_FAILURES].astype(np.int64)
