"""An engine is a kernel, ready to run on one graph with one set of settings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.legs import ONE
from sagms_sinter.engines.common.outputs import FINGERPRINT, Outputs
from sagms_sinter.engines.gf4.graph import lane_graph, new_outputs, plain_graph, single_error_syndromes
from sagms_sinter.engines.gf4.kernels.known import (
    MOST_ITERATIONS,
    NO_ROW,
    NOTHING_KNOWN,
    KnownSyndromes,
    known_syndromes,
)
from sagms_sinter.engines.gf4.kernels.layout import LaneSets, Rule, new_lanes
from sagms_sinter.engines.gf4.kernels.plain import PlainRule, decode_plainly, new_state
from sagms_sinter.engines.gf4.kernels.quantized import ByteLanes, decode_in_bytes, in_bytes, new_byte_lanes
from sagms_sinter.engines.gf4.kernels.vector import decode_in_lanes
from sagms_sinter.engines.interface import Capabilities
from sagms_sinter.gf2.words import words_of
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.simd.jit import entry_point

NO_SEEDS = np.zeros(0, np.int64)
#: Entries times edges for the table of small errors. Filling it then takes a fraction of a second.
_TABLE_WORK_LIMIT = 200_000_000
_TABLE_UPDATES = MOST_ITERATIONS // 2


@dataclass(frozen=True)
class Schedule:
    """The updates that one job runs. MS and SMS are SAGMS with equal gains and no boost."""

    max_iter: int
    alpha_min: float = 1.0
    alpha_max: float = 1.0
    eta_unsat: float = 1.0
    product_sum: bool = False
    layered: bool = False
    legs: int = 1
    memory_min: float = 0.0
    memory_max: float = 0.0


def _gamma_denominator(graph: TannerGraph) -> int:
    return max(int(graph.model.checks.shape[0]), 1)


def lane_rule(graph: TannerGraph, schedule: Schedule) -> Rule:
    return Rule(
        product_sum=schedule.product_sum,
        layered=schedule.layered,
        updates_per_leg=schedule.max_iter,
        legs=schedule.legs,
        gain_max=round(schedule.alpha_max * ONE),
        gain_slope=int((schedule.alpha_max - schedule.alpha_min) * ONE * 65536 / _gamma_denominator(graph)),
        boost=round(min(schedule.eta_unsat, ONE) * ONE),
        memory_min=round(schedule.memory_min * (ONE - 1)),
        memory_span=round((schedule.memory_max - schedule.memory_min) * (ONE - 1)),
    )


class LaneRunner:
    """The vector kernel on one graph, with a workspace for each thread that is inside it."""

    def __init__(self, graph: TannerGraph, quantized: bool = False) -> None:
        self.arrays = in_bytes(lane_graph(graph)) if quantized else lane_graph(graph)
        self._kernel = decode_in_bytes if quantized else decode_in_lanes
        self._new_lanes: Callable[..., LaneSets | ByteLanes] = new_byte_lanes if quantized else new_lanes
        self._idle: list[LaneSets | ByteLanes] = []
        self._decode: Callable[..., int] | None = None

    def run(
        self,
        rule: Rule,
        syndromes: NDArray[np.uint64],
        out: Outputs,
        seeds: NDArray[np.int64] = NO_SEEDS,
        known: KnownSyndromes = NOTHING_KNOWN,
    ) -> int:
        """Returns the number of vector iterations."""
        if seeds is not NO_SEEDS:
            seeds = seeds.astype(np.int64, copy=False)
        try:
            lanes = self._idle.pop()
        except IndexError:
            lanes = self._new_lanes(self.arrays)
        if self._decode is None:
            self._decode = entry_point(self._kernel, self.arrays, rule, known, lanes, syndromes, seeds, out)
        steps = self._decode(self.arrays, rule, known, lanes, syndromes, seeds, out)
        self._idle.append(lanes)
        return steps


class LaneEngine:
    can = Capabilities()
    _quantized = False

    def __init__(self, graph: TannerGraph, schedule: Schedule) -> None:
        self.runner = LaneRunner(graph, self._quantized)
        self.rule = lane_rule(graph, schedule)
        self.known = self._decode_small_errors(graph)

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        known = NOTHING_KNOWN if len(out.beliefs) else self.known
        self.runner.run(self.rule, syndromes, out, NO_SEEDS, known)

    def _decode_small_errors(self, graph: TannerGraph) -> KnownSyndromes:
        arrays = self.runner.arrays
        # What converges within a few updates does so in the same way under any larger limit.
        rule = self.rule._replace(updates_per_leg=min(self.rule.updates_per_leg, _TABLE_UPDATES))
        affordable = _TABLE_WORK_LIMIT // max(len(arrays.edge_slot), 1)
        rows = len(arrays.places)
        if not 0 < rows < min(affordable, NO_ROW):
            return NOTHING_KNOWN
        first, second = np.arange(rows, dtype=np.int64), np.full(rows, NO_ROW, np.int64)
        if rows * rows // 2 < affordable:
            pairs = np.triu_indices(rows, 1)
            first, second = np.append(first, pairs[0]), np.append(second, pairs[1])
        alone = np.pad(words_of(single_error_syndromes(graph, arrays)), ((0, 1), (0, 0)))
        keys, partner = np.pad(arrays.keys.view(np.int64), (0, 1)), np.minimum(second, rows)
        out = new_outputs(graph, len(first), scores=True)
        self.runner.run(rule, alone[first] ^ alone[partner], out)
        found_itself = ~out.unconverged & (out.scores[:, FINGERPRINT] == keys[first] ^ keys[partner])
        return known_syndromes(alone, first[found_itself], second[found_itself], out.iterations[found_itself])


class VectorEngine(LaneEngine):
    """In lanes of 16 bits. A sampler may run its arrays inside a kernel of its own."""


class QuantizedEngine(LaneEngine):
    """In lanes of bytes, for flooding min-sum with no memory."""

    _quantized = True


class PlainEngine:
    can = Capabilities()

    def __init__(self, graph: TannerGraph, schedule: Schedule) -> None:
        self._arrays = plain_graph(graph)
        self._rule = PlainRule(
            product_sum=schedule.product_sum,
            max_iter=schedule.max_iter,
            alpha_min=schedule.alpha_min,
            alpha_max=schedule.alpha_max,
            eta_unsat=schedule.eta_unsat,
            num_checks=_gamma_denominator(graph),
        )

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        decode_plainly(self._arrays, self._rule, new_state(self._arrays), syndromes, out)
