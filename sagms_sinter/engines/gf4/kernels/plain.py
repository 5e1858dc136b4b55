"""The decoders in float64, one shot at a time, to read beside Algorithm 1 of the paper."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.simd.jit import inlined, kernel

Floats = NDArray[np.float64]


class PlainGraph(NamedTuple):
    message_limit: float
    check_start: NDArray[np.int64]  # [check + 1]: its first edge
    edge_qubit: NDArray[np.int64]
    edge_label: NDArray[np.int64]
    edge_slot: NDArray[np.int64]  # as in `FixedPoint`
    first_message: Floats  # [edge]
    priors: Floats  # [qubit][Pauli - 1], infinite for a Pauli that cannot occur
    observables: NDArray[np.uint64]  # [qubit][Pauli][word]


class PlainRule(NamedTuple):
    product_sum: bool
    max_iter: int
    layered: bool
    gains: Floats  # [iteration][unsatisfied checks][whether this one is]; the last row serves later ones
    offset: float


class PlainState(NamedTuple):
    to_check: Floats  # [edge]
    to_qubit: Floats  # [edge]
    beliefs: Floats  # [qubit][Pauli - 1]
    news: Floats  # [qubit][slot]: how far its messages have moved in this iteration, for the layered schedule
    estimate: NDArray[np.uint8]  # [qubit]
    residual: NDArray[np.uint8]  # [check]


def new_state(graph: PlainGraph) -> PlainState:
    return PlainState(
        to_check=np.zeros_like(graph.first_message),
        to_qubit=np.zeros_like(graph.first_message),
        beliefs=np.zeros_like(graph.priors),
        news=np.zeros_like(graph.priors),
        estimate=np.zeros(len(graph.priors), np.uint8),
        residual=np.zeros(len(graph.check_start) - 1, np.uint8),
    )


@kernel
def decode_plainly(
    graph: PlainGraph, rule: PlainRule, state: PlainState, syndromes: NDArray[np.uint64], out: Outputs
) -> None:
    for shot in range(len(syndromes)):
        syndrome = syndromes[shot]
        unsatisfied = start_shot(graph, state, syndrome)
        while unsatisfied > 0 and out.iterations[shot] < rule.max_iter:
            gains = rule.gains[min(out.iterations[shot], len(rule.gains) - 1), unsatisfied]
            update_checks(graph, rule, state, syndrome, gains)
            unsatisfied = update_qubits(graph, state, syndrome)
            out.iterations[shot] += 1
        out.unconverged[shot] = unsatisfied > 0
        _write_estimate(graph, state, shot, out)


@kernel
def start_shot(graph: PlainGraph, state: PlainState, syndrome: NDArray[np.uint64]) -> int:
    """Returns the number of unsatisfied checks."""
    for edge in range(len(graph.edge_qubit)):
        state.to_check[edge] = graph.first_message[edge]
        state.to_qubit[edge] = 0.0
    _estimate(graph, state)
    return _residual(graph, state, syndrome)


@inlined
def _anticommute(a: int, b: int) -> bool:
    return a != 0 and b != 0 and a != b


@inlined
def _measured(syndrome: NDArray[np.uint64], check: int) -> int:
    return (np.int64(syndrome[check >> 6]) >> (check & 63)) & 1


@inlined
def _phi(x: float) -> float:
    """-ln tanh(x / 2), in a form that stays accurate for large x."""
    return math.log1p(2.0 / math.expm1(x)) if x > 0.0 else math.inf


@inlined
def _min_sum(smallest: float, gain: float, offset: float) -> float:
    """A check with one edge has an infinite `smallest`."""
    return max(gain * smallest - offset, 0.0) if gain > 0.0 else 0.0


@inlined
def _log_sum(a: float, b: float) -> float:
    """ln(e^-a + e^-b), of which one at most is infinite."""
    return math.log1p(math.exp(-abs(a - b))) - min(a, b)


@inlined
def _estimate(graph: PlainGraph, state: PlainState) -> None:
    for qubit in range(len(graph.priors)):
        for pauli in range(1, 4):
            state.beliefs[qubit, pauli - 1] = graph.priors[qubit, pauli - 1]
            state.news[qubit, pauli - 1] = 0.0
    for edge in range(len(graph.edge_qubit)):
        for pauli in range(1, 4):
            if _anticommute(graph.edge_label[edge], pauli):
                state.beliefs[graph.edge_qubit[edge], pauli - 1] += state.to_qubit[edge]
    for qubit in range(len(graph.priors)):
        # A sum that is zero but for rounding must count as zero: in MS such ties are common.
        state.estimate[qubit], lowest = 0, 0.0
        for pauli in range(1, 4):
            if state.beliefs[qubit, pauli - 1] < lowest - 1e-9:
                state.estimate[qubit], lowest = pauli, state.beliefs[qubit, pauli - 1]


@inlined
def _residual(graph: PlainGraph, state: PlainState, syndrome: NDArray[np.uint64]) -> int:
    unsatisfied = 0
    for check in range(len(state.residual)):
        bit = _measured(syndrome, check)
        for edge in range(graph.check_start[check], graph.check_start[check + 1]):
            bit ^= _anticommute(graph.edge_label[edge], state.estimate[graph.edge_qubit[edge]])
        state.residual[check] = bit
        unsatisfied += bit
    return unsatisfied


@kernel
def update_checks(
    graph: PlainGraph, rule: PlainRule, state: PlainState, syndrome: NDArray[np.uint64], gains: Floats
) -> None:
    for check in range(len(state.residual)):
        gain = gains[state.residual[check]]
        first, end = graph.check_start[check], graph.check_start[check + 1]
        for edge in range(first, end if rule.layered else first):
            state.to_check[edge] += state.news[graph.edge_qubit[edge], graph.edge_slot[edge]]
        for edge in range(first, end):
            sign = -1.0 if _measured(syndrome, check) else 1.0
            smallest, phi_sum = math.inf, 0.0
            for other in range(first, end):
                if other != edge:
                    incoming = state.to_check[other]
                    sign = -sign if incoming < 0.0 else sign
                    smallest = min(smallest, abs(incoming))
                    if rule.product_sum:
                        phi_sum += _phi(abs(incoming))
            size = _phi(phi_sum) if rule.product_sum else _min_sum(smallest, gain, rule.offset)
            message = sign * min(size, graph.message_limit)
            state.news[graph.edge_qubit[edge], graph.edge_slot[edge]] += message - state.to_qubit[edge]
            state.to_qubit[edge] = message


@kernel
def update_qubits(graph: PlainGraph, state: PlainState, syndrome: NDArray[np.uint64]) -> int:
    """Returns the number of unsatisfied checks."""
    _estimate(graph, state)
    for edge in range(len(graph.edge_qubit)):
        beliefs = state.beliefs[graph.edge_qubit[edge]]
        own = graph.edge_label[edge] - 1
        commutes = _log_sum(0.0, beliefs[own])
        anticommutes = _log_sum(beliefs[(own + 1) % 3], beliefs[(own + 2) % 3])
        state.to_check[edge] = commutes - anticommutes - state.to_qubit[edge]
    return _residual(graph, state, syndrome)


@inlined
def _write_estimate(graph: PlainGraph, state: PlainState, shot: int, out: Outputs) -> None:
    for qubit in range(len(state.estimate)):
        for word in range(out.observables.shape[1]):
            out.observables[shot, word] ^= graph.observables[qubit, state.estimate[qubit], word]
        if len(out.corrections) > 0:
            out.corrections[shot, qubit] = state.estimate[qubit]
        if len(out.beliefs) > 0:
            for pauli in range(3):
                out.beliefs[shot, qubit, pauli] = state.beliefs[qubit, pauli]
