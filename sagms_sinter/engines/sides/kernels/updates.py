"""One update of one side, on every lane at once: priors from the links, a sweep, and the estimate."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.legs import memory_strength, remember, scrambled
from sagms_sinter.engines.common.kernels.messages import reply, signed_and_scaled
from sagms_sinter.engines.sides.kernels.layout import (
    MARGINAL,
    NEVER,
    PAIRWISE,
    SEED,
    SPREAD,
    SideLanes,
    SideRule,
    Sides,
)
from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import (
    Vector,
    from_bits,
    load,
    load_at,
    magnitude,
    maximum,
    minimum,
    opaque,
    select,
    splat,
    store,
    store_at,
    to_bits,
    unsigned_maximum,
    unsigned_minimum,
)

_ONE = np.uint64(1)


@inlined
def _link_cost(costs: NDArray[np.int16], own: NDArray[np.int16], first_own: int, link: int) -> Vector:
    return load(own, first_own + np.int64(link)) if first_own else splat(costs[link])


@inlined
def _cheapest_cause(graph: Sides, lanes: SideLanes, column: int, cost: Vector, first_own: int) -> Vector:
    link, end = np.uint64(graph.link_start[column]), np.uint64(graph.link_start[column + _ONE])
    while link < end:
        both = _link_cost(graph.link_cost, lanes.costs, first_own, link)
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
    second, threshold = splat(NEVER), told - 1
    link, end = np.uint64(graph.link_start[column]), np.uint64(graph.link_start[column + _ONE])
    while link < end:
        row, both = (
            2 * np.int64(graph.link_column[link]),
            _link_cost(graph.link_cost, lanes.costs, first_own, link),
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
) -> None:
    """`restarting` lanes drop their messages, and `fresh` ones hold nothing of their own yet.

    `own_costs` is how many costs each shot has.
    """
    first_own = 2 * len(graph.pure) * (own_costs > len(graph.pure))
    continuing, is_fresh = opaque(from_bits(~restarting)), from_bits(fresh)
    forgetful, started = from_bits(0 if rule.shaken else fresh), opaque(from_bits(~fresh))
    uninformed = from_bits(fresh if side == 0 else 0)
    seeds, strength = scrambled(load(lanes.per_lane, SEED)), splat(rule.memory_min)
    store(lanes.per_lane, SPREAD, rule.memory_span >> 1)
    for index in range(graph.side_columns[side], graph.side_columns[side + 1]):
        column = np.uint64(index)
        pure = load(lanes.costs, column) if own_costs else splat(graph.pure[column])
        cost = minimum(
            pure, load(lanes.costs, len(graph.pure) + index) if first_own else splat(graph.marginal[column])
        )
        if coupling == MARGINAL:
            store(lanes.evidence, column, splat(0) - cost)
            cost = select(uninformed, cost, _cheapest_cause(graph, lanes, column, pure, first_own))
        else:
            told = select(is_fresh, splat(0), load(lanes.evidence, 2 * index + 1))
            cheapest, second = _two_cheapest_causes(graph, lanes, column, pure, told, first_own)
            store(lanes.evidence, 2 * index + 1, splat(0) - select(uninformed, cost, second))
            cost = select(uninformed, cost, cheapest)
            store(lanes.evidence, 2 * index, splat(0) - cost)
        if rule.memory_span != 0:
            key = np.int64(graph.keys[column])
            strength = memory_strength(key, seeds, rule.memory_min, load(lanes.per_lane, SPREAD))
        belief = load(lanes.beliefs, column)
        from_checks = (belief - load(lanes.priors, column)) & continuing
        prior = select(forgetful, cost, remember(cost, belief & started, opaque(strength)))
        store(lanes.priors, column, prior)
        store(lanes.beliefs, column, prior + from_checks)


@inlined
def sweep_checks(graph: Sides, rule: SideRule, lanes: SideLanes, side: int, restarting: int) -> None:
    """Layered min-sum: each check sees the beliefs that the checks before it left."""
    continuing = opaque(from_bits(~restarting))
    for check in range(graph.side_checks[side], graph.side_checks[side + 1]):
        first = np.int64(graph.check_start[np.uint64(check)])
        degree = graph.check_start[np.uint64(check + 1)] - first
        sign = from_bits(lanes.syndrome[np.uint64(check)])
        smallest = second = splat(graph.message_limit)
        for i in range(degree):
            belief = load_at(lanes.beliefs, graph.edge_offset[np.uint64(first + i)])
            incoming = belief - (load(lanes.messages, first + i) & continuing)
            store(lanes.scratch, i, incoming)
            size = magnitude(incoming)
            second = unsigned_minimum(second, unsigned_maximum(smallest, size))
            smallest = unsigned_minimum(smallest, size)
            sign = sign ^ incoming
        gain = opaque(rule.gain)
        to_others = opaque(signed_and_scaled(sign, smallest, gain, graph.message_limit))
        to_smallest = opaque(signed_and_scaled(sign, second, gain, graph.message_limit))
        for i in range(degree):
            incoming = load(lanes.scratch, i)
            message = reply(incoming, smallest, to_smallest, to_others)
            store(lanes.messages, first + i, message)
            store_at(lanes.beliefs, graph.edge_offset[np.uint64(first + i)], incoming + message)


@inlined
def list_erring(graph: Sides, coupling: int, lanes: SideLanes, side: int, listed: int) -> int:
    """Appends the columns that any lane flips, and leaves the side's evidence for the other."""
    count = np.uint64(listed)
    for column in range(graph.side_columns[side], graph.side_columns[side + 1]):
        belief = load(lanes.beliefs, column)
        # A flip that another cause explains is no evidence for a link beyond that cause's cost.
        from_checks = belief - load(lanes.priors, column)
        row = column if coupling == MARGINAL else 2 * column
        store(lanes.evidence, row, maximum(from_checks, load(lanes.evidence, row)))
        if coupling == PAIRWISE:
            store(lanes.evidence, row + 1, maximum(from_checks, load(lanes.evidence, row + 1)))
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
