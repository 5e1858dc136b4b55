"""Decoding errors of one weight, and counting the failures."""

import collections
import math
from typing import NamedTuple

import numpy as np
import sinter
from numpy.typing import NDArray
from scipy import sparse, special

from sagms_sinter.decoding.compiled import chunk_shots
from sagms_sinter.decoding.results import bytes_of
from sagms_sinter.formats.statistics import FRAME_ERRORS
from sagms_sinter.gf2.words import words_for
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.sampling import clock
from sagms_sinter.sampling.kernels.weights import Draw, apply_patterns, draw_patterns, list_patterns
from sagms_sinter.sampling.selection import KEEP_ALL, Selection, any_bit
from sagms_sinter.sampling.shots import ShotBatch, ShotDecoder, Verdicts, judge
from sagms_sinter.sampling.sites import Sites
from sagms_sinter.sampling.sources import noise_of_errors

#: Patterns may differ in probability, so a full list also counts its failures' share, in these units.
SHARE_UNITS = 10**30
KEPT = "kept"
KEPT_FAILURES = 100
#: How long a batch runs before its pace is believed.
_PACING_SECONDS = 0.5


class Batch(NamedTuple):
    weight: int
    shots: int
    exhaustive: bool  # then `shots` is the number of patterns
    seed: int
    most_seconds: float = math.inf  # it ends early, with fewer shots, once its pace would overrun this


def share_key(key: str | None) -> str:
    return f"share_of_{key or 'errors'}"


class WeightTrials:
    """Any number of threads may use one at once."""

    def __init__(
        self, sites: Sites, decode: ShotDecoder, selection: Selection = KEEP_ALL, *, selects: bool = False
    ) -> None:
        """`selects` is whether the selection or the decoder can discard a shot."""
        self._sites, self._decode, self._selection, self._selects = sites, decode, selection, selects
        # One more error, which does nothing, pads a pattern.
        symptoms = sparse.vstack(
            [sites.symptoms, sparse.csr_array((1, sites.symptoms.shape[1]), dtype=np.uint8)], format="csr"
        )
        errors = IndependentErrors(sites.num_detectors, symptoms, np.zeros(symptoms.shape[0]))
        self._noise = noise_of_errors(errors, None, selection.detectors, sites.odds)
        self._bits = sites.num_detectors, symptoms.shape[1] - sites.num_detectors
        own = [words_for(bits) for bits in self._bits]
        self._words = *own, len(self._noise.quiet_row) - sum(own)
        #: Set to end the running batches, since a thread cannot be interrupted.
        self.stopped = False

    def run(self, batch: Batch, key: str | None) -> tuple[sinter.AnonTaskStats, list[list[int]]]:
        """Returns the counts, and some of the patterns that failed: as frame errors, if that is the key."""
        began, sites, weight = clock.now(), self._sites, batch.weight
        state, draw = np.random.PCG64(batch.seed).random_raw(4), self._draw(weight)
        following = np.arange(weight, dtype=np.int64) * sites.outcomes
        counts: collections.Counter[str] = collections.Counter()
        failures: list[list[int]] = []
        size = chunk_shots(8 * (weight + 8 * len(self._noise.quiet_row)))
        for start in range(0, batch.shots, size):
            patterns = np.empty((min(size, batch.shots - start), weight), np.int64)
            if batch.exhaustive:
                list_patterns(len(sites.odds), sites.outcomes, following, patterns)
            else:
                draw_patterns(self._noise, draw, state, patterns)
            verdicts = self.judge(patterns)
            counts.update(
                decoded=len(patterns),
                iterations=int(verdicts.iterations.sum()),
                discards=int(np.count_nonzero(~verdicts.kept)),
            )
            if batch.exhaustive and self._selects:
                counts[share_key(KEPT)] += self._share_units(patterns[verdicts.kept])
            for name in (None, FRAME_ERRORS):
                failed = patterns[np.flatnonzero(verdicts.failed(name))]
                counts[name or "errors"] += len(failed)
                if batch.exhaustive:
                    counts[share_key(name)] += self._share_units(failed)
                if name == key:
                    failures += failed[: KEPT_FAILURES - len(failures)].tolist()
            spent = clock.now() - began
            overruns = spent * batch.shots / counts["decoded"] > batch.most_seconds
            if self.stopped or (overruns and spent > _PACING_SECONDS):
                break
        errors, discards, seconds = counts.pop("errors"), counts.pop("discards"), clock.now() - began
        return sinter.AnonTaskStats(
            shots=counts["decoded"], errors=errors, discards=discards, seconds=seconds, custom_counts=+counts
        ), failures

    def judge(self, patterns: NDArray[np.int64]) -> Verdicts:
        """A pattern that fires a post-selected detector is not decoded."""
        words = [np.zeros((len(patterns), count), np.uint64) for count in self._words]
        apply_patterns(self._noise, patterns, *words)
        events, flips = map(bytes_of, words, self._bits)
        rejected = any_bit(words[2])
        shots = ShotBatch(events, flips).rows(~rejected if rejected.any() else slice(None))
        verdicts = judge(shots, self._decode(shots), self._selection)
        if not self._selects and not verdicts.kept.all():
            raise ValueError("the decoder marks discards in some batches only; have it always add that byte")
        return verdicts.among(~rejected)

    def _draw(self, weight: int) -> Draw:
        odds = self._sites.odds
        alike, repeats = bool((odds == odds[0]).all()), weight**2 / 2 * ((odds / odds.sum()) ** 2).sum()
        tilted = (
            odds[:0]
            if alike or repeats < 2
            else special.expit(self._sites.log_odds(min(weight, len(odds) - 0.01)))
        )
        return Draw(alike, np.cumsum(self._sites.site_shares, axis=1), tilted, np.zeros(len(odds), np.bool_))

    def _share_units(self, patterns: NDArray[np.int64]) -> int:
        """Of all the probability of their weight. Only what cannot happen gets none."""
        if len(patterns) == 0:
            return 0
        sites, outcomes = np.divmod(patterns, self._sites.outcomes)
        with np.errstate(divide="ignore"):
            logs = np.log(self._sites.odds[sites] * self._sites.site_shares[sites, outcomes]).sum(axis=1)
        share = float(np.exp(logs - self._sites.log_totals(patterns.shape[1])[-1]).sum())
        return max(round(share * SHARE_UNITS), int(share > 0))
