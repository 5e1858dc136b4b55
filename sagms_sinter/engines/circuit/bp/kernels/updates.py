"""One iteration on one side, in every lane at once: priors from the links, a sweep, and the estimate.

The lanes are of int16 or of bytes. Bytes saturate, so there a message or a prior is stored as what it did add
to its belief, and taking it off again is exact.
"""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.layout import (
    MARGINAL,
    NEVER,
    PAIRWISE,
    SEED,
    SPREAD,
    SideLanes,
    SideRule,
    Sides,
)
from sagms_sinter.engines.common.kernels.legs import ONE, memory_strength, remember, scrambled
from sagms_sinter.engines.common.kernels.messages import reply, signed_and_scaled
from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import (
    Vector,
    from_bits_like,
    has_bytes,
    load,
    load_at,
    magnitude,
    maximum,
    minimum,
    negate_where,
    opaque,
    scaled,
    select,
    splat_like,
    store,
    store_at,
    to_bits,
    unsigned_maximum,
    unsigned_minimum,
)

_ONE = np.uint64(1)


@inlined
def _fitted(rows: NDArray[np.signedinteger], word: int) -> Vector:
    """A 16-bit fraction or limit in every lane. A byte takes its upper half."""
    return splat_like(rows, word >> 8 if has_bytes(rows) else word)


@inlined
def _cost(shared: NDArray[np.int16], place: int, own: NDArray[np.signedinteger], first_own: int) -> Vector:
    """`first_own` is the row where the lanes' own costs of this kind start, or 0 if they have none."""
    return load(own, first_own + np.int64(place)) if first_own else splat_like(own, shared[place])


@inlined
def _cheapest_cause(graph: Sides, lanes: SideLanes, column: int, cost: Vector, first_own: int) -> Vector:
    link, end = np.uint64(graph.link_start[column]), np.uint64(graph.link_start[column + _ONE])
    while link < end:
        both = _cost(graph.link_cost, link, lanes.costs, first_own)
        cost = minimum(cost, load(lanes.evidence, graph.link_column[link]) + both)
        link += _ONE
    return cost


@inlined
def _two_cheapest_causes(
    graph: Sides, lanes: SideLanes, column: int, cost: Vector, told: Vector, first_own: int
) -> tuple[Vector, Vector]:
    """A partner's second row leaves out its cheapest cause, and is for the link that is that cause.

    Whether a link is follows from what this column `told` it last, so no link needs a state.
    """
    second, threshold = _fitted(lanes.evidence, NEVER), told - 1
    link, end = np.uint64(graph.link_start[column]), np.uint64(graph.link_start[column + _ONE])
    while link < end:
        row, both = (
            2 * np.int64(graph.link_column[link]),
            _cost(graph.link_cost, link, lanes.costs, first_own),
        )
        usual = load(lanes.evidence, row) + both
        cause = select(usual + threshold, load(lanes.evidence, row + 1) + both, usual)
        second = minimum(second, maximum(cost, cause))
        cost = minimum(cost, cause)
        link += _ONE
    return cost, second


@inlined
def update_priors(
    graph: Sides,
    rule: SideRule,
    coupling: int,
    lanes: SideLanes,
    side: int,
    own_costs: int,
    restarting: int,
    fresh: int,
    soft: int,
) -> None:
    """`restarting` lanes drop their messages, and `fresh` ones hold nothing of their own yet.

    `soft` lanes are in their soft start. `own_costs` is how many costs each shot has.
    """
    rows, floors = lanes.beliefs, lanes.floors
    first_marginal = len(graph.pure) * (own_costs > len(graph.pure))
    continuing, is_fresh = opaque(from_bits_like(rows, ~restarting)), from_bits_like(rows, fresh)
    forgetful, started = (
        from_bits_like(rows, soft | (0 if rule.perturbed else fresh)),
        opaque(from_bits_like(rows, ~fresh)),
    )
    uninformed, zero = (
        from_bits_like(rows, fresh if graph.side_columns[side] == 0 else 0),
        splat_like(rows, 0),
    )
    seeds, strength = scrambled(load(lanes.per_lane, SEED)), _fitted(rows, rule.memory_min)
    store(lanes.per_lane, SPREAD, rule.memory_span >> 1)
    for index in range(graph.side_columns[side], graph.side_columns[side + 1]):
        column = np.uint64(index)
        pure = load(lanes.costs, column) if own_costs else splat_like(rows, graph.pure[column])
        cost = minimum(pure, _cost(graph.marginal, column, lanes.costs, first_marginal))
        if coupling == MARGINAL:
            store(floors, column, zero - cost)
            cost = select(uninformed, cost, _cheapest_cause(graph, lanes, column, pure, 2 * first_marginal))
        else:
            told = select(is_fresh, zero, load(lanes.evidence, 2 * index + 1))
            cheapest, second = _two_cheapest_causes(graph, lanes, column, pure, told, 2 * first_marginal)
            store(floors, 2 * index + 1, zero - select(uninformed, cost, second))
            cost = select(uninformed, cost, cheapest)
            store(floors, 2 * index, zero - cost)
        if rule.memory_span != 0:
            key = np.int64(graph.keys[column])
            if has_bytes(rows):
                strength = load(lanes.strengths, key >> 24)
            else:
                strength = memory_strength(key, seeds, rule.memory_min, load(lanes.per_lane, SPREAD))
        belief = load(rows, column)
        if has_bytes(rows):
            prior = select(forgetful, cost, cost + scaled((belief & started) - cost, strength))
        else:
            prior = select(forgetful, cost, remember(cost, belief & started, opaque(strength)))
        belief, before = belief & continuing, load(lanes.priors, column) & continuing
        moved = belief + (prior - before)
        store(lanes.priors, column, before + (moved - belief) if has_bytes(rows) else prior)
        store(rows, column, moved)


@inlined
def _sent(graph: Sides, lanes: SideLanes, scales: bool, gain: Vector, sign: Vector, size: Vector) -> Vector:
    if has_bytes(lanes.beliefs):
        return negate_where(sign, scaled(size, gain) if scales else size)
    return signed_and_scaled(sign, size, opaque(gain), graph.message_limit)


@inlined
def sweep_checks(
    graph: Sides, rule: SideRule, lanes: SideLanes, side: int, restarting: int, soft: int
) -> None:
    """Layered min-sum: each check sees the beliefs that the checks before it left."""
    rows = lanes.beliefs
    continuing, scales = opaque(from_bits_like(rows, ~restarting)), rule.gain < ONE or soft != 0
    # In a byte the gain is signed, and 127 / 128 of a message rounds to the message.
    usual = _fitted(rows, min(rule.gain, ONE - 1) if has_bytes(rows) else rule.gain)
    gain = select(from_bits_like(rows, soft), _fitted(rows, rule.soft_gain), usual)
    for check in range(graph.side_checks[side], graph.side_checks[side + 1]):
        first = np.uint64(graph.check_start[np.uint64(check)])
        degree = np.uint64(graph.check_start[np.uint64(check + 1)]) - first
        sign = from_bits_like(rows, lanes.syndrome[np.uint64(check)])
        smallest = second = splat_like(rows, graph.message_limit)
        for i in range(degree):
            incoming = load_at(rows, graph.edge_offset[first + i]) - (
                load(lanes.messages, first + i) & continuing
            )
            store(lanes.scratch, i, incoming)
            size = magnitude(incoming)
            second = unsigned_minimum(second, unsigned_maximum(smallest, size))
            smallest = unsigned_minimum(smallest, size)
            sign = sign ^ incoming
        to_others = opaque(_sent(graph, lanes, scales, gain, sign, smallest))
        to_smallest = opaque(_sent(graph, lanes, scales, gain, sign, second))
        for i in range(degree):
            incoming = load(lanes.scratch, i)
            message = reply(incoming, smallest, to_smallest, to_others)
            belief = incoming + message
            store(lanes.messages, first + i, belief - incoming if has_bytes(rows) else message)
            store_at(rows, graph.edge_offset[first + i], belief)


@inlined
def list_erring(graph: Sides, coupling: int, lanes: SideLanes, side: int, listed: int) -> int:
    """Appends the columns that any lane flips, and leaves the side's evidence for its links."""
    count, floors = np.uint64(listed), lanes.floors
    for column in range(graph.side_columns[side], graph.side_columns[side + 1]):
        belief = load(lanes.beliefs, column)
        # A flip that another cause explains is no evidence for a link beyond that cause's cost.
        from_checks = belief - load(lanes.priors, column)
        row = column if coupling == MARGINAL else 2 * column
        store(lanes.evidence, row, maximum(from_checks, load(floors, row)))
        if coupling == PAIRWISE:
            store(lanes.evidence, row + 1, maximum(from_checks, load(floors, row + 1)))
        flipped = to_bits(belief)
        lanes.erring[count, 0], lanes.erring[count, 1] = column, flipped
        count += np.uint64(flipped != 0)
    return np.int64(count)


@inlined
def unsatisfied_lanes(graph: Sides, lanes: SideLanes, first_listed: int, listed: int) -> int:
    """The lanes in which the estimate leaves a required check unsatisfied."""
    first, end = graph.side_checks[graph.first_required], graph.side_checks[2]
    residual, syndrome = lanes.residual[first:end], lanes.syndrome[first:end]
    for check in range(len(residual)):
        residual[check] = syndrome[check]
    for index in range(first_listed, listed):
        column, flipped = lanes.erring[np.uint64(index), 0], lanes.erring[np.uint64(index), 1]
        entry, last = np.uint64(graph.column_start[column]), np.uint64(graph.column_start[column + _ONE])
        while entry < last:
            lanes.residual[graph.column_checks[entry]] ^= flipped
            entry += _ONE
    unsatisfied, required = np.uint32(0), graph.required[first:end]
    for check in range(len(residual)):
        unsatisfied |= residual[check] & required[check]
    return np.int64(unsatisfied)
