"""An engine, with the columns that its corrections are made of."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.decoding.events import EventReader, syndrome_map
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.gf4.graph import new_outputs
from sagms_sinter.engines.interface import Engine
from sagms_sinter.models.qubits.model import QubitModel
from sagms_sinter.models.qubits.tanner import TannerGraph, tanner_graph


class Method:
    """The engine works relative to the likeliest error. `reader` takes that off, and `restore` adds it."""

    def __init__(
        self, model: QubitModel | TannerGraph, engine: Engine, settings: dict[str, Any] | None = None
    ) -> None:
        if isinstance(model, TannerGraph):
            self.graph, model = model, model.model
        self._model, self.engine, self.settings = model, engine, settings or {}
        sums = model.detector_sums
        self.num_detectors = int(model.checks.shape[0] if sums is None else sums.shape[1])
        self.num_observables = int(model.observables.shape[0])

    @property
    def model(self) -> QubitModel:
        return self._model

    @cached_property
    def graph(self) -> TannerGraph:
        return tanner_graph(self.model)

    @cached_property
    def reader(self) -> EventReader:
        return EventReader(syndrome_map(self.graph))

    @cached_property
    def has_offset(self) -> bool:
        return bool(self.graph.likeliest.any())

    def outputs(
        self, shots: int, corrections: bool = False, beliefs: bool = False, confidence: bool = False
    ) -> Outputs:
        return new_outputs(self.graph, shots, corrections, beliefs, confidence=confidence)

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        self.engine.run(syndromes, out)
        self.restore(out)

    def restore(self, out: Outputs) -> None:
        if not self.has_offset:
            return
        likeliest = self.graph.likeliest
        out.observables[:] ^= self.graph.likeliest_observables
        if len(out.corrections):
            out.corrections[:] ^= likeliest
        for pauli in (1, 2, 3) if len(out.beliefs) else ():
            qubits = likeliest == pauli
            relative = np.pad(out.beliefs[:, qubits], ((0, 0), (0, 0), (1, 0)))
            others, identity = relative[:, :, np.arange(1, 4) ^ pauli], relative[:, :, [pauli]]
            out.beliefs[:, qubits] = others - np.where(np.isinf(others), 0, identity)
