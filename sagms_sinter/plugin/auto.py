"""`sagms-auto`."""

from dataclasses import dataclass
from typing import Any

import stim

from sagms_sinter.decoding import auto
from sagms_sinter.decoding.compiled import Discards
from sagms_sinter.engines.common.outputs import Engine
from sagms_sinter.models.errors import independent_errors
from sagms_sinter.models.qubits import QubitModel
from sagms_sinter.models.tanner import TannerGraph
from sagms_sinter.plugin.base import BaseDecoder


@dataclass(frozen=True, kw_only=True)
class SagmsAutoDecoder(BaseDecoder):
    """The decoder for any model. It picks its method from the model's structure, and needs no settings.

    It also takes `discard_unconverged`, and `prior` or `code`, with which it is `sagms-relay`.

    Args:
        min_confidence: sinter discards each shot whose confidence, in nats, is below this.

    Examples:
        >>> SagmsAutoDecoder(min_confidence=4).name
        'sagms-auto-conf4'
    """

    _family = "sagms-auto"

    min_confidence: float | None = None

    def settings_for_dem(self, *, dem: stim.DetectorErrorModel) -> dict[str, Any]:
        """The `method` that it picks for this model, and the settings that it derives."""
        return self._method(dem).settings

    @property
    def _discards(self) -> Discards:
        return Discards(self.discard_unconverged, self.min_confidence)

    def _method(self, dem: stim.DetectorErrorModel) -> auto.Method:
        if self.prior is None and self.code is None:
            return auto.method_for(independent_errors(dem))
        return auto.relay_method(self._graph_of_dem(dem))

    def _for_dem(self, dem: stim.DetectorErrorModel) -> tuple[TannerGraph, Engine]:
        method = self._method(dem)
        return method.graph, method.engine

    def _for_matrix(self, model: QubitModel) -> tuple[TannerGraph, Engine]:
        graph = self._graph(model)
        return graph, auto.engine_for_matrix(graph)

    def _engine(self, graph: TannerGraph) -> Engine:
        return auto.engine_for_qubits(graph)
