"""Spending shots on the weights that narrow the intervals most."""

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sinter
import stim

from sagms_sinter.plugin.base import BaseDecoder
from sagms_sinter.sampling.sites import Sites
from sagms_sinter.sampling.weights import Batch, WeightTrials
from sagms_sinter.study.spectrum.estimates import Spectrum
from sagms_sinter.study.versions import require_same, versions

_FIRST_SHOTS = 64
_BATCH_SECONDS = 0.5
#: A weight is tried in full if that takes no more than this share of its decoder's time.
_LISTING_SHARE = 0.3
_MOST_PATTERNS = 1 << 50


class Goal(NamedTuple):
    at: Sequence[float]
    max_seconds: float
    precision: float  # how far from the rate `low` and `high` may lie, as a share of it


@dataclass(frozen=True)
class Subject:
    """All that a worker needs. It compiles the decoder once, and knows it again by the token."""

    decoder: BaseDecoder
    dem: stim.DetectorErrorModel
    sites: Sites
    key: str | None
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


_compiled: dict[str, WeightTrials] = {}
_compiling = threading.Lock()
_MOST_COMPILED = 32


def trials_of(subject: Subject) -> WeightTrials:
    with _compiling:
        if subject.token not in _compiled:
            trials = WeightTrials(subject.sites, subject.decoder._for_dem(subject.dem))
            # Loading the kernels must not count as decoding time.
            for exhaustive in (False, True):
                trials.run(Batch(1, 1, exhaustive, 0), None)
            _compiled[subject.token] = trials
            if len(_compiled) > _MOST_COMPILED:
                del _compiled[next(iter(_compiled))]
        return _compiled[subject.token]


def release(subject: Subject) -> None:
    if trials := _compiled.pop(subject.token, None):
        trials.stopped = True


def run_batch(subject: Subject, batch: Batch) -> tuple[dict[str, str], sinter.AnonTaskStats, list[list[int]]]:
    return versions(), *trials_of(subject).run(batch, subject.key)


class Search:
    """One decoder's spectrum, and the choice of its next batch."""

    def __init__(self, subject: Subject, goal: Goal, seed: int | None = None) -> None:
        self.subject, self.spectrum, self._goal = subject, Spectrum(subject.sites, subject.key), goal
        self._seeds = np.random.default_rng(seed)
        self.running: dict[int, Batch] = {}
        # Earlier counts only suggest a listing's time: a CSV rounds it, and may be another machine's.
        self.too_long_to_list: set[int] = set()
        self.seconds = 0.0
        for p in goal.at:
            self.spectrum.at(p)

    def next_batch(self, seconds_left: float, own_seconds: float) -> Batch | None:
        """None when the goal is met, or while the weights that matter are all running."""
        spectrum, goal = self.spectrum, self._goal
        unlisted = spectrum._sampled.keys() - spectrum._listed.keys() - self.too_long_to_list
        for weight in sorted(unlisted - self.running.keys()):
            counts, patterns = spectrum._sampled[weight], self.subject.sites.patterns(weight)
            seconds = min(patterns, _MOST_PATTERNS) * counts.seconds / max(counts.shots, 1)
            worthwhile = patterns <= 2 * counts.shots or seconds <= _LISTING_SHARE * own_seconds
            if patterns < _MOST_PATTERNS and worthwhile and seconds < seconds_left:
                return Batch(weight, patterns, True, 0, seconds_left)
        estimates = {p: spectrum.at(p) for p in goal.at}
        wide = [
            p
            for p, (rate, low, high) in estimates.items()
            if max(high - rate, rate - low) > goal.precision * rate
        ]
        if not wide:
            return None
        uncertainties = [spectrum._uncertainty(p) for p in wide]
        variance = np.zeros(max(map(len, uncertainties)))
        for uncertainty in uncertainties:
            variance[: len(uncertainty)] += uncertainty**2
        # Twice the work halves a weight's variance. Work is counted in updates, which a seed repeats.
        done = [spectrum._sampled.get(weight, sinter.AnonTaskStats()) for weight in range(len(variance))]
        gains = variance / [
            counts.shots + counts.custom_counts["iterations"] + _FIRST_SHOTS for counts in done
        ]
        gains[[weight for weight in self.running if weight < len(gains)]] = 0
        weight = int(gains.argmax())
        if gains[weight] == 0:
            return None
        counts = done[weight]
        fits = counts.shots * min(_BATCH_SECONDS, seconds_left) / max(counts.seconds, 1e-9)
        shots = max(int(min(2 * counts.shots, fits)), 1) if counts.shots else _FIRST_SHOTS
        return Batch(weight, shots, False, int(self._seeds.integers(1 << 63)), seconds_left)


def run_searches(
    searches: Sequence[Search],
    goal: Goal,
    executor: Executor,
    slots: int,
    record: Callable[[Search, Batch, sinter.AnonTaskStats], None] = lambda *_: None,
) -> None:
    """The decoders get equal time. The clock starts once each has compiled."""
    running: dict[Future, tuple[Search, Batch]] = {}
    ours = versions()

    def submit(search: Search, batch: Batch) -> None:
        search.running[batch.weight] = batch
        running[executor.submit(run_batch, search.subject, batch)] = search, batch

    def collect() -> None:
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            search, batch = running.pop(future)
            theirs, counts, failures = future.result()
            require_same("a worker", theirs, ours)
            del search.running[batch.weight]
            search.seconds += counts.seconds
            if batch.exhaustive and counts.shots < batch.shots:
                # The first patterns of a list are no fair sample, so they count for nothing.
                search.too_long_to_list.add(batch.weight)
            elif not (batch.exhaustive and batch.weight in search.spectrum._listed):
                search.spectrum._add(batch.weight, batch.exhaustive, counts)
                search.spectrum._keep_failures([search.subject.sites.describe(error) for error in failures])
                record(search, batch, counts)

    try:
        for search in searches:
            submit(search, Batch(0, 1, True, 0))
        while running:
            collect()
        deadline = time.monotonic() + goal.max_seconds
        while True:
            while len(running) < slots and (left := deadline - time.monotonic()) > 0:
                in_turn = sorted(searches, key=lambda search: (len(search.running), search.seconds))
                offers = (
                    (search, search.next_batch(left, goal.max_seconds / len(searches))) for search in in_turn
                )
                if (offer := next(((search, batch) for search, batch in offers if batch), None)) is None:
                    break
                submit(*offer)
            if not running:
                return
            collect()
    finally:
        for future in running:
            future.cancel()
        for search in searches:
            release(search.subject)
