"""The floor that a list of light failures puts under the error rate: a proven one, and a sampled one."""

import collections
import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sinter
from scipy import special

from sagms_sinter.analyses.spectrum.estimates import TAIL, Estimate
from sagms_sinter.analyses.spectrum.lightest import LightestSearch
from sagms_sinter.sampling import clock
from sagms_sinter.sampling.listed import Listed
from sagms_sinter.sampling.splitting import (
    FailureLists,
    count_of_chance,
    count_of_log,
    log_of_count,
    rung_key,
)
from sagms_sinter.sampling.walks import Moves, OutOfTimeError, Walker

#: Of the job's time. The rest is for sampling the list.
_SEARCH_SHARE = 0.85
#: Each p gets batches that double, up to this many shots in all.
_FIRST_SHOTS, _MOST_SHOTS = 16, 1 << 12
_IN_FULL, _ROUNDS = "in_full", "rounds"


class Listing(NamedTuple):
    """A job."""

    at: Sequence[float]
    seed: int
    seconds: float = math.inf
    most_seconds: float = math.inf  # for a search that has too few rounds by then
    most_rounds: int | None = None


class Listings(NamedTuple):
    """What it found."""

    lists: FailureLists
    #: `shots` were decoded, and `errors` were listed.
    counts: sinter.AnonTaskStats
    lightest: list[list[int]]


class Floor(NamedTuple):
    """What is stored of a list."""

    in_full: int  # every error of up to this many faults was decoded
    rounds: int  # of the search for heavier ones
    listed: dict[int, int]  # by their number of faults
    log_odds: dict[int, float]  # of their sum, by their number of faults, at the sites' own p
    held_log_odds: dict[int, float]  # the same of those that are held out
    sampled: dict[float, Estimate]  # the probability of a failure that holds one of them, by p


def list_light_failures(walker: Walker, moves: Moves, job: Listing) -> Listings:
    deadline, search = walker.deadline, LightestSearch(walker, moves, min(job.at))
    walker.deadline = walker.began + _SEARCH_SHARE * job.most_seconds
    search.run(_SEARCH_SHARE * job.seconds, job.most_rounds)
    walker.deadline = min(deadline, clock.now() + (1 - _SEARCH_SHARE) * job.seconds)
    listed = search.listed
    counts = collections.Counter(
        {_IN_FULL: search.in_full, _ROUNDS: search.rounds, "decoded": max(walker.decoded, 1)}
    )
    weights, logs = walker.patterns.weights(listed.rows), listed.log_products(walker.sites.odds)
    for weight in np.unique(weights).tolist():
        counts[f"listed{weight}"] = int(np.count_nonzero(weights == weight))
        counts[f"odds{weight}"] = count_of_log(float(special.logsumexp(logs[weights == weight])))
    lists = search.lists
    held, held_logs = (
        walker.patterns.weights(lists.checks),
        Listed(walker.sites, lists.checks).log_products(walker.sites.odds),
    )
    for weight in np.unique(held).tolist():
        counts[f"held{weight}"] = count_of_log(float(special.logsumexp(held_logs[held == weight])))
    for rung, estimate in enumerate(_sampled(walker, listed, job.at) if len(listed) else ()):
        counts.update(
            {rung_key(rung, name): count_of_chance(each) for name, each in estimate._asdict().items()}
        )
    stats = sinter.AnonTaskStats(
        shots=counts["decoded"], errors=len(listed), seconds=walker.seconds, custom_counts=+counts
    )
    return Listings(lists, stats, walker.patterns.as_lists(listed.rows[np.lexsort((-logs, weights))]))


def floor_of(at: Sequence[float], counts: sinter.AnonTaskStats) -> Floor:
    custom = counts.custom_counts
    listed = {int(key.removeprefix("listed")): n for key, n in custom.items() if key.startswith("listed")}
    sampled = {
        p: Estimate._make(math.exp(log_of_count(custom[rung_key(rung, name)])) for name in Estimate._fields)
        for rung, p in enumerate(at)
        if rung_key(rung, "high") in custom
    }
    log_odds = {weight: log_of_count(custom[f"odds{weight}"]) for weight in listed}
    held = {weight: log_of_count(custom[f"held{weight}"]) for weight in listed}
    return Floor(custom[_IN_FULL], custom[_ROUNDS], dict(sorted(listed.items())), log_odds, held, sampled)


def _sampled(walker: Walker, listed: Listed, at: Sequence[float]) -> list[Estimate]:
    """A shot counts for 0 to 1, so it varies no more than a coin, whose exact interval this takes."""
    noises = [(walker.sites.probabilities(p), walker.patterns.none(0, p).shape[1]) for p in at]
    shots, failures, size = np.zeros(len(at)), np.zeros(len(at)), _FIRST_SHOTS
    with contextlib.suppress(OutOfTimeError):
        while shots[-1] < _MOST_SHOTS:
            for index, (probabilities, width) in enumerate(noises):
                drawn, each = listed.draw(probabilities, size, width, walker.rng)
                failures[index] += each[walker.failed(drawn)].sum() * size / listed.bound(probabilities)
                shots[index] += size
            size = int(shots[-1] + 1) // 2
    estimates = []
    for (probabilities, _), tried, failed in zip(noises, shots, np.minimum(failures, shots), strict=True):
        low = special.betaincinv(failed, tried - failed + 1, TAIL) if failed else 0
        high = special.betaincinv(failed + 1, tried - failed, 1 - TAIL) if failed < tried else 1
        shares = np.array([failed / max(tried, 1), low, high])
        estimates.append(Estimate(*np.minimum(shares * listed.bound(probabilities), 1).tolist()))
    return estimates
