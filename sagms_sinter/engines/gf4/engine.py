"""An engine is a kernel, ready to run on one graph with one set of settings."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.legs import ONE
from sagms_sinter.engines.common.outputs import FINGERPRINT, Outputs
from sagms_sinter.engines.gf4.fixed_point import exact_gains, fixed_point, gain_table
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
from sagms_sinter.engines.gf4.kernels.vector import decode_in_lanes
from sagms_sinter.engines.gf4.reference import IntegerReference
from sagms_sinter.engines.gf4.rules import MessagePassing, WordLengths
from sagms_sinter.engines.gf4.trace import Trace, integer_trace, plain_trace
from sagms_sinter.engines.interface import Capabilities
from sagms_sinter.gf2.words import words_of
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.simd.jit import entry_point

NO_SEEDS = np.zeros(0, np.int64)
#: Entries times edges for the table of small errors. Filling it then takes a fraction of a second.
_TABLE_WORK_LIMIT = 200_000_000
_TABLE_ITERATIONS = MOST_ITERATIONS // 2


def lane_rule(graph: TannerGraph, rule: MessagePassing) -> Rule:
    numbers = fixed_point(graph, rule.words)
    return Rule(
        product_sum=rule.product_sum,
        layered=rule.layered,
        iterations_per_leg=rule.max_iter,
        legs=rule.legs,
        gains=gain_table(graph, rule, numbers.sum_bits),
        offset=numbers.steps(rule.offset),
        memory_min=round(rule.memory_min * (ONE - 1)),
        memory_span=round((rule.memory_max - rule.memory_min) * (ONE - 1)),
    )


class LaneRunner:
    """The vector kernel on one graph, with a workspace for each thread that is inside it."""

    def __init__(self, graph: TannerGraph, words: WordLengths) -> None:
        self.arrays = lane_graph(graph, fixed_point(graph, words))
        self._idle: list[LaneSets] = []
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
            lanes = new_lanes(self.arrays)
        if self._decode is None:
            self._decode = entry_point(
                decode_in_lanes, self.arrays, rule, known, lanes, syndromes, seeds, out
            )
        steps = self._decode(self.arrays, rule, known, lanes, syndromes, seeds, out)
        self._idle.append(lanes)
        return steps


class VectorEngine:
    """A sampler may run its arrays inside a kernel of its own. BP4 and memory need 16-bit sums."""

    can = Capabilities(give_trace=True)

    def __init__(self, graph: TannerGraph, rule: MessagePassing) -> None:
        self._graph, self._message_passing = graph, rule
        self.runner = LaneRunner(graph, rule.words)
        self.rule = lane_rule(graph, rule)
        self.known = self._decode_small_errors(graph)

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        known = NOTHING_KNOWN if len(out.beliefs) else self.known
        self.runner.run(self.rule, syndromes, out, NO_SEEDS, known)

    def trace(self, syndrome: NDArray[np.uint64]) -> Trace:
        return integer_trace(IntegerReference(self._graph, self._message_passing), syndrome)

    def _decode_small_errors(self, graph: TannerGraph) -> KnownSyndromes:
        arrays = self.runner.arrays
        # What converges within a few iterations does so in the same way under any larger limit.
        rule = self.rule._replace(iterations_per_leg=min(self.rule.iterations_per_leg, _TABLE_ITERATIONS))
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


class PlainEngine:
    can = Capabilities(give_trace=True)

    def __init__(self, graph: TannerGraph, rule: MessagePassing) -> None:
        self._graph, self._arrays = graph, plain_graph(graph)
        self._rule = PlainRule(
            product_sum=rule.product_sum,
            max_iter=rule.max_iter,
            layered=rule.layered,
            gains=exact_gains(graph, rule),
            offset=rule.offset,
        )

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        decode_plainly(self._arrays, self._rule, new_state(self._arrays), syndromes, out)

    def trace(self, syndrome: NDArray[np.uint64]) -> Trace:
        return plain_trace(self._graph, self._arrays, self._rule, syndrome)
