"""Decoding errors of one weight, and counting the failures."""

import collections
import math
from typing import NamedTuple

import numpy as np
import sinter
from numpy.typing import NDArray
from scipy import sparse, special

from sagms_sinter.decoding.compiled import Discards, chunk_shots
from sagms_sinter.decoding.method import Method
from sagms_sinter.engines.gf4.graph import new_outputs
from sagms_sinter.formats.statistics import FRAME_ERRORS
from sagms_sinter.gf2.words import words_for
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.sampling import clock
from sagms_sinter.sampling.kernels.noise import Shots
from sagms_sinter.sampling.kernels.weights import Draw, apply_patterns, draw_patterns, list_patterns
from sagms_sinter.sampling.selection import KEEP_ALL, Selection
from sagms_sinter.sampling.sites import Sites
from sagms_sinter.sampling.sources import noise_of_errors

#: Patterns may differ in probability, so a full list also counts its failures' share, in these units.
SHARE_UNITS = 10**30
KEPT = "kept"
KEPT_FAILURES = 100
_NO_DISCARDS = Discards(False, None)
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


class Verdicts(NamedTuple):
    """For each pattern. One that is discarded is not wrong."""

    kept: NDArray[np.bool_]
    wrong: NDArray[np.bool_]
    unconverged: NDArray[np.bool_]
    iterations: NDArray[np.int64]

    def failed(self, key: str | None) -> NDArray[np.bool_]:
        return self.wrong | self.unconverged if key == FRAME_ERRORS else self.wrong


class WeightTrials:
    """Any number of threads may use one at once."""

    def __init__(
        self, sites: Sites, method: Method, selection: Selection = KEEP_ALL, discards: Discards = _NO_DISCARDS
    ) -> None:
        self._sites, self._graph, self._engine, self._discards = sites, method.graph, method.engine, discards
        # One more error, which does nothing, pads a pattern.
        symptoms = sparse.vstack(
            [sites.symptoms, sparse.csr_array((1, sites.symptoms.shape[1]), dtype=np.uint8)], format="csr"
        )
        errors = IndependentErrors(sites.num_detectors, symptoms, np.zeros(symptoms.shape[0]))
        detectors, observables = (np.zeros(0, np.uint8) if mask is None else mask for mask in selection)
        self._noise = noise_of_errors(errors, self._graph, detectors, sites.odds)
        self._postselected = np.zeros(self._graph.observables.shape[2], np.uint64)
        self._postselected.view(np.uint8)[: len(observables)] = observables
        self._selects = selection.any or discards.any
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
                failed = patterns[verdicts.failed(name)]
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
        count = len(patterns)
        shots = Shots(
            np.empty((count, words_for(self._graph.num_checks)), np.uint64),
            np.empty((count, len(self._postselected)), np.uint64),
            np.empty(count, np.bool_),
        )
        apply_patterns(self._noise, patterns, self._noise.quiet_row.copy(), shots)
        rows = np.flatnonzero(~shots.rejected) if shots.rejected.any() else slice(None)
        syndromes = shots.syndromes[rows]
        out = new_outputs(self._graph, len(syndromes), confidence=self._discards.min_confidence is not None)
        if len(syndromes):
            self._engine.run(syndromes, out)
        missed = out.observables ^ shots.observables[rows]
        if not self._selects:
            return Verdicts(~shots.rejected, np.asarray(missed.any(axis=1)), out.unconverged, out.iterations)
        kept = ~(
            self._discards.of(out.unconverged, out.confidence) | (missed & self._postselected).any(axis=1)
        )
        own = kept, kept & missed.any(axis=1), kept & out.unconverged, out.iterations
        verdicts = Verdicts._make(np.zeros(count, array.dtype) for array in own)
        for whole, part in zip(verdicts, own, strict=True):
            whole[rows] = part
        return verdicts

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
