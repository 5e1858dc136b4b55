"""The steps of one iteration, on every lane at once, in fixed point."""

import numpy as np

from sagms_sinter.engines.common.kernels.legs import memory_strength, remember, scrambled
from sagms_sinter.engines.common.kernels.messages import reply
from sagms_sinter.engines.gf4.kernels.layout import (
    BOOSTED_GAIN,
    CONTINUING,
    FROM_FIRED,
    FROM_QUIET,
    GAIN,
    SEED,
    SPREAD,
    LaneGraph,
    Lanes,
    Rule,
)
from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import (
    Vector,
    equal,
    excess,
    from_bits_like,
    has_bytes,
    high_product,
    less,
    load,
    load_at,
    magnitude,
    maximum,
    minimum,
    negate_where,
    opaque,
    select,
    splat_like,
    stack_rows,
    store,
    store_at,
    to_bits,
    unsigned_high_product,
    unsigned_maximum,
    unsigned_minimum,
)
from sagms_sinter.simd.widths import bits_of, rounded_product, wrapping_difference, wrapping_sum


@inlined
def _quartic_tail(graph: LaneGraph, x: Vector) -> Vector:
    """256 times ln(1 + e^-x), for unsigned x: ln 2 * (1 - x / 5.7)^4 up to x = 5.7 is within 0.014 nats."""
    base = excess(graph.tail_reach, x) * graph.tail_stretch
    # Without an operation between them, LLVM joins the two products in 32 bits, at thrice the cost.
    square = wrapping_sum(unsigned_high_product(base, base), 1)
    return unsigned_high_product(square, square)


@inlined
def _tail_difference(graph: LaneGraph, lanes: Lanes, a: Vector, b: Vector) -> Vector:
    """ln(1 + e^-a) - ln(1 + e^-b), rounded. In bytes a tail is a quarter of what x lacks of its reach."""
    if has_bytes(lanes.terms):
        # `>>` is unsigned, so the difference is lifted by 64.
        lacks = wrapping_difference(excess(graph.tail_reach, a), excess(graph.tail_reach, b))
        return wrapping_difference(wrapping_sum(lacks, 66) >> 2, 16)
    tails = wrapping_difference(_quartic_tail(graph, a), _quartic_tail(graph, b))
    return high_product(wrapping_sum(tails, 128), 256)


@inlined
def _box_plus(graph: LaneGraph, lanes: Lanes, a: Vector, b: Vector) -> Vector:
    """φ(φ(a) + φ(b)) for magnitudes, in a form that needs no table and has no infinity."""
    apart, together = magnitude(wrapping_difference(a, b)), wrapping_sum(a, b)
    return excess(minimum(a, b), _tail_difference(graph, lanes, apart, together))


@inlined
def _has_short_beliefs(graph: LaneGraph, lanes: Lanes) -> bool:
    """Beliefs as long as a lane saturate for free."""
    return graph.belief_limit < (1 << (bits_of(lanes.terms) - 1)) - 1


@inlined
def _saturated(graph: LaneGraph, belief: Vector) -> Vector:
    return maximum(minimum(belief, graph.belief_limit), ~graph.belief_limit)


@inlined
def _bit_of_check(words: np.ndarray, check: int) -> Vector:
    size = bits_of(words)
    row = load(words, np.uint64(check) // np.uint64(size))
    if has_bytes(words):  # bytes have no shift
        bit = 1 << (check & 7)
        return equal(row & bit, bit)
    return row << (15 - (check & 15))


@inlined
def _message(graph: LaneGraph, rule: Rule, sign: Vector, size: Vector, gain: Vector) -> Vector:
    return negate_where(sign, minimum(excess(rounded_product(size, gain), rule.offset), graph.message_limit))


@inlined
def _edges_of(graph: LaneGraph, check: int) -> tuple[int, int]:
    """A check's first edge and its number of edges."""
    if len(graph.common_degree):
        return check * len(graph.common_degree), len(graph.common_degree)
    first = np.int64(graph.check_start[np.uint64(check)])
    return first, graph.check_start[np.uint64(check + 1)] - first


@inlined
def min_sum_checks(graph: LaneGraph, rule: Rule, lanes: Lanes, layered: bool) -> None:
    """Sends each check's messages."""
    continuing = load(lanes.per_lane, CONTINUING)
    plain_gain = load(lanes.per_lane, GAIN)
    boosted_gain = load(lanes.per_lane, BOOSTED_GAIN)
    inputs = stack_rows(lanes.scratch, graph.common_degree, 1)
    for check in range(len(graph.check_start) - 1):
        first, degree = _edges_of(graph, check)
        sign = _bit_of_check(lanes.syndrome, check)
        opened = select(sign, load(lanes.per_lane, FROM_FIRED), load(lanes.per_lane, FROM_QUIET))
        smallest = second = splat_like(lanes.terms, graph.input_limit)
        for i in range(degree):
            incoming = _incoming(graph, lanes, first + i, continuing, opened)
            store(inputs, i, incoming)
            size = magnitude(incoming)
            second = unsigned_minimum(second, unsigned_maximum(smallest, size))
            smallest = unsigned_minimum(smallest, size)
            sign = sign ^ incoming
        gain = select(_bit_of_check(lanes.residual, check), boosted_gain, plain_gain)
        to_others = _message(graph, rule, sign, smallest, gain)
        to_smallest = _message(graph, rule, sign, second, gain)
        if layered:
            for i in range(degree):
                message = reply(load(inputs, i), smallest, to_smallest, to_others)
                offset = _send(graph, lanes, first + i, message)
                # A slot's term is its total plus a function of the qubit's other slots. Later
                # checks see the new total at once, and the rest after the next `update_qubits`.
                store_at(lanes.terms, offset, load(inputs, i) + message)
            for i in range(degree if _has_short_beliefs(graph, lanes) else 0):
                offset = graph.edge_offset[np.uint64(first + i)]
                store_at(lanes.terms, offset, _saturated(graph, load_at(lanes.terms, offset)))
        else:
            for i in range(degree):
                incoming = opaque(load(inputs, i))  # to keep its magnitude too would spill registers
                _send(graph, lanes, first + i, reply(incoming, smallest, to_smallest, to_others))


@inlined
def opening_checks(graph: LaneGraph, rule: Rule, lanes: Lanes) -> None:
    """The first `min_sum_checks` under a common prior. A check sends one of two messages on all its edges."""
    prior = splat_like(lanes.terms, min(graph.common_prior, graph.input_limit))
    quiet = _message(graph, rule, splat_like(lanes.terms, 0), prior, load(lanes.per_lane, GAIN))
    fired = _message(graph, rule, splat_like(lanes.terms, -1), prior, load(lanes.per_lane, BOOSTED_GAIN))
    store(lanes.per_lane, FROM_QUIET, quiet)
    store(lanes.per_lane, FROM_FIRED, fired)
    for check in range(len(graph.check_start) - 1):
        first, degree = _edges_of(graph, check)
        message = select(_bit_of_check(lanes.syndrome, check), fired, quiet)
        for i in range(degree):
            offset = graph.edge_offset[np.uint64(first + i)]
            store_at(lanes.totals, offset, load_at(lanes.totals, offset) + message)


@inlined
def product_sum_checks(graph: LaneGraph, lanes: Lanes) -> None:
    """BP4's checks: each edge joins what lies before it with what lies after it."""
    rows, continuing = stack_rows(lanes.scratch, graph.common_degree, 4), load(lanes.per_lane, CONTINUING)
    for check in range(len(graph.check_start) - 1):
        first, degree = _edges_of(graph, check)
        if degree == 0:
            continue
        sizes, befores, afters = degree, 2 * degree, 3 * degree
        sign = _bit_of_check(lanes.syndrome, check)
        for i in range(degree):
            incoming = _incoming(graph, lanes, first + i, continuing, splat_like(lanes.terms, 0))
            store(rows, i, incoming)
            store(rows, sizes + i, unsigned_minimum(magnitude(incoming), graph.input_limit))
            sign = sign ^ incoming
        # The two running sums share a loop, so that each fills the other's waits.
        before, after = load(rows, sizes), load(rows, sizes + degree - 1)
        for i in range(1, degree - 1):
            store(rows, befores + i, before)
            store(rows, afters + degree - 1 - i, after)
            before = _box_plus(graph, lanes, before, load(rows, sizes + i))
            after = _box_plus(graph, lanes, after, load(rows, sizes + degree - 1 - i))
        for i in range(degree):
            if degree == 1:
                size = splat_like(lanes.terms, graph.input_limit)
            elif i == 0:
                size = after
            elif i == degree - 1:
                size = before
            else:
                size = _box_plus(graph, lanes, load(rows, befores + i), load(rows, afters + i))
            _send(
                graph,
                lanes,
                first + i,
                negate_where(sign ^ load(rows, i), minimum(size, graph.message_limit)),
            )


@inlined
def _incoming(graph: LaneGraph, lanes: Lanes, edge: int, continuing: Vector, opened: Vector) -> Vector:
    """In a lane that has just started, the stored message counts as `opened`."""
    sent = select(continuing, load(lanes.messages, edge), opened)
    return load_at(lanes.terms, graph.edge_offset[np.uint64(edge)]) - sent


@inlined
def _send(graph: LaneGraph, lanes: Lanes, edge: int, message: Vector) -> int:
    offset = graph.edge_offset[np.uint64(edge)]
    store(lanes.messages, edge, message)
    store_at(lanes.totals, offset, load_at(lanes.totals, offset) + message)
    return offset


@inlined
def _take_total(totals: np.ndarray, slot: int) -> Vector:
    total = load(totals, slot)
    store(totals, slot, 0)
    return total


@inlined
def _term(graph: LaneGraph, lanes: Lanes, own: Vector, other: Vector, third: Vector, short: bool) -> Vector:
    """ln(1 + e^-own) - ln(e^-other + e^-third)."""
    largest = minimum(other, third) - minimum(own, 0)
    term = largest + _tail_difference(graph, lanes, magnitude(own), magnitude(other - third))
    return _saturated(graph, term) if short else term


@inlined
def _prior(graph: LaneGraph, lanes: Lanes, row: int) -> Vector:
    return splat_like(lanes.terms, graph.priors[np.uint64(row)])


@inlined
def _strength(graph: LaneGraph, rule: Rule, lanes: Lanes, row: int, seeds: Vector) -> Vector:
    return memory_strength(np.int64(graph.keys[row]), seeds, rule.memory_min, load(lanes.per_lane, SPREAD))


@inlined
def _has_memory(rule: Rule, lanes: Lanes) -> bool:
    return (rule.memory_min != 0 or rule.memory_span != 0) and not has_bytes(lanes.terms)


@inlined
def update_qubits(graph: LaneGraph, rule: Rule, lanes: Lanes, keep_beliefs: bool) -> None:
    """Turns the totals into beliefs, an estimate and the terms for the next iteration."""
    seeds = scrambled(load(lanes.per_lane, SEED))
    store(lanes.per_lane, SPREAD, rule.memory_span >> 1)
    # The usual case gets a copy of the loop that has no branches.
    if keep_beliefs or graph.three_slot_end or _has_memory(rule, lanes) or _has_short_beliefs(graph, lanes):
        _update_full_qubits(graph, rule, lanes, seeds, keep_beliefs, True)
    else:
        _update_full_qubits(graph, rule, lanes, seeds, False, False)
    for qubit in range(graph.two_slot_end, len(graph.first_slot)):
        slot, row = np.int64(graph.first_slot[qubit]), 2 * graph.two_slot_end + qubit
        belief = _prior(graph, lanes, row)
        if _has_memory(rule, lanes):
            belief = remember(belief, load(lanes.beliefs, row), _strength(graph, rule, lanes, row, seeds))
        belief = belief + _take_total(lanes.totals, slot)
        if _has_short_beliefs(graph, lanes):
            belief = _saturated(graph, belief)
        store(lanes.terms, slot, belief)
        if keep_beliefs:
            store(lanes.beliefs, row, belief)
        lanes.flips[slot] = lanes.erring[np.uint64(qubit)] = to_bits(belief)


@inlined
def _update_full_qubits(
    graph: LaneGraph, rule: Rule, lanes: Lanes, seeds: Vector, keep_beliefs: bool, unusual: bool
) -> None:
    """Those with three Paulis. In the usual case they have two slots, no memory and no stored beliefs."""
    has_memory, short = unusual and _has_memory(rule, lanes), unusual and _has_short_beliefs(graph, lanes)
    for qubit in range(graph.two_slot_end):
        slot, row = np.int64(graph.first_slot[qubit]) if unusual else 2 * qubit, 3 * qubit
        has_y_slot = unusual and qubit < graph.three_slot_end
        x, z, y = _prior(graph, lanes, row), _prior(graph, lanes, row + 1), _prior(graph, lanes, row + 2)
        if has_memory:
            strength = _strength(graph, rule, lanes, row, seeds)
            x = remember(x, load(lanes.beliefs, row), strength)
            z = remember(z, load(lanes.beliefs, row + 1), strength)
            y = remember(y, load(lanes.beliefs, row + 2), strength)
        from_x, from_z = _take_total(lanes.totals, slot), _take_total(lanes.totals, slot + 1)
        x, z, y = x + from_z, z + from_x, y + (from_x + from_z)
        if has_y_slot:
            from_y = _take_total(lanes.totals, slot + 2)
            x, z = x + from_y, z + from_y
        if short:
            x, z, y = _saturated(graph, x), _saturated(graph, z), _saturated(graph, y)
        store(lanes.terms, slot, _term(graph, lanes, x, z, y, short))
        store(lanes.terms, slot + 1, _term(graph, lanes, z, x, y, short))
        if keep_beliefs:
            store(lanes.beliefs, row, x)
            store(lanes.beliefs, row + 1, z)
            store(lanes.beliefs, row + 2, y)
        # Ties go to the first of I, X, Z and Y.
        has_z = less(minimum(z, y), minimum(x, 0))
        z_bits, x_bits = to_bits(has_z), to_bits(select(has_z, less(y, z), x))
        lanes.flips[slot], lanes.flips[slot + 1], lanes.erring[qubit] = z_bits, x_bits, z_bits | x_bits
        if has_y_slot:
            store(lanes.terms, slot + 2, _term(graph, lanes, y, x, z, short))
            lanes.flips[slot + 2] = x_bits ^ z_bits


@inlined
def update_residual(graph: LaneGraph, lanes: Lanes) -> int:
    """Returns a bit for each lane whose estimate explains its syndrome."""
    num_checks, size = len(graph.check_start) - 1, bits_of(lanes.terms)
    unsatisfied = splat_like(lanes.terms, 0)
    for word in range((num_checks + size - 1) // size):
        residual, bit = load(lanes.syndrome, word), splat_like(lanes.terms, 1)
        for check in range(size * word, min(size * word + size, num_checks)):
            first, degree = _edges_of(graph, check)
            parity = 0
            for i in range(degree):
                parity ^= lanes.flips[graph.edge_slot[np.uint64(first + i)]]
            residual, bit = residual ^ (from_bits_like(lanes.terms, parity) & bit), bit << 1
        store(lanes.residual, word, residual)
        unsatisfied = unsatisfied | residual
    return to_bits(equal(unsatisfied, 0))
