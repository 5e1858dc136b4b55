"""Spending shots on the weights that narrow the intervals most."""

import numpy as np
import sinter

from sagms_sinter.analyses.spectrum.estimates import Estimate, Spectrum
from sagms_sinter.analyses.spectrum.search import Goal, Row, Share, SpectrumSearch
from sagms_sinter.analyses.spectrum.subjects import Subject, compiled
from sagms_sinter.formats.statistics import EXHAUSTIVE, SAMPLED
from sagms_sinter.sampling.weights import KEPT, Batch

_FIRST_SHOTS = 64
_BATCH_SECONDS = 0.5
#: A weight is tried in full if that takes no more than this share of its decoder's time.
_LISTING_SHARE = 0.3
_MOST_PATTERNS = 1 << 50


class WeightSearch(SpectrumSearch):
    """One decoder's spectrum, and the choice of its next batch."""

    def __init__(self, subject: Subject, goal: Goal, seed: int | None = None) -> None:
        super().__init__(subject, Spectrum(subject.sites, subject.key, subject.selects), goal, seed)
        #: The totals whose intervals it narrows.
        self._keys = [subject.key, KEPT] if subject.selects else [subject.key]
        # Earlier counts only suggest a listing's time: a CSV rounds it, and may be another machine's.
        self.too_long_to_list: set[int] = set()

    @staticmethod
    def work(subject: Subject, job: Batch) -> tuple[sinter.AnonTaskStats, list[list[int]]]:
        return compiled(subject).trials.run(job, subject.key)

    def take(self, job: Batch, result: tuple[sinter.AnonTaskStats, list[list[int]]]) -> Row | None:
        counts, failures = result
        self.seconds += counts.seconds
        if job.exhaustive and counts.shots < job.shots:
            # The first patterns of a list are no fair sample, so they count for nothing.
            self.too_long_to_list.add(job.weight)
        elif not (job.exhaustive and job.weight in self.spectrum._listed):
            row = Row({"weight": job.weight, "spectrum": EXHAUSTIVE if job.exhaustive else SAMPLED}, counts)
            self.add(row)
            self.keep_failures(failures)
            return row
        return None

    def place_of(self, metadata: dict) -> tuple[str, dict] | None:
        weight, kind = metadata.get("weight"), metadata["spectrum"]
        return (
            (f"{weight} {kind}", {"weight": weight, "spectrum": kind})
            if kind in (EXHAUSTIVE, SAMPLED)
            else None
        )

    def add(self, row: Row) -> None:
        self.spectrum._add(row.metadata["weight"], row.metadata["spectrum"] == EXHAUSTIVE, row.counts)

    def next_job(self, seconds_left: float, share: Share) -> Batch | None:
        """None when the goal is met, or while the weights that matter are all running."""
        spectrum, goal = self.spectrum, self._goal
        running = {batch.weight for batch in self.running}
        if 0 not in spectrum._listed.keys() | running:
            return Batch(0, 1, True, 0)
        unlisted = spectrum._sampled.keys() - spectrum._listed.keys() - self.too_long_to_list
        for weight in sorted(unlisted - running):
            counts, patterns = spectrum._sampled[weight], self.subject.sites.patterns(weight)
            seconds = min(patterns, _MOST_PATTERNS) * counts.seconds / max(counts.shots, 1)
            worthwhile = patterns <= 2 * counts.shots or seconds <= _LISTING_SHARE * share.seconds
            if patterns < _MOST_PATTERNS and worthwhile and seconds < seconds_left:
                return Batch(weight, patterns, True, 0, seconds_left)
        wide = [p for p in goal.at if not self._estimate(p).is_within(goal.precision)]
        if not wide:
            return None
        uncertainties = [spectrum._uncertainty(p, key) for p in wide for key in self._keys]
        variance = np.zeros(max(map(len, uncertainties)))
        for uncertainty in uncertainties:
            variance[: len(uncertainty)] += uncertainty**2
        # Twice the work halves a weight's variance. Work is counted in updates, which a seed repeats.
        done = [spectrum._sampled.get(weight, sinter.AnonTaskStats()) for weight in range(len(variance))]
        gains = variance / [
            counts.shots + counts.custom_counts["iterations"] + _FIRST_SHOTS for counts in done
        ]
        gains[[weight for weight in running if weight < len(gains)]] = 0
        weight = int(gains.argmax())
        if gains[weight] == 0:
            return None
        counts = done[weight]
        fits = counts.shots * min(_BATCH_SECONDS, seconds_left) / max(counts.seconds, 1e-9)
        shots = max(int(min(2 * counts.shots, fits)), 1) if counts.shots else _FIRST_SHOTS
        return Batch(weight, shots, False, self._next_seed(), seconds_left)

    def _estimate(self, p: float) -> Estimate:
        return self.spectrum.at(p)


class KeptSearch(WeightSearch):
    """The share of the shots that are kept, for a spectrum whose failures come from elsewhere."""

    def __init__(self, subject: Subject, spectrum: Spectrum, goal: Goal, seed: int) -> None:
        super().__init__(subject, goal._replace(precision=goal.precision / 4), seed)
        self.spectrum, self._keys = spectrum, [KEPT]

    def _estimate(self, p: float) -> Estimate:
        return self.spectrum.kept(p)
