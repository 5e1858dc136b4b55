"""Anyone's `sinter.Decoder`, as a decoder of shots. Other folders learn what it can do from here alone."""

import re
import tempfile
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import sinter
import stim

from sagms_sinter.circuits.loss import has_loss
from sagms_sinter.decoding.compiled import Discards
from sagms_sinter.decoding.results import BatchResult
from sagms_sinter.formats.statistics import GAPS
from sagms_sinter.models.dem.errors import independent_errors, model_of_circuit, sinters_model
from sagms_sinter.models.loss.envelopes import Envelopes
from sagms_sinter.plugin.base import BaseDecoder
from sagms_sinter.sampling.shots import Packed, Predictions, ShotBatch, ShotDecoder, judge

_MATCHING = re.compile("matching|blossom", re.IGNORECASE)
#: Three detectors in an error, with no `^` between them.
_HYPEREDGE = re.compile(r"\) (?:.* \^ )?(?:[DL]\d+ )*?D\d+ (?:L\d+ )*D\d+ (?:L\d+ )*D\d+")
_SMALL = 1000


@dataclass(frozen=True)
class AnyDecoder:
    name: str
    decoder: Any

    @classmethod
    def of(cls, entry: Any, name: str | None = None) -> "AnyDecoder":
        """From a decoder, or from the fused sampler of one."""
        name = name or str(getattr(entry, "name", type(entry).__name__))
        if isinstance(entry, sinter.Sampler) and isinstance(getattr(entry, "decoder", None), BaseDecoder):
            entry = entry.decoder
        if not is_decoder(entry):
            raise TypeError(
                f"a decoder is a name or a sinter.Decoder, not a {type(entry).__name__}; "
                "pass the decoder itself, before it is compiled"
            )
        return cls(name, entry)

    @property
    def is_ours(self) -> bool:
        return isinstance(self.decoder, BaseDecoder)

    @property
    def discards(self) -> Discards:
        """What its settings discard. Another package's decoder shows that only in its predictions."""
        return self.decoder._discards if self.is_ours else Discards(False, None)

    @property
    def picks_its_method(self) -> bool:
        """As `sagms-auto` does. Such a decoder also takes the flags of lost atoms."""
        return self.is_ours and self.decoder._record_chooser is not None

    @cached_property
    def counts_gaps(self) -> bool:
        return self.is_ours and self.decoder.name.endswith(GAPS)

    def model_of(self, circuit: stim.Circuit) -> stim.DetectorErrorModel:
        """Pauli noise stands in for atom loss. Another package's decoder gets the model that sinter gives."""
        flagless = Envelopes(circuit).flagless_circuit() if has_loss(circuit) else circuit
        return model_of_circuit(flagless) if self.is_ours else sinters_model(flagless)

    def require_graph(self, dem: stim.DetectorErrorModel) -> None:
        """Raises or warns as compiling one of ours would, with less work."""
        self.decoder._graph_of_dem(dem)

    def warn_unless_suited(self, dem: stim.DetectorErrorModel, task: str = "this circuit") -> None:
        is_matching = not self.is_ours and _MATCHING.search(f"{self.name} {type(self.decoder).__name__}")
        if is_matching and (_HYPEREDGE.search(str(dem)) or self._misses_only_hyperedges(dem)):
            warnings.warn(
                f"the model of {task} is not one for matching: some errors flip three detectors or more, and "
                f"do not split into its edges. {self.name} gets those wrong, so its rate says little "
                "of the code; sagms-auto suits any model",
                stacklevel=1,
            )

    def _misses_only_hyperedges(self, dem: stim.DetectorErrorModel) -> bool:
        """In a small model, such as Steane's code's, Stim can split them into edges that mislead matching."""
        if not 0 < dem.num_errors <= _SMALL:
            return False
        errors = independent_errors(dem)
        events, flips = (
            np.packbits(each.toarray(), 1, "little") for each in (errors.flips, errors.observables)
        )
        shots = ShotBatch(events, flips)
        wrong = judge(shots, self.for_model(dem)(shots)).wrong
        return bool(wrong.any() and np.diff(errors.flips.indptr)[wrong].min() > 2)

    def discards_any(self, dem: stim.DetectorErrorModel) -> bool:
        if self.is_ours:
            return self.discards.any
        sizes = dem.num_detectors, dem.num_observables
        quiet = ShotBatch(*(np.zeros((1, (size + 7) // 8), np.uint8) for size in sizes))
        return self.for_model(dem)(quiet).discarded is not None

    def for_circuit(
        self, circuit: stim.Circuit, dem: stim.DetectorErrorModel | None = None, *, details: bool = False
    ) -> ShotDecoder:
        """`dem` is what the decoder is told of a circuit without loss. `details` are those of convergence."""
        if not has_loss(circuit):
            return self.for_model(self.model_of(circuit) if dem is None else dem, details=details)
        if not self.picks_its_method:
            return self.for_model(self.model_of(circuit), details=details)
        compiled, sweep_bytes = (
            self.decoder.compile_decoder_for_circuit(circuit),
            -(-circuit.num_sweep_bits // 8),
        )

        def decode(shots: ShotBatch, **options: bool) -> BatchResult:
            unswept = np.zeros((len(shots.events), sweep_bytes), np.uint8)
            return compiled.decode_measurements(shots.records, unswept, lost=shots.lost, **options)

        return partial(self._in_detail, decode)

    def for_model(
        self, dem: stim.DetectorErrorModel, *, details: bool = False, threads: int = 1
    ) -> ShotDecoder:
        """Any number of threads may call it. One of ours can also share each call among `threads`."""
        if self.is_ours and (details or self.counts_gaps or threads > 1):
            decode_batch = partial(
                self.decoder.compile_decoder_for_dem(dem=dem).decode_batch, threads=threads
            )
            return partial(self._in_detail, lambda shots, **options: decode_batch(shots.events, **options))
        predict, alone = _compiled(self.decoder, dem), threading.Lock()

        def decode(shots: ShotBatch) -> Predictions:
            count, width = shots.flips.shape
            if count == 0:
                return Predictions(shots.flips)
            with alone:  # sinter does not ask a decoder to be safe in threads
                rows = np.asarray(predict(np.ascontiguousarray(shots.events)))
            if rows.shape == (count, width):
                return Predictions(rows.astype(np.uint8, copy=False))
            if rows.shape != (count, width + 1) or rows.dtype != np.uint8:
                raise ValueError(
                    f"{self.name} gave {rows.dtype} predictions of shape {rows.shape} for {(count, width)}; "
                    "a sinter decoder gives a row of bit-packed observables, as uint8, for each shot"
                )
            return Predictions(rows[:, :width], rows[:, width] != 0)

        return decode

    def _in_detail(self, decode: Callable[..., BatchResult], shots: ShotBatch) -> Predictions:
        discards = self.discards
        confident = self.counts_gaps or discards.min_confidence is not None
        result = decode(shots, bit_packed=True, corrections=False, confidence=confident)
        unconverged = ~result.converged
        discarded = discards.of(unconverged, result.confidence) if discards.any else None
        return Predictions(
            result.packed_observables, discarded, unconverged, result.iterations, result.confidence
        )


def is_decoder(entry: Any) -> bool:
    """Some packages' decoders have sinter's methods without its base class."""
    return hasattr(entry, "compile_decoder_for_dem") or hasattr(entry, "decode_via_files")


def _compiled(decoder: Any, dem: stim.DetectorErrorModel) -> Callable[[Packed], Packed]:
    try:
        compiled = getattr(decoder, "compile_decoder_for_dem", sinter.Decoder().compile_decoder_for_dem)(
            dem=dem
        )
    except NotImplementedError:
        return partial(_through_files, decoder, dem)
    return lambda events: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)


def _through_files(decoder: sinter.Decoder, dem: stim.DetectorErrorModel, events: Packed) -> Packed:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        dem.to_file(folder / "model.dem")
        events.tofile(folder / "events.b8")
        decoder.decode_via_files(
            num_shots=len(events),
            num_dets=dem.num_detectors,
            num_obs=dem.num_observables,
            dem_path=folder / "model.dem",
            dets_b8_in_path=folder / "events.b8",
            obs_predictions_b8_out_path=folder / "flips.b8",
            tmp_dir=folder,
        )
        return np.fromfile(folder / "flips.b8", np.uint8).reshape(len(events), -1)
