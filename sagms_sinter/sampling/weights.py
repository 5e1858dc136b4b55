"""Decoding errors of one weight, and counting the failures."""

import collections
import math
import time
from typing import NamedTuple

import numpy as np
import sinter
from numpy.typing import NDArray
from scipy import sparse, special

from sagms_sinter.decoding.compiled import chunk_shots
from sagms_sinter.decoding.method import Method
from sagms_sinter.engines.common.outputs import syndrome_words
from sagms_sinter.engines.gf4.graph import new_outputs
from sagms_sinter.formats.statistics import FRAME_ERRORS
from sagms_sinter.models.errors import IndependentErrors
from sagms_sinter.sampling.kernels.noise import Shots
from sagms_sinter.sampling.kernels.weights import Draw, apply_patterns, draw_patterns, list_patterns
from sagms_sinter.sampling.sites import Sites
from sagms_sinter.sampling.sources import noise_of_errors

#: Patterns may differ in probability, so a full list also counts its failures' share, in these units.
SHARE_UNITS = 10**30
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

    def __init__(self, sites: Sites, method: Method) -> None:
        self._sites, self._graph, self._engine = sites, method.graph, method.engine
        # One more error, which does nothing, pads a pattern.
        symptoms = sparse.vstack(
            [sites.symptoms, sparse.csr_array((1, sites.symptoms.shape[1]), dtype=np.uint8)], format="csr"
        )
        errors = IndependentErrors(sites.num_detectors, symptoms, np.zeros(symptoms.shape[0]))
        self._noise = noise_of_errors(errors, self._graph, np.zeros(0, np.uint8), sites.odds)
        #: Set to end the running batches, since a thread cannot be interrupted.
        self.stopped = False

    def run(self, batch: Batch, key: str | None) -> tuple[sinter.AnonTaskStats, list[list[int]]]:
        """Returns the counts, and some of the patterns that failed: as frame errors, if that is the key."""
        began, sites, weight = time.perf_counter(), self._sites, batch.weight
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
            wrong, unconverged, iterations = self._decode(patterns)
            counts.update(decoded=len(patterns), iterations=int(iterations.sum()))
            for name, failed in ((None, patterns[wrong]), (FRAME_ERRORS, patterns[wrong | unconverged])):
                counts[name or "errors"] += len(failed)
                if batch.exhaustive and len(failed):
                    counts[share_key(name)] += max(round(self._share(failed) * SHARE_UNITS), 1)
                if name == key:
                    failures += failed[: KEPT_FAILURES - len(failures)].tolist()
            spent = time.perf_counter() - began
            overruns = spent * batch.shots / counts["decoded"] > batch.most_seconds
            if self.stopped or (overruns and spent > _PACING_SECONDS):
                break
        errors, seconds = counts.pop("errors"), time.perf_counter() - began
        return sinter.AnonTaskStats(
            shots=counts["decoded"], errors=errors, seconds=seconds, custom_counts=+counts
        ), failures

    def failed(
        self, patterns: NDArray[np.int64], key: str | None
    ) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
        """Whether each does, and its updates."""
        wrong, unconverged, iterations = self._decode(patterns)
        return wrong | unconverged if key == FRAME_ERRORS else wrong, iterations

    def _decode(
        self, patterns: NDArray[np.int64]
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_], NDArray[np.int64]]:
        out = new_outputs(self._graph, len(patterns))
        syndromes = np.empty((len(patterns), syndrome_words(self._graph.num_checks)), np.uint64)
        shots = Shots(syndromes, np.empty_like(out.observables), out.unconverged)
        apply_patterns(self._noise, patterns, self._noise.quiet_row.copy(), shots)
        self._engine.run(syndromes, out)
        wrong = np.asarray((out.observables != shots.observables).any(axis=1))
        return wrong, out.unconverged, out.iterations

    def _draw(self, weight: int) -> Draw:
        odds = self._sites.odds
        alike, repeats = bool((odds == odds[0]).all()), weight**2 / 2 * ((odds / odds.sum()) ** 2).sum()
        tilted = (
            odds[:0]
            if alike or repeats < 2
            else special.expit(self._sites.log_odds(min(weight, len(odds) - 0.01)))
        )
        return Draw(alike, np.cumsum(self._sites.site_shares, axis=1), tilted, np.zeros(len(odds), np.bool_))

    def _share(self, patterns: NDArray[np.int64]) -> float:
        """Of all the probability of their weight."""
        sites, outcomes = np.divmod(patterns, self._sites.outcomes)
        with np.errstate(divide="ignore"):
            logs = np.log(self._sites.odds[sites] * self._sites.site_shares[sites, outcomes]).sum(axis=1)
        return float(np.exp(logs - self._sites.log_totals(patterns.shape[1])[-1]).sum())
