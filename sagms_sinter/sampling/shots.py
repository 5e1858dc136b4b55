"""Shots, what a decoder says of them, and how that is counted. Every command shares these."""

from typing import NamedTuple, Protocol

import numpy as np
import stim
from numpy.typing import NDArray

from sagms_sinter.circuits.loss import has_loss, require_recorded_observables
from sagms_sinter.formats.statistics import FRAME_ERRORS
from sagms_sinter.sampling.loss import LossSampler
from sagms_sinter.sampling.selection import KEEP_ALL, Selection, any_bit, any_of

Packed = NDArray[np.uint8]


class ShotBatch(NamedTuple):
    """A bit-packed row for each shot."""

    events: Packed
    flips: Packed  # of the observables, which no decoder may read
    #: The measurements, and which of them were lost, if the circuit loses atoms.
    records: Packed | None = None
    lost: Packed | None = None

    def rows(self, chosen: slice | NDArray[np.bool_]) -> "ShotBatch":
        return ShotBatch._make(None if each is None else each[chosen] for each in self)


class Predictions(NamedTuple):
    observables: Packed
    #: None if the decoder never discards.
    discarded: NDArray[np.bool_] | None = None
    #: These come only from this package's decoders, and only when asked for.
    unconverged: NDArray[np.bool_] | None = None
    iterations: NDArray[np.int64] | None = None
    confidence: NDArray[np.float64] | None = None


class ShotDecoder(Protocol):
    """`plugin/any_decoder.py` makes one of any `sinter.Decoder`."""

    def __call__(self, shots: ShotBatch, /) -> Predictions: ...


class ShotSource:
    """A circuit's shots, with its atom loss if it has any."""

    def __init__(
        self, circuit: stim.Circuit, seed: np.random.Generator | int | None, selection: Selection = KEEP_ALL
    ) -> None:
        self._selection, self._loss = selection, None
        if has_loss(circuit):
            require_recorded_observables(circuit)
            self._loss = LossSampler(circuit, np.random.default_rng(seed))
            self._converter = circuit.compile_m2d_converter()
        else:
            seed = int(seed.integers(1 << 63)) if isinstance(seed, np.random.Generator) else seed
            self._sampler = circuit.compile_detector_sampler(seed=seed)

    def draw(self, count: int) -> tuple[ShotBatch, NDArray[np.bool_]]:
        """The shots that fire no post-selected detector, and which of all those are."""
        if self._loss is None:
            shots = ShotBatch(*self._sampler.sample(count, bit_packed=True, separate_observables=True))
        else:
            records, lost = self._loss.sample(count)
            events, flips = self._converter.convert(
                measurements=records, separate_observables=True, bit_packed=True
            )
            shots = ShotBatch(events, flips, records, lost)
        passed = ~any_of(shots.events, self._selection.detectors)
        return shots if passed.all() else shots.rows(passed), passed


class Verdicts(NamedTuple):
    """For each shot. One that is discarded is not wrong."""

    kept: NDArray[np.bool_]
    wrong: NDArray[np.bool_]
    unconverged: NDArray[np.bool_]
    iterations: NDArray[np.int64]

    def failed(self, key: str | None) -> NDArray[np.bool_]:
        return self.wrong | (self.unconverged & self.kept) if key == FRAME_ERRORS else self.wrong

    def among(self, passed: NDArray[np.bool_]) -> "Verdicts":
        """With the shots put back that a detector discarded."""
        if len(passed) == len(self.kept):
            return self
        whole = Verdicts._make(np.zeros(len(passed), each.dtype) for each in self)
        for every, some in zip(whole, self, strict=True):
            every[passed] = some
        return whole


def judge(shots: ShotBatch, predictions: Predictions, selection: Selection = KEEP_ALL) -> Verdicts:
    """Counts as sinter does. The fused sampler has a compiled twin of this."""
    mistakes, count = predictions.observables ^ shots.flips, len(shots.flips)
    kept = ~any_of(mistakes, selection.observables)
    if predictions.discarded is not None:
        kept &= ~predictions.discarded
    return Verdicts(
        kept,
        kept & any_bit(mistakes),
        np.zeros(count, np.bool_) if predictions.unconverged is None else predictions.unconverged,
        np.zeros(count, np.int64) if predictions.iterations is None else predictions.iterations,
    )
