"""Running populations of chains, as large as the time allows."""

import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait

import numpy as np
import sinter

from sagms_sinter.sampling.splitting import MOST_EFFORT, Descent, Population, Splitter
from sagms_sinter.study.spectrum.descents import SplitSpectrum
from sagms_sinter.study.spectrum.search import Goal, Subject, release, trials_of
from sagms_sinter.study.versions import require_same, versions

#: The interval comes from their spread, so the time is shared among at least this many.
_POPULATIONS = 14
#: An interruption loses the populations that are running.
_LONGEST_SECONDS = 900
#: Chains times steps, and the most that it grows from one population to the next.
_FIRST_EFFORT, _GROWTH = 16, 8
#: With so many chains, each takes as many steps.
_SQUARE_AT = 32


def _population_seconds(own_seconds: float) -> float:
    return min(own_seconds / _POPULATIONS, _LONGEST_SECONDS)


def run_population(subject: Subject, job: Population) -> tuple[dict[str, str], Descent | None]:
    return versions(), Splitter(subject.sites, trials_of(subject)).run(job, subject.key)


class SplitSearch:
    """One decoder's populations, and the size of its next."""

    def __init__(self, subject: Subject, goal: Goal, seed: int | None = None) -> None:
        self.subject, self.spectrum, self._goal = subject, SplitSpectrum(subject.sites, subject.key), goal
        self._seeds = np.random.default_rng(seed)
        self.top: float | None = None
        self.running, self.seconds = 0, 0.0
        #: The effort and the seconds of the last population.
        self.pace: tuple[float, float] | None = None
        for p in goal.at:
            self.spectrum.at(p)

    def covers(self, ladder: list[float]) -> bool:
        """Whether a stored population reaches every p that is wanted."""
        return ladder[0] >= max(self._goal.at) and ladder[-1] <= min(self._goal.at)

    def add(self, ladder: list[float], counts: sinter.AnonTaskStats) -> None:
        self.spectrum._add_population(ladder, counts)
        self.top = self.top or ladder[0]
        self.pace = self.spectrum._populations[-1].effort, max(counts.seconds, 1e-3)

    def pilot(self, own_seconds: float) -> Population:
        lowest = max(*self._goal.at, self.subject.sites.p)
        return Population(0, 0, None, lowest, self._next_seed(), _population_seconds(own_seconds))

    def next_population(self, seconds_left: float, own_seconds: float) -> Population | None:
        """None when the goal is met, or when no population would end in time."""
        spectrum, goal, effort = self.spectrum, self._goal, float(_FIRST_EFFORT)
        estimates = [spectrum.at(p) for p in goal.at]
        if len(spectrum._populations) >= _POPULATIONS and all(
            max(high - rate, rate - low) <= goal.precision * rate for rate, low, high in estimates
        ):
            return None
        if self.pace is not None:
            last, seconds = self.pace
            fits = last * min(_population_seconds(own_seconds), seconds_left / 1.5) / seconds
            effort = max(min(fits, _GROWTH * last, MOST_EFFORT), _FIRST_EFFORT)
            if seconds_left < seconds * max(effort / last, 0.5):
                return None
        # Chains mix only once they are long. Until that can be afforded, more starts are worth more.
        chains = round((_SQUARE_AT * effort) ** (1 / 3))
        return Population(
            chains, round(effort / chains), self.top, min(goal.at), self._next_seed(), seconds_left
        )

    def _next_seed(self) -> int:
        return int(self._seeds.integers(1 << 63))


def run_splitting(
    searches: Sequence[SplitSearch],
    goal: Goal,
    executor: Executor,
    slots: int,
    record: Callable[[SplitSearch, Population, Descent], None] = lambda *_: None,
    show: Callable[[float], None] = lambda _: None,
) -> None:
    """The decoders get equal time, from when each has found its top. `show` is told the seconds left."""
    running: dict[Future, tuple[SplitSearch, Population]] = {}

    def submit(search: SplitSearch, job: Population) -> None:
        search.running += 1
        running[executor.submit(run_population, search.subject, job)] = search, job

    def collect() -> None:
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            (search, job), (theirs, descent) = running.pop(future), future.result()
            require_same("a worker", theirs, versions())
            search.running -= 1
            if descent is not None and job.top is None:
                search.top = descent.ladder[0]
            elif descent is not None:
                search.seconds += descent.counts.seconds
                search.add(descent.ladder, descent.counts)
                search.spectrum._keep_failures(
                    [search.subject.sites.describe(error) for error in descent.lightest]
                )
                record(search, job, descent)

    own_seconds = goal.max_seconds * slots / len(searches)
    try:
        for search in searches:
            if search.top is None:
                submit(search, search.pilot(own_seconds))
        while running:
            collect()
        deadline = time.monotonic() + goal.max_seconds
        while True:
            while len(running) < slots and (left := deadline - time.monotonic()) > 0:
                in_turn = sorted(searches, key=lambda search: (search.running, search.seconds))
                offers = ((search, search.next_population(left, own_seconds)) for search in in_turn)
                if (offer := next(((search, job) for search, job in offers if job), None)) is None:
                    break
                submit(*offer)
            if not running:
                break
            collect()
            show(deadline - time.monotonic())
    finally:
        for future in running:
            future.cancel()
        for search in searches:
            release(search.subject)
    for search in searches:
        if unmixed := [f"{p:g}" for p in goal.at if not search.spectrum.has_mixed(p)]:
            warnings.warn(
                f"the chains of {search.subject.decoder.name} have not mixed at p = {', '.join(unmixed)}, "
                "so the interval there is widened; give them more time",
                stacklevel=1,
            )
