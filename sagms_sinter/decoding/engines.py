"""An engine is a kernel, ready to run on one graph with one set of settings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.decoding.arrays import lane_graph, new_outputs, plain_graph, single_error_syndromes
from sagms_sinter.graph.tanner import TannerGraph, packed_rows
from sagms_sinter.kernels.jit import entry_point
from sagms_sinter.kernels.known import NOTHING_KNOWN, KnownSyndromes, known_syndromes
from sagms_sinter.kernels.layout import FINGERPRINT, ONE, Lanes, Outputs, Rule, new_lanes
from sagms_sinter.kernels.plain import PlainRule, decode_plainly, new_state
from sagms_sinter.kernels.vector import decode_in_lanes

NO_SEEDS = np.zeros(0, np.int64)
#: Edge updates that filling the table of single errors may take at worst: a fraction of a second.
_TABLE_WORK_LIMIT = 1_000_000_000


class Engine(Protocol):
    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        """Decodes C-contiguous syndromes of the graph's width into `new_outputs`, from any thread."""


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

    def __init__(self, graph: TannerGraph) -> None:
        self.arrays = lane_graph(graph)
        self._idle: list[Lanes] = []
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
        try:
            lanes = self._idle.pop()
        except IndexError:
            lanes = new_lanes(self.arrays)
        if self._decode is None:
            self._decode = entry_point(decode_in_lanes, self.arrays, rule, known, lanes, syndromes, seeds, out)
        steps = self._decode(self.arrays, rule, known, lanes, syndromes, seeds, out)
        self._idle.append(lanes)
        return steps


class VectorEngine:
    def __init__(self, graph: TannerGraph, schedule: Schedule) -> None:
        self.runner = LaneRunner(graph)
        self.rule = lane_rule(graph, schedule)
        self.known = self._decode_single_errors(graph)

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        known = NOTHING_KNOWN if len(out.beliefs) else self.known
        self.runner.run(self.rule, syndromes, out, NO_SEEDS, known)

    def _decode_single_errors(self, graph: TannerGraph) -> KnownSyndromes:
        arrays = self.runner.arrays
        work = len(arrays.places) * len(arrays.edge_slot) * min(self.rule.updates_per_leg, 100)
        if not 0 < work <= _TABLE_WORK_LIMIT:
            return NOTHING_KNOWN
        syndromes = packed_rows(single_error_syndromes(graph, arrays))
        out = new_outputs(graph, len(syndromes), scores=True)
        self.runner.run(self.rule, syndromes, out)
        found_itself = ~out.unconverged & (out.scores[:, FINGERPRINT] == arrays.keys.view(np.int64))
        return known_syndromes(syndromes, out.iterations, np.flatnonzero(found_itself))


class PlainEngine:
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
