"""A decoder that takes a circuit's measurement records."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from sagms_sinter.decoding.auto import Chooser
from sagms_sinter.decoding.compiled import CompiledDecoder, Parts
from sagms_sinter.decoding.loss import BatchPriors, LossPriors
from sagms_sinter.decoding.results import BatchResult
from sagms_sinter.decoding.shot_priors import SourcePriors
from sagms_sinter.gf2.words import words_of, words_of_bytes
from sagms_sinter.models.dem.errors import IndependentErrors, listed_errors
from sagms_sinter.models.dem.matrices import checked_priors
from sagms_sinter.models.dem.sources import Sources, record_symptoms
from sagms_sinter.models.loss.envelopes import Envelopes


class CircuitDecoder(CompiledDecoder):
    """What `compile_decoder_for_circuit` returns: a decoder of the circuit's model, and of its records.

    If the circuit loses atoms, that model has Pauli noise in place of the loss. Flags replace that noise.
    """

    def __init__(
        self,
        parts: Parts,
        circuit: stim.Circuit,
        dem: stim.DetectorErrorModel,
        chooser: Chooser | None,
        envelopes: Envelopes | None,
    ) -> None:
        """`dem` leaves loss out, and `envelopes` are those of a circuit that has some."""
        super().__init__(parts)
        self._circuit, self._lossless_dem, self._chooser, self._envelopes = circuit, dem, chooser, envelopes

    def decode_measurements(
        self,
        measurements: ArrayLike,
        sweep_bits: ArrayLike | None = None,
        flip_chances: ArrayLike | None = None,
        *,
        lost: ArrayLike | None = None,
        bit_packed: bool = False,
        corrections: bool = False,
        threads: int = 1,
        confidence: bool = False,
    ) -> BatchResult:
        """Predicts which observables flipped. The options after `lost` are those of `decode_batch`.

        Args:
            measurements: `[shot][measurement]` bits, as the device recorded them.
            sweep_bits: `[shot][sweep bit]`, if the circuit has any.
            flip_chances: `[shot][measurement]`: the probability that each recorded bit is wrong, on top of
                the circuit's own noise.
            lost: `[shot][measurement]`: whether each found its atom lost. The circuit says where atoms may
                be lost, with `I_ERROR[loss](p)`. Any bits may stand in the lost records.
        """
        circuit = self._circuit
        records = _checked_bits("measurements", measurements, circuit.num_measurements, bit_packed)
        if sweep_bits is None and circuit.num_sweep_bits:
            raise ValueError(
                f"the circuit has {circuit.num_sweep_bits} sweep bits; pass each shot's as sweep_bits"
            )
        if sweep_bits is not None:
            sweep_bits = _checked_bits("sweep_bits", sweep_bits, circuit.num_sweep_bits, bit_packed)
            if len(sweep_bits) != len(records):
                raise ValueError(
                    f"sweep_bits has {len(sweep_bits)} shots but measurements has {len(records)}; "
                    "give a row for each"
                )
        if flip_chances is not None:
            flip_chances = checked_priors(
                flip_chances, (len(records), circuit.num_measurements), "flip_chances"
            )
        if lost is not None:
            flags = _checked_flags(lost, len(records), circuit.num_measurements, bit_packed)
        if self._chooser is None and (flip_chances is not None or lost is not None):
            given = "flip_chances" if lost is None else "flags of lost atoms"
            raise ValueError(f"{given} need sagms-auto or sagms-coset, with no prior= or code=")
        events = self._converter.convert(
            measurements=records, sweep_bits=sweep_bits, append_observables=False, bit_packed=True
        )
        wanted = corrections, False, confidence
        if lost is not None:
            probabilities: Any = BatchPriors(self._loss, flags, _words(events), flip_chances)
            sources = self._with_loss if flip_chances is None else self._with_loss_and_readout
            return self._decode_batch(events, True, wanted, threads, (sources, probabilities))
        if self._envelopes is not None:
            warnings.warn(
                "without lost=, the circuit's atom loss is taken as Pauli noise; "
                "sagms-auto with the flags decodes far better",
                stacklevel=2,
            )
        own = None if flip_chances is None else (self._readout, flip_chances)
        return self._decode_batch(events, True, wanted, threads, own)

    @cached_property
    def _converter(self) -> stim.CompiledMeasurementsToDetectionEventsConverter:
        return self._circuit.compile_m2d_converter()

    @cached_property
    def _record_symptoms(self) -> sparse.csr_array:
        return record_symptoms(self._circuit)

    @cached_property
    def _loss(self) -> LossPriors:
        return LossPriors(self._envelopes or Envelopes(self._circuit), listed_errors(self._lossless_dem))

    @cached_property
    def _readout(self) -> SourcePriors:
        assert self._dem is not None
        return self._with_sources(listed_errors(self._dem), self._record_symptoms)

    @cached_property
    def _with_loss(self) -> SourcePriors:
        return self._with_sources(self._loss.errors, self._loss.symptoms, lose_atoms=True)

    @cached_property
    def _with_loss_and_readout(self) -> SourcePriors:
        return self._with_sources(
            self._loss.errors, self._loss.symptoms, self._record_symptoms, lose_atoms=True
        )

    def _with_sources(
        self, errors: IndependentErrors, *symptoms: sparse.csr_array, lose_atoms: bool = False
    ) -> SourcePriors:
        assert self._chooser is not None
        sources = Sources(sparse.vstack(symptoms, format="csr"), False, lose_atoms)
        return SourcePriors(self._chooser, self._method, errors, sources)


def _words(bits: NDArray[Any]) -> NDArray[np.uint64]:
    """From rows of booleans, or of packed bytes."""
    return words_of(bits) if bits.dtype == np.bool_ else words_of_bytes(bits)


def _checked_flags(given: ArrayLike, shots: int, count: int, bit_packed: bool) -> NDArray[np.uint64]:
    """Booleans are never packed."""
    flags = np.asarray(given)
    bit_packed = bit_packed and flags.dtype != np.bool_
    flags = _checked_bits("lost", flags, count, bit_packed)
    if len(flags) != shots:
        raise ValueError(f"lost has {len(flags)} shots but measurements has {shots}; give a row for each")
    if bit_packed and count % 8 and (flags[:, -1] >> count % 8).any():
        raise ValueError(f"lost sets a bit past the {count} measurements; pack it little-endian")
    return _words(flags)


def _checked_bits(name: str, given: ArrayLike, count: int, bit_packed: bool) -> NDArray[Any]:
    """Stim takes booleans as bits, and bytes as packed ones."""
    bits, width = np.asarray(given), (count + 7) // 8 if bit_packed else count
    if bits.ndim != 2 or bits.shape[1] != width:
        fix = (
            f"pass bit_packed={not bit_packed}"
            if bits.ndim == 2 and bits.shape[1] in (count, (count + 7) // 8)
            else "give a row for each shot"
        )
        raise ValueError(
            f"{name} has shape {bits.shape}, but the circuit's {count} need (shots, {width}); {fix}"
        )
    if bit_packed and bits.dtype != np.uint8:
        raise ValueError(f"{name} has dtype {bits.dtype} but must be uint8 when bit-packed")
    if bit_packed or bits.dtype == np.bool_:
        return np.ascontiguousarray(bits)
    if bits.dtype.kind not in "iuf" or not ((bits == 0) | (bits == 1)).all():
        raise ValueError(
            f"{name} must be booleans, or the numbers 0 and 1; put soft values in flip_chances, "
            "and which atoms were lost in lost"
        )
    return bits.astype(np.bool_, order="C")
