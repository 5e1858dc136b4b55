"""SAGMS with every message and belief in one signed byte, so that a register holds twice the shots.

It takes the graph and the rule of the 16-bit kernel, and follows the same steps.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.legs import JOB, ONE, STARTED, ending_legs, start_job
from sagms_sinter.engines.common.kernels.messages import reply
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.gf4.kernels.known import KnownSyndromes, answer_at_once
from sagms_sinter.engines.gf4.kernels.layout import SCALE, LaneGraph, Rule
from sagms_sinter.engines.gf4.kernels.results import write_estimates
from sagms_sinter.engines.gf4.kernels.updates import edges_of, set_estimate, take_total
from sagms_sinter.gf2.words import words_for
from sagms_sinter.simd.jit import inlined, kernel
from sagms_sinter.simd.vectors import (
    BYTE_LANES,
    LANES,
    Vector,
    aligned_rows,
    count_ones,
    equal,
    excess,
    from_bits_like,
    lanes_of,
    load,
    load_at,
    lowest_bit,
    magnitude,
    minimum,
    negate_where,
    scaled,
    select,
    splat_like,
    stack_rows,
    store,
    store_at,
    to_bits,
    unsigned_maximum,
    unsigned_minimum,
)

#: Steps in one unit of log-likelihood ratio. A byte then spans ±32.
BYTE_SCALE = 4
_LARGEST = 127
#: ln(1 + e^-x) is taken as a quarter of what x lacks of this.
_REACH = round(2.5 * BYTE_SCALE)
_GAIN, _BOOSTED_GAIN = range(2)


class ByteLanes(NamedTuple):
    """As `Lanes`. Each int8 array has rows of one register, of 8 checks a byte where they hold bits."""

    messages: NDArray[np.int8]
    totals: NDArray[np.int8]
    terms: NDArray[np.int8]
    beliefs: NDArray[np.int8]
    syndrome: NDArray[np.int8]
    residual: NDArray[np.int8]
    scratch: NDArray[np.int8]
    gains: NDArray[np.int8]
    #: Some of those again, as `[row][lane]`, to get at one lane.
    belief_bytes: NDArray[np.int8]
    syndrome_bytes: NDArray[np.int8]
    scratch_bytes: NDArray[np.int8]
    gain_bytes: NDArray[np.int8]
    weights: NDArray[np.int32]  # [lane]: its unsatisfied checks
    progress: NDArray[np.int64]
    flips: NDArray[np.int64]
    erring: NDArray[np.int64]
    support: NDArray[np.uint32]


def new_byte_lanes(graph: LaneGraph) -> ByteLanes:
    slots, qubits, lanes = len(graph.first_message), len(graph.first_slot), 2 * LANES
    octets, degree = 8 * words_for(len(graph.check_start) - 1), np.diff(graph.check_start).max(initial=1)
    sizes = len(graph.edge_slot), slots, slots, len(graph.priors), octets, octets, int(degree), 2
    flat = [aligned_rows(size * lanes // BYTE_LANES, np.int8).reshape(size, lanes) for size in sizes]
    rows = flat if lanes == BYTE_LANES else [each.reshape(len(each), 2, BYTE_LANES) for each in flat]
    others = np.zeros(lanes, np.int32), np.zeros((4, lanes), np.int64), np.zeros(slots, np.int64)
    lists = np.zeros(qubits, np.int64), np.zeros(qubits + 1, np.uint32)
    return ByteLanes._make([*rows, flat[3], flat[4], flat[6], flat[7], *others, *lists])


def in_bytes(graph: LaneGraph) -> LaneGraph:
    def rounded(values: NDArray[np.int16]) -> NDArray[np.int16]:
        return np.minimum(np.rint(values * (BYTE_SCALE / SCALE)), _LARGEST).astype(np.int16)

    # Sums that saturate leave many more shots unconverged, so a slot's messages must fit beside its prior.
    priors, edges = rounded(graph.priors), np.bincount(graph.edge_slot).max(initial=1)
    limit = int((_LARGEST - min(priors.max(initial=0), _LARGEST // 2)) // edges)
    return graph._replace(
        priors=priors, first_message=rounded(graph.first_message), message_limit=max(limit, 1)
    )


@kernel
def decode_in_bytes(
    graph: LaneGraph,
    rule: Rule,
    known: KnownSyndromes,
    lanes: ByteLanes,
    syndromes: NDArray[np.uint64],
    _: NDArray[np.int64],
    out: Outputs,
) -> int:
    """As `decode_in_lanes`, for flooding min-sum with no memory, and so no seeds."""
    width = lanes_of(lanes.terms)
    every_lane = ~(-2 << (width - 1))
    job = step = busy = 0
    while True:
        idle, fresh = every_lane & ~busy, 0
        while idle != 0 and job < len(syndromes):
            if not answer_at_once(graph, known, syndromes, np.uint64(job), out):
                lane = lowest_bit(idle)
                for word in range(syndromes.shape[1]):
                    bits = np.int64(syndromes[np.uint64(job), word])
                    for octet in range(8):
                        lanes.syndrome_bytes[np.uint64(8 * word + octet), np.uint64(lane)] = bits >> 8 * octet
                start_job(lanes.progress, lane, job, step, rule.updates_per_leg, 1)
                fresh |= 1 << lane
                idle &= idle - 1
            job += 1
        busy |= fresh
        if busy == 0:
            return step
        step += 1
        _restart(graph, lanes, from_bits_like(lanes.terms, fresh))
        _set_gains(rule, lanes)
        _update_checks(graph, lanes, from_bits_like(lanes.terms, ~fresh))
        _update_qubits(graph, lanes, len(out.beliefs) > 0)
        solved = _update_residual(graph, lanes) & busy
        finished = solved | (ending_legs(lanes.progress, step, width) & busy)
        _write_status(graph, lanes, finished, solved, step, out)
        write_estimates(graph, lanes, finished, out)
        busy ^= finished


@inlined
def _restart(graph: LaneGraph, lanes: ByteLanes, fresh: Vector) -> None:
    for slot in range(len(graph.first_message)):
        store(lanes.terms, slot, select(fresh, graph.first_message[slot], load(lanes.terms, slot)))
    for row in range(len(lanes.syndrome)):
        store(lanes.residual, row, select(fresh, load(lanes.syndrome, row), load(lanes.residual, row)))


@inlined
def _set_gains(rule: Rule, lanes: ByteLanes) -> None:
    """In 128ths, of which 127 is the most. A byte can count the bits of 15 rows."""
    width, rows = lanes_of(lanes.terms), len(lanes.residual)
    for lane in range(width):
        lanes.weights[lane] = 0
    for first in range(0, rows, 15):
        count = splat_like(lanes.terms, 0)
        for row in range(first, min(first + 15, rows)):
            count = count + count_ones(load(lanes.residual, row))
        store(lanes.scratch, 0, count)
        for lane in range(width):
            lanes.weights[lane] += lanes.scratch_bytes[0, lane]
    for lane in range(width):
        gain = rule.gain_max - ((lanes.weights[lane] * rule.gain_slope) >> 16)
        lanes.gain_bytes[_GAIN, lane] = min((gain + 128) >> 8, _LARGEST)
        lanes.gain_bytes[_BOOSTED_GAIN, lane] = min((gain * rule.boost // ONE + 128) >> 8, _LARGEST)


@inlined
def _update_checks(graph: LaneGraph, lanes: ByteLanes, continuing: Vector) -> None:
    plain_gain, boosted_gain = load(lanes.gains, _GAIN), load(lanes.gains, _BOOSTED_GAIN)
    inputs = stack_rows(lanes.scratch, graph.common_degree, 1)
    for check in range(len(graph.check_start) - 1):
        first, degree = edges_of(graph, check)
        sign, smallest = load(lanes.syndrome, check >> 3) << (7 - (check & 7)), splat_like(inputs, _LARGEST)
        second = smallest
        for i in range(degree):
            sent = select(continuing, load(lanes.messages, first + i), 0)
            incoming = load_at(lanes.terms, graph.edge_offset[np.uint64(first + i)]) - sent
            store(inputs, i, incoming)
            size = magnitude(incoming)
            second = unsigned_minimum(second, unsigned_maximum(smallest, size))
            smallest = unsigned_minimum(smallest, size)
            sign = sign ^ incoming
        gain = select(load(lanes.residual, check >> 3) << (7 - (check & 7)), boosted_gain, plain_gain)
        to_others = negate_where(sign, minimum(scaled(smallest, gain), graph.message_limit))
        to_smallest = negate_where(sign, minimum(scaled(second, gain), graph.message_limit))
        for i in range(degree):
            message = reply(load(inputs, i), smallest, to_smallest, to_others)
            offset = graph.edge_offset[np.uint64(first + i)]
            store(lanes.messages, first + i, message)
            store_at(lanes.totals, offset, load_at(lanes.totals, offset) + message)


@inlined
def _term(own: Vector, other: Vector, third: Vector) -> Vector:
    """ln(1 + e^-own) - ln(e^-other + e^-third). `>>` is unsigned, so the difference is lifted by 32."""
    tails = excess(_REACH, magnitude(own)) + 34 - excess(_REACH, magnitude(other - third))
    return minimum(other, third) - minimum(own, 0) + ((tails >> 2) - 8)


@inlined
def _update_qubits(graph: LaneGraph, lanes: ByteLanes, keep_beliefs: bool) -> None:
    for qubit in range(graph.two_slot_end):
        slot, row = np.int64(graph.first_slot[qubit]), 3 * qubit
        from_x, from_z = take_total(lanes.totals, slot), take_total(lanes.totals, slot + 1)
        x, z = from_z + graph.priors[row], from_x + graph.priors[row + 1]
        y = from_x + from_z + graph.priors[row + 2]
        if qubit < graph.three_slot_end:
            from_y = take_total(lanes.totals, slot + 2)
            x, z = x + from_y, z + from_y
            store(lanes.terms, slot + 2, _term(y, x, z))
        store(lanes.terms, slot, _term(x, z, y))
        store(lanes.terms, slot + 1, _term(z, x, y))
        if keep_beliefs:
            store(lanes.beliefs, row, x)
            store(lanes.beliefs, row + 1, z)
            store(lanes.beliefs, row + 2, y)
        set_estimate(graph, lanes, qubit, slot, x, z, y)
    for qubit in range(graph.two_slot_end, len(graph.first_slot)):
        slot, row = np.int64(graph.first_slot[qubit]), 2 * graph.two_slot_end + qubit
        belief = take_total(lanes.totals, slot) + graph.priors[row]
        store(lanes.terms, slot, belief)
        store(lanes.beliefs, row, belief)
        lanes.flips[slot] = lanes.erring[np.uint64(qubit)] = to_bits(belief)


@inlined
def _update_residual(graph: LaneGraph, lanes: ByteLanes) -> int:
    """Returns a bit for each lane whose estimate explains its syndrome."""
    checks, unsatisfied = len(graph.check_start) - 1, splat_like(lanes.terms, 0)
    for row in range((checks + 7) >> 3):
        residual = load(lanes.syndrome, row)
        for check in range(8 * row, min(8 * row + 8, checks)):
            first, degree = edges_of(graph, check)
            parity = 0
            for i in range(degree):
                parity ^= lanes.flips[graph.edge_slot[np.uint64(first + i)]]
            residual = select(from_bits_like(lanes.terms, parity), residual ^ (1 << (check & 7)), residual)
        store(lanes.residual, row, residual)
        unsatisfied = unsatisfied | residual
    return to_bits(equal(unsatisfied, 0))


@inlined
def _write_status(
    graph: LaneGraph, lanes: ByteLanes, finished: int, solved: int, step: int, out: Outputs
) -> None:
    while finished != 0:
        lane = lowest_bit(finished)
        finished &= finished - 1
        job = np.uint64(lanes.progress[JOB, lane])
        out.iterations[job] = step - lanes.progress[STARTED, lane]
        out.unconverged[job] = (solved >> lane) & 1 == 0
        for row in range(len(graph.places) if len(out.beliefs) > 0 else 0):
            place = graph.places[row]
            out.beliefs[job, place >> 2, (place & 3) - 1] = lanes.belief_bytes[row, lane] / BYTE_SCALE
