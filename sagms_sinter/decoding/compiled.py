"""A decoder that is ready for one model: syndromes in, results out."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from sagms_sinter.decoding.kernels.single import take_result
from sagms_sinter.decoding.method import Method
from sagms_sinter.decoding.results import BatchResult, Result, batch_of, first_of
from sagms_sinter.decoding.settings import whole_number
from sagms_sinter.decoding.shot_priors import ShotPriors
from sagms_sinter.decoding.stream import Stream
from sagms_sinter.decoding.traces import trace_of
from sagms_sinter.engines.common.outputs import Outputs, rows_of
from sagms_sinter.models.dem.errors import listed_errors
from sagms_sinter.models.dem.explanations import Explainer
from sagms_sinter.models.dem.matrices import checked_priors
from sagms_sinter.simd.jit import entry_point

_CHUNK_BYTES = 1 << 22
_LARGEST_CHUNK_BYTES = 1 << 26
_MOST_CHUNK_SHOTS = 1 << 14
_SINTER_BATCH = 1024


def chunk_shots(bytes_per_shot: int) -> int:
    """Enough shots that the lanes seldom run dry, and few enough that their rows stay in cache."""
    size = max(bytes_per_shot, 1)
    # A long model's hard shots are few in each window, so sinter's batch stays whole if memory allows.
    least = min(max(_LARGEST_CHUNK_BYTES // size, 64), _SINTER_BATCH)
    return min(max(_CHUNK_BYTES // size, least), _MOST_CHUNK_SHOTS)


class Discards(NamedTuple):
    """Which shots sinter is told to discard."""

    unconverged: bool
    min_confidence: float | None

    @property
    def any(self) -> bool:
        return self.unconverged or self.min_confidence is not None

    def of(self, unconverged: NDArray[np.bool_], confidence: NDArray[np.float64] | None) -> NDArray[np.bool_]:
        discarded = unconverged & self.unconverged
        if self.min_confidence is not None and confidence is not None:
            discarded |= confidence < self.min_confidence
        return discarded


class Parts(NamedTuple):
    """What a compiled decoder is made of."""

    method: Method
    discards: Discards
    recipe: Callable[[], "CompiledDecoder"]
    priors: Callable[[], ShotPriors] | None = None
    dem: stim.DetectorErrorModel | None = None


class CompiledDecoder(sinter.CompiledDecoder):
    """What a decoder's `compile_decoder_for_…` methods return.

    Any number of threads may use one at once. A shot's result depends on its syndrome alone.
    It pickles as the call that made it, so a copy compiles for the CPU that loads it.
    """

    def __init__(self, parts: Parts) -> None:
        self._method, self._discards, self._recipe, self._make_priors, self._dem = parts
        self._engine, self._num_observables = self._method.engine, self._method.num_observables
        self._observable_bytes = (self._num_observables + 7) >> 3
        self._chunk = chunk_shots(self.num_detectors // 4 + self._observable_bytes + 16)
        # To allocate them for each call of `decode` would take longer than the decoding.
        self._idle_rows: list[tuple[NDArray[np.uint64] | None, Outputs]] = []
        self._reader = self._method.reader

    @cached_property
    def _take_result(self) -> Callable[..., int]:
        return entry_point(take_result, self._method.outputs(1), np.zeros(1, np.uint8), np.zeros(1, np.bool_))

    @cached_property
    def _priors(self) -> ShotPriors:
        if self._make_priors is None:
            raise ValueError(
                "priors for each shot need SagmsAutoDecoder or SagmsCosetDecoder, with no prior= or code=, "
                "compiled for a matrix, a model or a circuit"
            )
        return self._make_priors()

    @cached_property
    def _explainer(self) -> Explainer:
        if self._dem is None:
            raise ValueError(
                "errors=True needs a decoder compiled for a model or a circuit; for a code or a matrix, the "
                "correction is in its own terms already"
            )
        return Explainer(listed_errors(self._dem), self._method.model)

    def __reduce__(self) -> tuple[Callable[[], "CompiledDecoder"], tuple[()]]:
        return self._recipe, ()

    @property
    def num_detectors(self) -> int:
        return self._method.num_detectors

    @property
    def num_observables(self) -> int:
        return self._num_observables

    @property
    def dem(self) -> stim.DetectorErrorModel | None:
        """The model that it was compiled for, whose errors `priors` and `errors` count, if there is one."""
        return None if self._dem is None else self._dem.copy()

    @property
    def check_matrix(self) -> sparse.csr_array:
        """The GF(4) matrix that is decoded on: the code's, or the one recovered from the model."""
        return self._method.model.checks.copy()

    @property
    def observable_matrix(self) -> sparse.csr_array:
        """A row like the check matrix's for each observable."""
        return self._method.model.observables.copy()

    def decode(
        self,
        syndrome: ArrayLike,
        *,
        bit_packed: bool = False,
        beliefs: bool = False,
        confidence: bool = False,
        priors: ArrayLike | None = None,
        errors: bool = False,
        trace: bool = False,
    ) -> Result:
        """Decodes one shot, with the options of `decode_batch`. The paper's decoders also give a `trace`."""
        events = self._reader.checked(syndrome, 1, bit_packed)
        if confidence or errors or trace or priors is not None:
            steps = (
                trace_of(self._method, self._reader.syndromes(events[None], bit_packed)[0]) if trace else None
            )
            wanted = {"beliefs": beliefs, "confidence": confidence, "errors": errors}
            batch = self.decode_batch(events[None], bit_packed=bit_packed, priors=priors, **wanted)
            return first_of(batch, steps)
        idle = [] if beliefs else self._idle_rows
        try:
            syndromes, out = idle.pop()
        except IndexError:
            syndromes, out = None, self._method.outputs(1, True, beliefs)
        syndromes = self._reader.syndromes(events[None], bit_packed, 0, syndromes)
        self._method.run(syndromes, out)
        correction, observables = (
            np.empty(out.corrections.shape[1], np.uint8),
            np.empty(self._num_observables, np.bool_),
        )
        status = self._take_result(out, correction, observables)
        idle.append((syndromes, out))
        return Result(
            correction, observables, not status & 1, status >> 1, out.beliefs[0] if beliefs else None
        )

    def decode_batch(
        self,
        syndromes: ArrayLike,
        *,
        bit_packed: bool = False,
        corrections: bool = True,
        beliefs: bool = False,
        threads: int = 1,
        confidence: bool = False,
        priors: ArrayLike | None = None,
        errors: bool = False,
    ) -> BatchResult:
        """Decodes each row of `syndromes`.

        Args:
            syndromes: `[shot][detector]` bits.
            bit_packed: Whether each row is packed little-endian into uint8, as Stim packs them.
            corrections: False saves a byte for each shot and qubit.
            beliefs: Whether to return them, at 24 bytes for each shot and qubit.
            threads: How many share the batch.
            confidence: Whether to return it. It changes no prediction, and takes a few times as long.
            priors: `[shot][column]` probabilities in place of the compiled ones, for `sagms-auto` and
                `sagms-coset`. For a model, a column is an error of `dem.flattened()`.
            errors: Whether to return each correction as indices among the errors of `dem.flattened()` too.
        """
        events = self._reader.checked(syndromes, 2, bit_packed)
        own = (
            None
            if priors is None
            else (self._priors, checked_priors(priors, (len(events), self._priors.count)))
        )
        explainer, wanted = self._explainer if errors else None, (corrections or errors, beliefs, confidence)
        result = self._decode_batch(events, bit_packed, wanted, threads, own)
        if explainer is None or result.corrections is None:
            return result
        numbers = list(map(explainer.errors_of, result.corrections, result.observables))
        return replace(result, corrections=result.corrections if corrections else None, errors=numbers)

    def stream(self, *, confidence: bool = False) -> Stream:
        """For one shot whose detectors arrive in order: `push(events)` as they do, and then `finish()`."""
        self._require_confidence(confidence)
        return Stream(self._method, confidence)

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        """sinter's entry. Where the decoder discards shots, one more byte a shot marks them."""
        events = self._reader.checked(bit_packed_detection_event_data, 2, True)
        width = self._observable_bytes
        predictions = np.empty((len(events), width + self._discards.any), np.uint8)
        for start in range(0, len(events), self._chunk):
            rows = slice(start, min(start + self._chunk, len(events)))
            out = self._method.outputs(
                rows.stop - start, confidence=self._discards.min_confidence is not None
            )
            self._method.run(self._reader.syndromes(events[rows], True, start), out)
            if width:
                # As one item a shot, since NumPy spends longer on starting a short row than on copying it.
                item = f"V{width}"
                predictions[rows, :width].view(item)[:] = out.observables.view(np.uint8)[:, :width].view(item)
            if self._discards.any:
                predictions[rows, width] = self._discards.of(out.unconverged, out.confidence)
        return predictions

    def _require_confidence(self, wanted: bool) -> None:
        if wanted and not self._engine.can.give_confidence:
            raise ValueError("this decoder finds one solution, and so has no confidence; use sagms-auto")

    def _decode_batch(
        self,
        events: NDArray[np.uint8],
        bit_packed: bool,
        wanted: tuple[bool, bool, bool],
        threads: int,
        own: tuple[ShotPriors, NDArray[np.float64] | sparse.csr_array] | None,
    ) -> BatchResult:
        """`wanted` is whether corrections, beliefs and confidence are."""
        if threads.__class__ is not int or threads != 1:
            threads = whole_number("threads", threads, 1, 4096)
        self._require_confidence(wanted[2])
        out = self._method.outputs(len(events), *wanted)
        step = self._chunk if threads == 1 else min(self._chunk, max(len(events) // (4 * threads), 64))
        if own is not None and isinstance(own[1], np.ndarray):
            step = min(step, chunk_shots(32 * own[0].count))

        def decode_from(start: int) -> None:
            rows = slice(start, start + step)
            some = out if len(events) <= step else rows_of(out, rows)
            if own is None:
                self._method.run(self._reader.syndromes(events[rows], bit_packed, start), some)
            else:
                own[0].run(
                    lambda method: method.reader.syndromes(events[rows], bit_packed, start),
                    own[1][rows],
                    some,
                )

        if threads == 1:
            for start in range(0, len(events), step):
                decode_from(start)
        else:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(decode_from, range(0, len(events), step)))
        return batch_of(out, self._num_observables, wanted)
