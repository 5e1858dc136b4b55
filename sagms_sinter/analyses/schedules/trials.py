"""Error rates of a code's X and Z memories together, by sampling and decoding."""

from collections.abc import Callable, Sequence

import numpy as np
import stim

from sagms_sinter.analyses.schedules.kernels.layout import ROUNDS
from sagms_sinter.circuits.memory import memory_circuit
from sagms_sinter.circuits.tables import Schedule
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.plugin.any_decoder import AnyDecoder
from sagms_sinter.plugin.auto import SagmsAutoDecoder
from sagms_sinter.sampling.shots import ShotSource, judge

#: Small batches leave most of the decoder's lanes empty, and long ones overrun the time.
_FIRST_SHOTS, _MOST_SHOTS, _BATCH_SECONDS = 32, 4096, 0.4


def memories(code: StabilizerCode, p: float, noise: str, schedule: Schedule | None) -> list[stim.Circuit]:
    return [memory_circuit(code, p, rounds=ROUNDS, basis=b, noise=noise, schedule=schedule) for b in "XZ"]


class MemoryTrial:
    """`errors` counts both memories, which have had `shots` each."""

    def __init__(self, circuits: Sequence[stim.Circuit], rng: np.random.Generator, threads: int) -> None:
        self._sources, decoder = (
            [ShotSource(each, rng) for each in circuits],
            AnyDecoder.of(SagmsAutoDecoder()),
        )
        self._decoders = [
            decoder.for_model(each.detector_error_model(approximate_disjoint_errors=True), threads=threads)
            for each in circuits
        ]
        self._threads, self._batch = threads, _FIRST_SHOTS
        self.errors, self.shots, self.seconds = 0, 0, 0.0

    def run_batch(self, clock: Callable[[], float]) -> None:
        start, errors = clock(), 0
        for source, decode in zip(self._sources, self._decoders, strict=True):
            shots, _ = source.draw(self._batch)
            errors += int(judge(shots, decode(shots)).wrong.sum())
        self.errors, self.shots = self.errors + errors, self.shots + self._batch
        self.seconds += clock() - start
        if clock() - start < _BATCH_SECONDS:
            self._batch = min(2 * self._batch, _MOST_SHOTS * self._threads)


def run_trials(
    trials: Sequence[MemoryTrial], clock: Callable[[], float], deadline: float, enough_errors: int
) -> None:
    """Each gets one batch at least, and an equal share of the time until it has enough errors."""
    while waiting := [t for t in trials if t.shots == 0 or (t.errors < enough_errors and clock() < deadline)]:
        min(waiting, key=lambda trial: trial.seconds).run_batch(clock)
