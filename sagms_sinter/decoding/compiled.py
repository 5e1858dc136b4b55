"""A decoder that is ready for one model: syndromes in, results out."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import sinter
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from sagms_sinter.decoding.columns import MatrixEngine
from sagms_sinter.decoding.events import EventReader
from sagms_sinter.decoding.kernels.single import take_result
from sagms_sinter.decoding.results import BatchResult, Result, first_of
from sagms_sinter.decoding.settings import whole_number
from sagms_sinter.engines.common.outputs import Engine, Outputs, rows_of
from sagms_sinter.engines.gf4.engine import PlainEngine, VectorEngine
from sagms_sinter.engines.gf4.graph import new_outputs
from sagms_sinter.models.matrices import checked_priors
from sagms_sinter.models.tanner import TannerGraph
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


class CompiledDecoder(sinter.CompiledDecoder):
    """What a decoder's `compile_decoder_for_…` methods return.

    Any number of threads may use one at once. A shot's result depends on its syndrome alone.
    It pickles as the call that made it, so a copy compiles for the CPU that loads it.
    """

    def __init__(
        self, graph: TannerGraph, engine: Engine, discards: Discards, recipe: Callable[[], "CompiledDecoder"]
    ) -> None:
        self._graph, self._engine, self._discards, self._recipe = graph, engine, discards, recipe
        self._reader = EventReader(graph)
        self._num_qubits, self._num_observables = graph.num_qubits, graph.num_observables
        self._observable_bytes = (graph.num_observables + 7) >> 3
        self._has_offset = bool(graph.likeliest.any())
        self._chunk = chunk_shots(graph.num_detectors + 8 * (self._reader.words + graph.observables.shape[2]))
        # To allocate them for each call of `decode` would take longer than the decoding.
        self._idle_rows: list[tuple[NDArray[np.uint64] | None, Outputs]] = []
        self._take_result = entry_point(
            take_result, new_outputs(graph, 1), np.zeros(1, np.uint8), np.zeros(1, np.bool_)
        )

    def __reduce__(self) -> tuple[Callable[[], "CompiledDecoder"], tuple[()]]:
        return self._recipe, ()

    @property
    def num_detectors(self) -> int:
        return self._graph.num_detectors

    @property
    def num_observables(self) -> int:
        return self._num_observables

    @property
    def check_matrix(self) -> sparse.csr_array:
        """The GF(4) matrix that is decoded on: the code's, or the one recovered from the model."""
        return self._graph.model.checks.copy()

    @property
    def observable_matrix(self) -> sparse.csr_array:
        """A row like the check matrix's for each observable."""
        return self._graph.model.observables.copy()

    def decode(
        self,
        syndrome: ArrayLike,
        *,
        bit_packed: bool = False,
        beliefs: bool = False,
        confidence: bool = False,
        priors: ArrayLike | None = None,
    ) -> Result:
        """Decodes one shot, with the options of `decode_batch`."""
        events = self._reader.checked(syndrome, 1, bit_packed)
        if confidence or priors is not None:
            return first_of(
                self.decode_batch(
                    events[None], bit_packed=bit_packed, beliefs=beliefs, confidence=confidence, priors=priors
                )
            )
        idle = [] if beliefs else self._idle_rows
        try:
            syndromes, out = idle.pop()
        except IndexError:
            syndromes, out = None, new_outputs(self._graph, 1, True, beliefs)
        syndromes = self._reader.syndromes(events[None], bit_packed, 0, syndromes)
        self._run(syndromes, out)
        correction, observables = (
            np.empty(self._num_qubits, np.uint8),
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
    ) -> BatchResult:
        """Decodes each row of `syndromes`.

        Args:
            syndromes: `[shot][detector]` bits.
            bit_packed: Whether each row is packed little-endian into uint8, as Stim packs them.
            corrections: False saves a byte for each shot and qubit.
            beliefs: Whether to return them, at 24 bytes for each shot and qubit.
            threads: How many share the batch.
            confidence: Whether to return it. It changes no prediction, and takes a few times as long.
            priors: `[shot][column]` probabilities, for `sagms-auto` when compiled for a matrix.
        """
        events = self._reader.checked(syndromes, 2, bit_packed)
        threads = whole_number("threads", threads, 1, 4096)
        if confidence and isinstance(self._engine, VectorEngine | PlainEngine):
            raise ValueError("this decoder finds one solution, and so has no confidence; use sagms-auto")
        if priors is not None and not isinstance(self._engine, MatrixEngine):
            raise ValueError("priors for each shot need SagmsAutoDecoder().compile_decoder_for_matrix(…)")
        chances = None if priors is None else checked_priors(priors, (len(events), self._num_qubits))
        out = new_outputs(self._graph, len(events), corrections, beliefs, confidence=confidence)
        step = self._chunk if threads == 1 else min(self._chunk, max(len(events) // (4 * threads), 64))
        if chances is not None:
            step = min(step, chunk_shots(8 * self._num_qubits))

        def decode_from(start: int) -> None:
            rows = slice(start, start + step)
            self._run(
                self._reader.syndromes(events[rows], bit_packed, start),
                rows_of(out, rows),
                None if chances is None else chances[rows],
            )

        if threads == 1:
            for start in range(0, len(events), step):
                decode_from(start)
        else:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(decode_from, range(0, len(events), step)))
        return BatchResult(
            corrections=out.corrections if corrections else None,
            packed_observables=np.ascontiguousarray(
                out.observables.view(np.uint8)[:, : self._observable_bytes]
            ),
            converged=np.logical_not(out.unconverged, out=out.unconverged),
            iterations=out.iterations,
            beliefs=out.beliefs if beliefs else None,
            num_observables=self._num_observables,
            confidence=out.confidence if confidence else None,
        )

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        """sinter's entry. Where the decoder discards shots, one more byte a shot marks them."""
        events = self._reader.checked(bit_packed_detection_event_data, 2, True)
        width = self._observable_bytes
        predictions = np.empty((len(events), width + self._discards.any), np.uint8)
        for start in range(0, len(events), self._chunk):
            rows = slice(start, min(start + self._chunk, len(events)))
            out = new_outputs(
                self._graph, rows.stop - start, confidence=self._discards.min_confidence is not None
            )
            self._run(self._reader.syndromes(events[rows], True, start), out)
            predictions[rows, :width] = out.observables.view(np.uint8)[:, :width]
            if self._discards.any:
                predictions[rows, width] = self._discards.of(out.unconverged, out.confidence)
        return predictions

    def _run(
        self, syndromes: NDArray[np.uint64], out: Outputs, priors: NDArray[np.float64] | None = None
    ) -> None:
        if priors is not None and isinstance(self._engine, MatrixEngine):
            self._engine.run_with_priors(syndromes, out, priors)
        else:
            self._engine.run(syndromes, out)
        if self._has_offset:
            self._add_likeliest_error(out)

    def _add_likeliest_error(self, out: Outputs) -> None:
        """The kernels work relative to it."""
        likeliest = self._graph.likeliest
        out.observables[:] ^= self._graph.likeliest_observables
        if len(out.corrections):
            out.corrections[:] ^= likeliest
        for pauli in (1, 2, 3) if len(out.beliefs) else ():
            qubits = likeliest == pauli
            relative = np.pad(out.beliefs[:, qubits], ((0, 0), (0, 0), (1, 0)))
            others, identity = relative[:, :, np.arange(1, 4) ^ pauli], relative[:, :, [pauli]]
            out.beliefs[:, qubits] = others - np.where(np.isinf(others), 0, identity)
