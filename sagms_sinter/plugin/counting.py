"""A task's shots, drawn from its circuit, decoded and counted in batches.

sinter does the same for a plain decoder, but shows it the task's model alone, counts no confidence, and
loses no atom.
"""

import collections
import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sinter
import stim

from sagms_sinter.circuits.loss import has_loss
from sagms_sinter.formats.statistics import FRAME_ERRORS, combo_counts, gap_counts
from sagms_sinter.models.dem.errors import faithful_model, model_of_circuit, sinters_model
from sagms_sinter.plugin.any_decoder import AnyDecoder
from sagms_sinter.sampling.selection import Selection
from sagms_sinter.sampling.shots import Packed, ShotSource, judge

UNCONVERGED, ITERATIONS = "unconverged", "iterations"
#: Long enough to hide sinter's own work, and short enough to stop on time.
_BATCH_SECONDS = 0.05
#: Vector lanes idle in a smaller batch, so one may take longer to reach this many kept shots.
_FULL_BATCH, _FULL_BATCH_SECONDS = 1024, 0.5
_BATCH_BYTES = 1 << 24


class CheckedTask(NamedTuple):
    circuit: stim.Circuit
    dem: stim.DetectorErrorModel
    selection: Selection


def checked_task(task: sinter.Task, needs_decomposition: bool = False) -> CheckedTask:
    circuit = stim.Circuit.from_file(task.circuit_path) if task.circuit is None else task.circuit
    dem = task.detector_error_model
    if dem is None:
        dem = sinters_model(circuit) if needs_decomposition else model_of_circuit(circuit)
    elif (dem.num_detectors, dem.num_observables) != (circuit.num_detectors, circuit.num_observables):
        raise ValueError(
            "the task's model and circuit differ in detectors or observables; derive one from the other"
        )
    elif not needs_decomposition:
        # A model that the user chose stays, however it differs from the circuit. sinter's own is mended.
        with contextlib.suppress(ValueError):
            faithful = faithful_model(circuit, dem)
            if faithful is not dem and dem.approx_equals(sinters_model(circuit), atol=1e-6):
                dem = faithful
    selection = Selection(
        _mask(task.postselection_mask, dem.num_detectors, "postselection_mask"),
        _mask(task.postselected_observables_mask, dem.num_observables, "postselected_observables_mask"),
    )
    return CheckedTask(circuit, dem, selection)


def _mask(given: Any, bits: int, name: str) -> Packed | None:
    size = (bits + 7) // 8
    if given is not None and (given.shape != (size,) or given.dtype != np.uint8):
        raise ValueError(f"{name} must be {size} bytes of uint8, not {given.shape} of {given.dtype}")
    return given if given is not None and given.any() else None


class Batches(sinter.CompiledSampler):
    """Times each batch, and lets the batches grow."""

    def __init__(self, count: Callable[[int], sinter.AnonTaskStats], first: int, most: int = 1 << 62) -> None:
        self._count, self._batch, self._most = count, first, most

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        shots = max(1, min(int(suggested_shots), self._batch))
        began = time.perf_counter()
        counts = self._count(shots)
        seconds = time.perf_counter() - began
        allowed = _FULL_BATCH_SECONDS if shots - counts.discards < _FULL_BATCH else _BATCH_SECONDS
        if shots == self._batch and seconds < allowed:
            self._batch = min(self._batch + (self._batch + 1) // 2, self._most)
        return counts + sinter.AnonTaskStats(seconds=seconds)


@dataclass(frozen=True)
class StimSampler(sinter.Sampler):
    """Any decoder, on shots of the task's circuit."""

    decoder: sinter.Decoder
    frame_errors: bool = False
    #: Whether to count the errors by which observables were wrong, under sinter's keys.
    combos: bool = False

    def compiled_sampler_for_task(
        self, task: sinter.Task, rng: np.random.Generator | None = None
    ) -> sinter.CompiledSampler:
        decoder = AnyDecoder.of(self.decoder)
        circuit, dem, selection = checked_task(task, needs_decomposition=not decoder.is_ours)
        source = ShotSource(circuit, rng or np.random.default_rng(), selection)
        decode = decoder.for_circuit(circuit, dem, details=self.frame_errors)

        def count(size: int) -> sinter.AnonTaskStats:
            shots, _ = source.draw(size)
            if len(shots.events) == 0:
                return sinter.AnonTaskStats(shots=size, discards=size)
            verdicts = judge(shots, predictions := decode(shots), selection)
            kept, wrong, custom = verdicts.kept, verdicts.wrong, collections.Counter[str]()
            if self.frame_errors:
                custom[FRAME_ERRORS] = int(np.count_nonzero(verdicts.failed(FRAME_ERRORS)))
                custom[UNCONVERGED] = int(np.count_nonzero(verdicts.unconverged))
                custom[ITERATIONS] = int(verdicts.iterations.sum())
            if decoder.counts_gaps and predictions.confidence is not None:
                custom += gap_counts(predictions.confidence[kept], wrong[kept])
            if self.combos:
                custom += combo_counts((predictions.observables ^ shots.flips)[wrong], dem.num_observables)
            errors, discards = int(np.count_nonzero(wrong)), size - int(np.count_nonzero(kept))
            return sinter.AnonTaskStats(shots=size, errors=errors, discards=discards, custom_counts=custom)

        if decoder.picks_its_method and has_loss(circuit):
            count(1)  # compiles for the flags, which must not count as decoding time
        row_bytes = (circuit.num_measurements + circuit.num_detectors) // 8 + 64
        return Batches(count, 1, max(_BATCH_BYTES // row_bytes, _FULL_BATCH))


def as_sampler(entry: sinter.Decoder | sinter.Sampler) -> sinter.Sampler:
    return entry if isinstance(entry, sinter.Sampler) else StimSampler(entry)
