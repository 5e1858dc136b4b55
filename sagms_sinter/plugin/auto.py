"""`sagms-auto`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import stim

from sagms_sinter.decoding.auto import Chooser
from sagms_sinter.decoding.compiled import Discards
from sagms_sinter.decoding.folding import method_for_model
from sagms_sinter.decoding.method import Method
from sagms_sinter.decoding.shot_priors import ColumnPriors, SourcePriors
from sagms_sinter.models.dem.errors import listed_errors
from sagms_sinter.models.dem.sources import Sources
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.plugin.base import BaseDecoder, MakePriors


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
        return self._for_dem(dem).settings

    @property
    def _discards(self) -> Discards:
        return Discards(self.discard_unconverged, self.min_confidence)

    @property
    def _chooser(self) -> Chooser:
        return Chooser()

    @property
    def _takes_the_model_as_it_is(self) -> bool:
        return self.prior is None and self.code is None

    def _for_dem(self, dem: stim.DetectorErrorModel) -> Method:
        if self._takes_the_model_as_it_is:
            return method_for_model(dem, self._chooser.for_errors)
        return self._chooser.relay(self._graph_of_dem(dem))

    def _for_code(self, graph: TannerGraph) -> Method:
        return self._chooser.for_qubits(graph)

    def _for_matrix(self, graph: TannerGraph) -> tuple[Method, MakePriors]:
        method = self._chooser.for_matrix(graph)
        return method, partial(ColumnPriors, self._chooser, method)

    def _priors(self, method: Method, dem: stim.DetectorErrorModel) -> MakePriors:
        def make() -> SourcePriors:
            errors = listed_errors(dem)
            return SourcePriors(self._chooser, method, errors, Sources(errors.symptoms, replace=True))

        return make if self._takes_the_model_as_it_is else None

    @property
    def _record_chooser(self) -> Chooser | None:
        return self._chooser if self._takes_the_model_as_it_is else None
