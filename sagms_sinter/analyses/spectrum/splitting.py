"""The jobs of splitting in turn: the light failures, a pilot, and populations as large as the time allows."""

import json
import warnings
from typing import Any

from sagms_sinter.analyses.spectrum.descents import SplitSpectrum
from sagms_sinter.analyses.spectrum.floors import Listing, Listings, list_light_failures
from sagms_sinter.analyses.spectrum.search import Goal, Row, Share, SpectrumSearch
from sagms_sinter.analyses.spectrum.subjects import Subject, compiled
from sagms_sinter.analyses.spectrum.weights import KeptSearch
from sagms_sinter.formats.statistics import SPLITTING
from sagms_sinter.sampling.pilot import Pilot, find_top
from sagms_sinter.sampling.splitting import (
    MOST_EFFORT,
    NO_LISTS,
    Descent,
    FailureLists,
    PopulationJob,
    descend,
)
from sagms_sinter.sampling.walks import OutOfTimeError, Walker
from sagms_sinter.sampling.weights import KEPT_FAILURES, Batch

#: The interval comes from their spread, so the time is shared among at least this many.
_POPULATIONS = 20
#: An interruption loses the populations that are running.
_LONGEST_SECONDS = 900
#: Chains times steps, and the most that it grows from one population to the next.
_FIRST_EFFORT, _GROWTH = 16, 4
#: With so many chains, each takes as many steps.
_SQUARE_AT = 32
#: Where failures are sampled at the very p that is wanted, the chains have nothing to mix.
_SAMPLED_STEPS = 2
#: Of the time, for listing light failures and for the share of the shots that are kept.
_LISTING_SHARE, _KEPT_SHARE = 0.25, 0.1
#: The other workers wait for the list.
_LONGEST_LISTING = 300
#: The `population` of a list's row begins so.
_LIST = "list-"


def _population_seconds(share: Share) -> float:
    return min((1 - _LISTING_SHARE) * share.seconds * share.workers / _POPULATIONS, _LONGEST_SECONDS)


class SplitSearch(SpectrumSearch):
    """One decoder's populations, and the size of its next."""

    spectrum: SplitSpectrum
    #: Whether light failures are listed even where failures can be sampled, for the floor that they prove.
    always_lists = True

    def __init__(self, subject: Subject, goal: Goal, seed: int | None = None) -> None:
        super().__init__(subject, SplitSpectrum(subject.sites, subject.key, subject.selects), goal, seed)
        self.top: float | None = None
        self.lists: FailureLists | None = None
        #: The effort and the seconds of the last population.
        self.pace: tuple[float, float] | None = None
        self._begun: set[type] = set()
        self._kept = KeptSearch(subject, self.spectrum, goal, self._next_seed()) if subject.selects else None

    @staticmethod
    def work(subject: Subject, job: Batch | Listing | Pilot | PopulationJob) -> Any:
        """None if it ran out of time."""
        if isinstance(job, Batch):
            return KeptSearch.work(subject, job)
        own = compiled(subject)
        moves, walker = own.moves, Walker(subject.sites, own.trials, subject.key, job.seed, job.most_seconds)
        try:
            if isinstance(job, Listing):
                return list_light_failures(walker, moves, job)
            return find_top(walker, job) if isinstance(job, Pilot) else descend(walker, moves, job)
        except OutOfTimeError:
            return None

    def take(self, job: Batch | Listing | Pilot | PopulationJob, result: Any) -> Row | None:
        if isinstance(job, Batch) and self._kept:
            self._kept.running.remove(job)
            return self._kept.take(job, result)
        if isinstance(result, Listings) and isinstance(job, Listing):
            self.lists, name, ladder = result.lists, f"{_LIST}{job.seed:x}", list(job.at)
        elif isinstance(result, Descent):
            name, ladder = f"{job.seed:x}", result.ladder
        else:
            self.top = self.top or result
            return None
        self.seconds += result.counts.seconds
        self.add(row := Row({"spectrum": SPLITTING, "population": name, "ladder": ladder}, result.counts))
        self.keep_failures(result.lightest[:KEPT_FAILURES])
        return row

    def place_of(self, metadata: dict) -> tuple[str, dict] | None:
        """Each has an id of its own, since populations must not be added up."""
        if metadata["spectrum"] != SPLITTING:
            return self._kept.place_of(metadata) if self._kept else None
        own = {key: metadata.get(key) for key in ("spectrum", "population", "ladder")}
        own["failure"] = self.subject.key or "errors"
        return f"{self.subject.sites.p} {json.dumps(own)}", own

    def add(self, row: Row) -> None:
        """A stored population counts only if it reaches every p that is wanted."""
        ladder = row.metadata.get("ladder", [])
        if self._kept and row.metadata["spectrum"] != SPLITTING:
            self._kept.add(row)
        elif row.metadata["population"].startswith(_LIST):
            self.spectrum._add_floor(ladder, row.counts)
        elif ladder[0] >= max(self._goal.at) and ladder[-1] <= min(self._goal.at):
            self.spectrum._add_population(ladder, row.counts)
            self.top = self.top or ladder[0]
            if (added := self.spectrum._populations[-1]).listed is not None:
                self.pace = added.effort, max(row.counts.seconds, 1e-3)

    def conclude(self) -> None:
        doubts: dict[str, list[str]] = {}
        for p in self._goal.at:
            if doubt := self.spectrum.doubt(p):
                doubts.setdefault(doubt, []).append(f"{p:g}")
        for doubt, strengths in doubts.items():
            warnings.warn(
                f"the interval of {self.subject.decoder.name} has no upper end "
                f"at p = {', '.join(strengths)}: {doubt}; give the run more time",
                stacklevel=1,
            )

    def is_within(self, precision: float) -> bool:
        """Whether the chains' own intervals are, trusted or not."""
        spectrum = self.spectrum
        return all(spectrum._of_chains(spectrum._counted(p), p).is_within(precision) for p in self._goal.at)

    def _is_done(self) -> bool:
        spectrum, goal = self.spectrum, self._goal
        return (
            len(spectrum._counted(min(goal.at))) >= _POPULATIONS
            and self.is_within(goal.precision)
            and all(map(spectrum.has_mixed, goal.at))
        )

    def _are_large_enough(self) -> bool:
        """Whether populations like the last would meet the goal."""
        spectrum, goal, count = self.spectrum, self._goal, _POPULATIONS * 3 // 4
        return all(spectrum._would_mix(p, count) for p in goal.at) and self.is_within(
            goal.precision * spectrum._narrowing(count)
        )

    def next_job(self, seconds_left: float, share: Share) -> Batch | Listing | Pilot | PopulationJob | None:
        """None when the goal is met, or when no population would end in time."""
        if self._is_done():
            return None
        kept = self._kept
        left = min(_KEPT_SHARE * share.seconds - kept.seconds, seconds_left) if kept else 0
        if kept and left > 0 and (batch := kept.next_job(left, Share(left, 1))):
            kept.running.append(batch)
            return batch
        goal = self._goal
        if Listing not in self._begun and not self.always_lists and self.top == min(goal.at):
            self.lists = NO_LISTS
        elif Listing not in self._begun and (self.always_lists or self.top):
            self._begun.add(Listing)
            seconds = min(_LISTING_SHARE * share.seconds, _LONGEST_LISTING, seconds_left)
            return Listing(
                sorted(goal.at, reverse=True), self._next_seed(), seconds, min(3 * seconds, seconds_left)
            )
        if self.top is None and Pilot not in self._begun:
            self._begun.add(Pilot)
            lowest = max(*goal.at, self.subject.sites.p)
            return Pilot(lowest, _population_seconds(share), self._next_seed(), seconds_left)
        if self.top is None or self.lists is None:
            return None
        effort = float(_FIRST_EFFORT)
        if self.pace is not None:
            last, seconds = self.pace
            fits = last * min(_population_seconds(share), seconds_left / 1.5) / seconds
            growth = 1 if self._are_large_enough() else _GROWTH
            effort = max(min(fits, growth * last, MOST_EFFORT), _FIRST_EFFORT)
            if seconds_left < seconds * max(effort / last, 0.5):
                return None
        # Chains mix only once they are long. Until that can be afforded, more starts are worth more.
        chains = round(
            (_SQUARE_AT * effort) ** (1 / 3) if self.top > min(goal.at) else effort / _SAMPLED_STEPS
        )
        steps = round(effort / chains)
        return PopulationJob(chains, steps, self.top, goal.at, self.lists, self._next_seed(), seconds_left)
