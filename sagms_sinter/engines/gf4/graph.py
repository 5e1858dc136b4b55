"""A Tanner graph, laid out as each kernel wants it."""

import numpy as np
from scipy import sparse

from sagms_sinter.codes.stabilizer import X, Y, Z, flipped_by
from sagms_sinter.engines.common.outputs import (
    NO_BELIEFS,
    NO_CONFIDENCE,
    NO_CORRECTIONS,
    NO_SCORES,
    Outputs,
)
from sagms_sinter.engines.gf4.fixed_point import (
    FixedPoint,
    edge_slots,
    first_messages,
    largest_of,
    limited_priors,
    message_limit_in_nats,
)
from sagms_sinter.engines.gf4.kernels.layout import LaneGraph
from sagms_sinter.engines.gf4.kernels.plain import PlainGraph
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.simd.vectors import ROW_BYTES


def plain_graph(graph: TannerGraph) -> PlainGraph:
    return PlainGraph(
        message_limit=message_limit_in_nats(graph),
        check_start=graph.check_start,
        edge_qubit=graph.edge_qubit,
        edge_label=graph.edge_label,
        edge_slot=edge_slots(graph),
        first_message=first_messages(graph, limited_priors(graph)),
        priors=limited_priors(graph),
        observables=graph.observables,
    )


def _degree_to_unroll(graph: TannerGraph) -> int:
    """A kernel for one degree takes seconds to compile, which a toy graph would never win back."""
    degrees = np.unique(np.diff(graph.check_start))
    return int(degrees[0]) if len(degrees) == 1 and degrees[0] <= 24 and graph.num_checks >= 32 else 0


def _common_prior(graph: TannerGraph, numbers: FixedPoint) -> int:
    first = np.unique(numbers.first_message)
    return int(first[0]) if len(first) == 1 and (np.diff(graph.check_start) != 1).all() else 0


def lane_graph(graph: TannerGraph, numbers: FixedPoint) -> LaneGraph:
    slot_counts = np.zeros(graph.num_qubits, np.int64)
    slot_counts[graph.edge_qubit] = 2
    slot_counts[graph.edge_qubit[graph.edge_label == Y]] = 3
    one_pauli = numbers.has_belief.sum(axis=1) == 1
    slot_counts[one_pauli & (slot_counts > 0)] = 1
    qubits = np.concatenate([np.flatnonzero(slot_counts == count) for count in (3, 2, 1)])
    first_slot = np.zeros(graph.num_qubits, np.int64)
    first_slot[qubits] = np.cumsum(slot_counts[qubits]) - slot_counts[qubits]
    edge_slot = first_slot[graph.edge_qubit] + np.where(one_pauli[graph.edge_qubit], 0, graph.edge_label - 1)
    lane = np.int8 if numbers.sum_bits == 8 else np.int16
    first_message = np.zeros(slot_counts.sum(), lane)
    first_message[edge_slot] = numbers.first_message

    position, column = np.nonzero(numbers.has_belief[qubits])
    belief_qubit, belief_pauli = qubits[position], column + 1
    return LaneGraph(
        three_slot_end=int(np.count_nonzero(slot_counts == 3)),
        two_slot_end=int(np.count_nonzero(slot_counts >= 2)),
        step=numbers.step,
        input_limit=numbers.input_limit,
        message_limit=numbers.message_limit,
        belief_limit=largest_of(numbers.belief_bits),
        tail_reach=numbers.tail_reach,
        tail_stretch=numbers.tail_stretch,
        common_prior=_common_prior(graph, numbers),
        common_degree=(True,) * _degree_to_unroll(graph),
        check_start=graph.check_start.astype(np.uint32),
        edge_slot=edge_slot.astype(np.uint32),
        edge_offset=(edge_slot * ROW_BYTES).astype(np.uint32),
        first_message=first_message,
        priors=numbers.priors[belief_qubit, column].astype(lane),
        first_slot=first_slot[qubits].astype(np.uint32),
        places=(4 * belief_qubit + belief_pauli).astype(np.uint32),
        observables=np.ascontiguousarray(graph.observables[belief_qubit, belief_pauli]),
        keys=np.random.PCG64(0).random_raw(len(position)),
    )


def single_error_syndromes(graph: TannerGraph, arrays: LaneGraph) -> sparse.csr_array:
    """Binary `[belief][check]`: the syndrome of each Pauli that the vector kernel has a belief in."""
    shape = (graph.num_checks, graph.num_qubits)
    edges = sparse.csr_array((graph.edge_label, graph.edge_qubit, graph.check_start), shape=shape, copy=True)
    by_pauli = sparse.vstack([flipped_by(edges, pauli) for pauli in (X, Z, Y)]).tocsr()
    places = arrays.places.astype(np.int64)
    return by_pauli[((places & 3) - 1) * graph.num_qubits + (places >> 2)]


def new_outputs(
    graph: TannerGraph,
    jobs: int,
    corrections: bool = False,
    beliefs: bool = False,
    scores: bool = False,
    confidence: bool = False,
) -> Outputs:
    return Outputs(
        np.zeros((jobs, graph.observables.shape[2]), np.uint64),
        np.zeros(jobs, np.int64),
        np.zeros(jobs, np.bool_),
        np.zeros((jobs, graph.num_qubits), np.uint8) if corrections else NO_CORRECTIONS,
        np.repeat(limited_priors(graph)[None], jobs, axis=0) if beliefs else NO_BELIEFS,
        np.zeros((jobs, 2), np.int64) if scores else NO_SCORES,
        np.zeros(jobs) if confidence else NO_CONFIDENCE,
    )
