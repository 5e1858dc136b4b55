"""Drawing, decoding and counting shots, in a workspace of fixed size."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.decoding.compiled import Discards, chunk_shots
from sagms_sinter.engines.common.outputs import rows_of
from sagms_sinter.engines.gf4.engine import VectorEngine
from sagms_sinter.engines.gf4.graph import new_outputs
from sagms_sinter.engines.gf4.kernels.layout import new_lanes
from sagms_sinter.engines.interface import Engine
from sagms_sinter.formats.statistics import gap_counts
from sagms_sinter.gf2.words import words_for
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.sampling.kernels.fused import DISCARDS, Tally, count_outcomes, draw_decode_and_count
from sagms_sinter.sampling.kernels.noise import Shots
from sagms_sinter.sampling.sources import CircuitSource, ModelSource


class Trials:
    def __init__(
        self,
        graph: TannerGraph,
        engine: Engine,
        source: ModelSource | CircuitSource,
        discards: Discards,
        postselected_observables: NDArray[np.uint8] | None,
        gaps: bool = False,
    ) -> None:
        self._gaps, self.gap_counts = gaps, Counter[str]()
        self._engine, self._source, self._discards = engine, source, discards
        words = words_for(graph.num_checks), graph.observables.shape[2]
        size = chunk_shots(64 * sum(words))
        self._block = Shots(
            np.zeros((size, words[0]), np.uint64),
            np.zeros((size, words[1]), np.uint64),
            np.zeros(size, np.bool_),
        )
        self._out = new_outputs(graph, size, confidence=gaps or discards.min_confidence is not None)
        self._lanes = new_lanes(engine.runner.arrays) if isinstance(engine, VectorEngine) else None
        mask = np.zeros(words[1], np.uint64)
        if postselected_observables is not None:
            mask.view(np.uint8)[: len(postselected_observables)] = postselected_observables
        self._tally = Tally(discards.unconverged, mask, np.zeros(5, np.int64))

    def run(self, shots: int) -> list[int]:
        """Returns the counts of a `Tally`, and leaves those by confidence in `gap_counts`."""
        engine, source, tally = self._engine, self._source, self._tally
        tally.counts[:] = 0
        self.gap_counts.clear()
        if isinstance(engine, VectorEngine) and isinstance(source, ModelSource):
            decoder = engine.runner.arrays, engine.rule, engine.known, self._lanes
            draw_decode_and_count(source.noise, source.stream, *decoder, self._block, self._out, tally, shots)
            return tally.counts.tolist()
        # The same loop, for an engine or a source that needs Python between its steps.
        while shots:
            block, drawn = self._draw_passing(shots)
            shots -= drawn
            tally.counts[DISCARDS] += drawn - len(block.rejected)
            if len(block.rejected):
                self._decode_and_count(block)
        return tally.counts.tolist()

    def _draw_passing(self, most: int) -> tuple[Shots, int]:
        """Half a block or more of shots that pass post-selection, and how many were drawn for that."""
        size, held, drawn = len(self._block.rejected), 0, 0
        while drawn < most and 2 * held < size:
            fresh = Shots._make(array[held : held + most - drawn] for array in self._block)
            self._source.draw(fresh)
            passed = np.flatnonzero(~fresh.rejected)
            if len(passed) < len(fresh.rejected):
                for array in fresh:
                    array[: len(passed)] = array[passed]
            held, drawn = held + len(passed), drawn + len(fresh.rejected)
        return Shots._make(array[:held] for array in self._block), drawn

    def _decode_and_count(self, block: Shots) -> None:
        out = rows_of(self._out, slice(len(block.rejected)))
        self._engine.run(block.syndromes, out)
        block.rejected[:] = self._discards.of(out.unconverged, out.confidence)
        if self._gaps:
            mistakes = out.observables ^ block.observables
            kept = ~(block.rejected | (mistakes & self._tally.postselected).any(axis=1))
            self.gap_counts += gap_counts(out.confidence[kept], np.asarray(mistakes[kept].any(axis=1)))
        count_outcomes(block, out, self._tally)
