"""Sharing workers and time among the searches for several decoders' spectra."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import sinter

from sagms_sinter.analyses.spectrum.estimates import Spectrum
from sagms_sinter.analyses.spectrum.subjects import Subject, compiled, release
from sagms_sinter.collect.workers import Workers
from sagms_sinter.sampling import clock


class Goal(NamedTuple):
    at: Sequence[float]
    max_seconds: float
    precision: float  # how far from the rate `low` and `high` may lie, as a share of it


class Share(NamedTuple):
    """One search's part of a run."""

    seconds: float
    workers: int


class Row(NamedTuple):
    """What is stored of a job."""

    metadata: dict[str, Any]
    counts: sinter.AnonTaskStats


class SpectrumSearch(ABC):
    """One decoder's spectrum by one method."""

    def __init__(self, subject: Subject, spectrum: Spectrum, goal: Goal, seed: int | None) -> None:
        self.subject, self.spectrum, self._goal = subject, spectrum, goal
        self._seeds = np.random.default_rng(seed)
        self.running: list[Any] = []
        self.seconds = 0.0
        for p in goal.at:
            spectrum.at(p)

    @staticmethod
    @abstractmethod
    def work(subject: Subject, job: Any) -> Any:
        """Runs on a worker."""

    @abstractmethod
    def next_job(self, seconds_left: float, share: Share) -> Any:
        """None when there is nothing to start now."""

    @abstractmethod
    def take(self, job: Any, result: Any) -> Row | None:
        """Adds a job's result to the spectrum."""

    @abstractmethod
    def place_of(self, metadata: dict) -> tuple[str, dict] | None:
        """A row's label, which goes into its id, and its own metadata. None for another method's."""

    @abstractmethod
    def add(self, row: Row) -> None: ...

    def conclude(self) -> None:  # noqa: B027
        """Warns of what a user should know of the result."""

    def keep_failures(self, patterns: list[list[int]]) -> None:
        self.spectrum._keep_failures([self.subject.sites.describe(pattern) for pattern in patterns])

    def _next_seed(self) -> int:
        return int(self._seeds.integers(1 << 63))


def _prepare(subject: Subject) -> None:
    compiled(subject)


def run_searches(
    searches: Sequence[SpectrumSearch],
    goal: Goal,
    workers: Workers,
    record: Callable[[SpectrumSearch, Row], None] = lambda *_: None,
    show: Callable[[float], None] = lambda _: None,
) -> None:
    """The decoders get equal time, from when each is compiled. `show` is told the seconds left."""
    try:
        for search in searches:
            workers.submit(None, _prepare, search.subject)
        while workers.running:
            list(workers.finished())
        deadline = clock.now() + goal.max_seconds
        while True:
            share = Share(goal.max_seconds / len(searches), max(workers.count(), 1))
            while len(workers.running) < share.workers and (left := deadline - clock.now()) > 0:
                in_turn = sorted(searches, key=lambda search: (len(search.running), search.seconds))
                offers = ((search, search.next_job(left, share)) for search in in_turn)
                if (offer := next(((search, job) for search, job in offers if job), None)) is None:
                    break
                search, job = offer
                search.running.append(job)
                workers.submit(offer, search.work, search.subject, job)
            if not workers.running:
                break
            for (search, job), result in workers.finished():
                search.running.remove(job)
                if row := search.take(job, result):
                    record(search, row)
            show(deadline - clock.now())
    finally:
        workers.cancel()
        for search in searches:
            release(search.subject)
    for search in searches:
        if search.subject.decoder.is_ours:
            search.spectrum._decoder_and_model = search.subject.decoder.decoder, search.subject.dem
        search.conclude()
