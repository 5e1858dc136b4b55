"""A task's shots, drawn from its circuit, decoded and counted in batches.

sinter does the same for a plain decoder, but shows it the task's model alone, counts no confidence, and
loses no atom.
"""

import collections
import contextlib
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from sagms_sinter.circuits.loss import has_loss, require_recorded_observables
from sagms_sinter.decoding.results import BatchResult
from sagms_sinter.formats.statistics import FRAME_ERRORS, gap_counts
from sagms_sinter.models.dem.errors import faithful_model, model_of_circuit, sinters_model
from sagms_sinter.models.loss.envelopes import Envelopes
from sagms_sinter.plugin.base import BaseDecoder
from sagms_sinter.sampling.loss import LossSampler

UNCONVERGED, ITERATIONS = "unconverged", "iterations"
#: Long enough to hide sinter's own work, and short enough to stop on time.
_BATCH_SECONDS = 0.05
#: Vector lanes idle in a smaller batch, so one may take longer to reach this many kept shots.
_FULL_BATCH, _FULL_BATCH_SECONDS = 1024, 0.5
_BATCH_BYTES = 1 << 24

Packed = NDArray[np.uint8]


class Subject(NamedTuple):
    """What a `sinter.Task` says, checked. The masks are bit-packed."""

    circuit: stim.Circuit
    dem: stim.DetectorErrorModel
    postselected_detectors: Packed
    postselected_observables: Packed


def subject_of(task: sinter.Task, needs_decomposition: bool = False) -> Subject:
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
    return Subject(
        circuit,
        dem,
        _mask(task.postselection_mask, dem.num_detectors, "postselection_mask"),
        _mask(task.postselected_observables_mask, dem.num_observables, "postselected_observables_mask"),
    )


def _mask(given: Any, bits: int, name: str) -> Packed:
    empty = np.zeros((bits + 7) // 8, np.uint8)
    if given is not None and (given.shape != empty.shape or given.dtype != empty.dtype):
        raise ValueError(f"{name} must be {len(empty)} bytes of uint8, not {given.shape} of {given.dtype}")
    return empty if given is None else given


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


class StimSampler(sinter.Sampler):
    """Any decoder, on shots of the task's circuit."""

    def __init__(self, decoder: sinter.Decoder) -> None:
        self.decoder = decoder

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        subject = subject_of(task, needs_decomposition=not isinstance(self.decoder, BaseDecoder))
        return CircuitTrials(self.decoder, subject, np.random.default_rng()).batches()


def as_sampler(entry: sinter.Decoder | sinter.Sampler) -> sinter.Sampler:
    return entry if isinstance(entry, sinter.Sampler) else StimSampler(entry)


def counts_gaps(decoder: sinter.Decoder) -> bool:
    """Only the `-gaps` decoders are samplers too."""
    return isinstance(decoder, BaseDecoder) and isinstance(decoder, sinter.Sampler)


def uses_flags(decoder: sinter.Decoder | sinter.Sampler) -> bool:
    return isinstance(decoder, BaseDecoder) and decoder._record_chooser is not None


def model_without_flags(circuit: stim.Circuit, decoder: sinter.Decoder) -> stim.DetectorErrorModel:
    """For a circuit that loses atoms. Pauli noise stands in for the loss."""
    flagless = Envelopes(circuit).flagless_circuit()
    return model_of_circuit(flagless) if isinstance(decoder, BaseDecoder) else sinters_model(flagless)


class CircuitTrials:
    """Draws the circuit's shots, with its loss if it has any."""

    def __init__(
        self, decoder: sinter.Decoder, subject: Subject, rng: np.random.Generator, frame_errors: bool = False
    ) -> None:
        self._decoder, self._subject, self._frame_errors = decoder, subject, frame_errors
        circuit, self._loss = subject.circuit, None
        if has_loss(circuit):
            require_recorded_observables(circuit)
            self._loss, self._converter = LossSampler(circuit, rng), circuit.compile_m2d_converter()
        else:
            self._sampler = circuit.compile_detector_sampler(seed=int(rng.integers(1 << 63)))
        self._with_flags = self._loss is not None and uses_flags(decoder)
        if self._with_flags:
            self._compiled = decoder.compile_decoder_for_circuit(circuit)
            self.count(1)  # compiles for the flags, which must not count as decoding time
        else:
            dem = subject.dem if self._loss is None else model_without_flags(circuit, decoder)
            self._compiled = decoder.compile_decoder_for_dem(dem=dem)

    def batches(self) -> Batches:
        circuit = self._subject.circuit
        row_bytes = (circuit.num_measurements + circuit.num_detectors) // 8 + 64
        return Batches(self.count, 1, max(_BATCH_BYTES // row_bytes, _FULL_BATCH))

    def count(self, shots: int) -> sinter.AnonTaskStats:
        drawn = self._draw(shots)
        if self._subject.postselected_detectors.any():
            passed = ~(drawn[0] & self._subject.postselected_detectors).any(axis=1)
            drawn = [each[passed] for each in drawn]
        events, flips, *records = drawn
        if len(events) == 0:
            return sinter.AnonTaskStats(shots=shots, discards=shots)
        if not (self._with_flags or self._frame_errors or counts_gaps(self._decoder)):
            predictions = self._compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
            width = flips.shape[1]
            return self._counts(shots, predictions[:, :width] ^ flips, predictions[:, width:].any(axis=1))
        discards = self._decoder._discards
        confident = counts_gaps(self._decoder) or discards.min_confidence is not None
        options = {"bit_packed": True, "corrections": False, "confidence": confident}
        if self._with_flags:
            unswept = np.zeros((len(events), (self._subject.circuit.num_sweep_bits + 7) // 8), np.uint8)
            result = self._compiled.decode_measurements(records[0], unswept, lost=records[1], **options)
        else:
            result = self._compiled.decode_batch(events, **options)
        dropped = discards.of(~result.converged, result.confidence)
        return self._counts(shots, result.packed_observables ^ flips, dropped, result)

    def _draw(self, shots: int) -> list[Packed]:
        """The detection events and the observables' flips, and with loss the records and their flags too."""
        if self._loss is None:
            return list(self._sampler.sample(shots, bit_packed=True, separate_observables=True))
        records, lost = self._loss.sample(shots)
        symptoms = self._converter.convert(measurements=records, separate_observables=True, bit_packed=True)
        return [*symptoms, records, lost]

    def _counts(
        self, shots: int, mistakes: Packed, dropped: Any, result: BatchResult | None = None
    ) -> sinter.AnonTaskStats:
        kept = ~(dropped | (mistakes & self._subject.postselected_observables).any(axis=1))
        wrong, custom = np.asarray(mistakes.any(axis=1)), collections.Counter[str]()
        if result is not None and self._frame_errors:
            custom[FRAME_ERRORS] = int(np.count_nonzero((wrong | ~result.converged) & kept))
            custom[UNCONVERGED] = int(np.count_nonzero(~result.converged))
            custom[ITERATIONS] = int(result.iterations.sum())
        if result is not None and result.confidence is not None and counts_gaps(self._decoder):
            custom += gap_counts(result.confidence[kept], wrong[kept])
        return sinter.AnonTaskStats(
            shots=shots,
            errors=int(np.count_nonzero(wrong & kept)),
            discards=shots - int(np.count_nonzero(kept)),
            custom_counts=custom,
        )
