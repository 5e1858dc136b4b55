"""The rule of `sagms-coset`: that of `sagms-auto`, with class sums after each engine."""

from dataclasses import dataclass
from typing import Any

from sagms_sinter.decoding.auto import Chooser
from sagms_sinter.engines.common.confidence import MOST_CONFIDENCE
from sagms_sinter.engines.cosets.engine import CosetEngine
from sagms_sinter.engines.cosets.plan import DEFAULT_WIDTH
from sagms_sinter.engines.cosets.relay import CosetRelay
from sagms_sinter.engines.gf4.plan import RelayPlan
from sagms_sinter.engines.sides.engine import Setup, SidesEngine
from sagms_sinter.models.halves import Halves
from sagms_sinter.models.tanner import TannerGraph


@dataclass(frozen=True)
class CosetChooser(Chooser):
    width: int = DEFAULT_WIDTH

    table_bits = 18
    tabulates_codes = True
    #: Among many classes, the likeliest can be less likely than the others together.
    least_confidence = -MOST_CONFIDENCE

    def planned_relay(self, graph: TannerGraph, plan: RelayPlan) -> tuple[Any, dict[str, Any]]:
        engine = CosetRelay(graph, plan, self.width)
        return engine, engine.coset_plan.described()

    def sides(self, halves: Halves, setup: Setup) -> SidesEngine:
        return CosetEngine(halves, setup, self.width)
