"""A buffer is sized for the model's own probabilities. A shot's may open a free path through it."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter import presets
from sagms_sinter.engines.circuit.graph import WindowGraph
from sagms_sinter.engines.circuit.kernels.layout import CUT, NAT, NEVER
from sagms_sinter.engines.circuit.windows.kernels.buffers import WindowBuffer, cheapest_crossings
from sagms_sinter.engines.circuit.workspace import Workspace


class BufferCheck:
    """`depth` is what a chain through the buffer was meant to cost, in nats."""

    def __init__(self, shape: WindowGraph, depth: float) -> None:
        graph = self._graph = shape.graph
        degrees, checks = np.ediff1d(graph.column_start).astype(np.int64), graph.column_checks
        required = np.arange(len(degrees)) >= graph.side_columns[graph.first_required]
        inner, outer = (
            np.bincount(checks[np.repeat(columns, degrees)], minlength=len(shape.detectors)) > 0
            for columns in (shape.effects.committed, required & (shape.observable_hashes == CUT))
        )
        columns = np.flatnonzero(required & ~shape.effects.committed)
        firsts = np.minimum.reduceat(shape.detectors[checks], graph.column_start[:-1].astype(np.intp))
        self._buffer = WindowBuffer(
            columns[np.argsort(firsts[columns], kind="stable")].astype(np.uint32), inner, outer
        )
        usual = self._crossings(Workspace([shape]), graph.pure[None].copy(), NEVER)[0]
        self._least = int(presets.windows.BREACHED_SHARE * min(usual, depth * NAT))

    def breached(self, work: Workspace, costs: NDArray[np.int16]) -> NDArray[np.bool_]:
        return self._crossings(work, costs, self._least) < self._least

    def _crossings(self, work: Workspace, costs: NDArray[np.int16], most: int) -> NDArray[np.int64]:
        crossings, reached = np.full(len(costs), most, np.int64), np.empty(len(self._buffer.inner), np.int64)
        work.call(cheapest_crossings, self._graph, self._buffer, costs, crossings, reached)
        return crossings
