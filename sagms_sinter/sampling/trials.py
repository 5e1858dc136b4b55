"""Drawing, decoding and counting shots, in a workspace of fixed size."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.decoding.compiled import Discards, chunk_shots
from sagms_sinter.engines.common.outputs import Engine, rows_of, syndrome_words
from sagms_sinter.engines.gf4.engine import VectorEngine
from sagms_sinter.engines.gf4.graph import new_outputs
from sagms_sinter.engines.gf4.kernels.layout import new_lanes
from sagms_sinter.models.tanner import TannerGraph
from sagms_sinter.sampling.kernels.fused import Tally, count_outcomes, draw_decode_and_count
from sagms_sinter.sampling.kernels.noise import Shots
from sagms_sinter.sampling.sources import CircuitSource, ModelSource


class Trials:
    def __init__(
        self,
        graph: TannerGraph,
        engine: Engine,
        source: ModelSource | CircuitSource,
        discards: Discards,
        postselected_observables: NDArray[np.uint8],
    ) -> None:
        self._engine, self._source, self._discards = engine, source, discards
        words = syndrome_words(graph.num_checks), graph.observables.shape[2]
        size = chunk_shots(64 * sum(words))
        self._block = Shots(
            np.zeros((size, words[0]), np.uint64),
            np.zeros((size, words[1]), np.uint64),
            np.zeros(size, np.bool_),
        )
        self._out = new_outputs(graph, size, confidence=discards.min_confidence is not None)
        self._lanes = new_lanes(engine.runner.arrays) if isinstance(engine, VectorEngine) else None
        mask = np.zeros(words[1], np.uint64)
        mask.view(np.uint8)[: len(postselected_observables)] = postselected_observables
        self._tally = Tally(discards.unconverged, mask, np.zeros(5, np.int64))

    def run(self, shots: int) -> list[int]:
        """Returns the counts of a `Tally`."""
        engine, source, tally = self._engine, self._source, self._tally
        tally.counts[:] = 0
        if isinstance(engine, VectorEngine) and isinstance(source, ModelSource):
            decoder = engine.runner.arrays, engine.rule, engine.known, self._lanes
            draw_decode_and_count(source.noise, source.stream, *decoder, self._block, self._out, tally, shots)
            return tally.counts.tolist()
        # The same loop, for an engine or a source that needs Python between its steps.
        for start in range(0, shots, len(self._block.rejected)):
            rows = slice(shots - start)
            block, out = Shots._make(array[rows] for array in self._block), rows_of(self._out, rows)
            source.draw(block)
            engine.run(block.syndromes, out)
            block.rejected[:] |= self._discards.of(out.unconverged, out.confidence)
            count_outcomes(block, out, tally)
        return tally.counts.tolist()
