"""A decoder that takes a circuit's measurement records."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from sagms_sinter.decoding.chances import OwnChances
from sagms_sinter.decoding.compiled import CompiledDecoder, Parts
from sagms_sinter.decoding.results import BatchResult
from sagms_sinter.models.matrices import checked_priors


class CircuitDecoder(CompiledDecoder):
    """What `compile_decoder_for_circuit` returns: a decoder of the circuit's model, and of its records."""

    def __init__(self, parts: Parts, circuit: stim.Circuit, readout: Callable[[], OwnChances] | None) -> None:
        super().__init__(parts)
        self._circuit, self._make_readout = circuit, readout

    def decode_measurements(
        self,
        measurements: ArrayLike,
        sweep_bits: ArrayLike | None = None,
        flip_chances: ArrayLike | None = None,
        *,
        bit_packed: bool = False,
        corrections: bool = False,
        threads: int = 1,
        confidence: bool = False,
    ) -> BatchResult:
        """Predicts which observables flipped. The options after `*` are those of `decode_batch`.

        Args:
            measurements: `[shot][measurement]` bits, as the device recorded them.
            sweep_bits: `[shot][sweep bit]`, if the circuit has any.
            flip_chances: `[shot][measurement]`: the chance that each recorded bit is wrong, on top of the
                circuit's own noise. It is 0.5 where a qubit was lost.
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
        own = None
        if flip_chances is not None:
            chances = checked_priors(flip_chances, (len(records), circuit.num_measurements), "flip_chances")
            own = self._readout, chances
        events = self._converter.convert(
            measurements=records, sweep_bits=sweep_bits, append_observables=False, bit_packed=True
        )
        return self._decode_batch(events, True, (corrections, False, confidence), threads, own)

    @cached_property
    def _converter(self) -> stim.CompiledMeasurementsToDetectionEventsConverter:
        return self._circuit.compile_m2d_converter()

    @cached_property
    def _readout(self) -> OwnChances:
        if self._make_readout is None:
            raise ValueError("flip_chances need sagms-auto or sagms-coset, with no prior= or code=")
        return self._make_readout()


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
        raise ValueError(f"{name} must be booleans, or the numbers 0 and 1; put soft values in flip_chances")
    return bits.astype(np.bool_, order="C")
