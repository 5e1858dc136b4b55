"""A schedule's score: the products of their faults' weights, summed over logical errors in space and time.

A logical error is a logical operator of the pool, a *cover* that says which of its qubits come from which
hook, and a time for each hook and each other qubit. Where two faults reach a watcher in different rounds,
wrong results must bridge them. The sum is estimated by drawing these choices one after another, each with
its importance weight, so its cost does not grow as the error rate falls.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.analyses.schedules.kernels.draws import weighted
from sagms_sinter.analyses.schedules.kernels.faults import GateFaults, bridging_results
from sagms_sinter.analyses.schedules.kernels.layout import (
    MOST_BITS,
    ROUNDS,
    Indices,
    Pool,
    Reals,
    Strengths,
    Tanner,
)
from sagms_sinter.simd.jit import inlined, kernel, routine
from sagms_sinter.simd.vectors import bit_count

#: What a logical error counts extra for each fault that it has too few.
_TOO_SHORT = 3.0
# These guess how well a choice will fit the later ones. They alter the estimate's variance, and not its mean.
#: Two hooks that reach one qubit cancel on it.
_SAME_SLOT = 0.3
#: A watcher sees a hook in another round than most do.
_OUT_OF_STEP = 0.7
#: An error fires a watcher in another round than an earlier one did, with more still to come.
_UNMATCHED = 0.3
#: The preference for a slot between two rounds, for each watcher that it leaves open.
_BETWEEN_ROUNDS = 0.3

Masks = NDArray[np.int64]


class Scratch(NamedTuple):
    #: Each qubit's place in the operator at hand, or -1.
    position: Indices
    #: For each check, a mask of places; 0 between uses.
    met: Masks
    #: For each watcher: the rounds that the faults so far have fired, as bits, and its qubits still to come.
    fired: Indices
    to_come: Indices
    #: For each qubit outside the operator, the slot in which a hook has left an error on it, or -1.
    stray_slot: Indices
    #: [hook, 3]: the range of `in_order` that it spreads to, and its qubit outside the operator or -1.
    hook_gates: Indices
    hook_qubits: Masks
    #: Each cover's qubits, its hooks, and what they multiply the operator's weight by.
    cover_qubits: Masks
    cover_hooks: Masks
    cover_gain: Reals
    choices: Reals
    leanings: Reals
    #: The faults of the last draw, and a mask of the qubits that its hooks cover.
    drawn: Masks
    state: NDArray[np.uint64]


@inlined
def _ones(mask: int) -> int:
    return np.int64(bit_count(np.uint64(mask)))


@routine
def _list_covers(
    graph: Tanner, noise: Strengths, faults: GateFaults, pool: Pool, row: int, work: Scratch
) -> int:
    """Hooks count as their smaller half, and where at most one of that is not in the operator."""
    size, side, hooks, covers = pool.sizes[row], pool.sides[row], 0, 1
    work.cover_qubits[0], work.cover_hooks[0], work.cover_gain[0] = 0, 0, 1.0
    for place in range(size):
        work.position[pool.qubits[row, place]] = place
        node = 2 * pool.qubits[row, place] + side
        for index in range(graph.qubit_start[node], graph.qubit_start[node + 1]):
            gate = graph.qubit_gates[index]
            work.met[graph.check[gate]] |= 1 << faults.place[gate]
    for place in range(size):
        node = 2 * pool.qubits[row, place] + side
        for index in range(graph.qubit_start[node], graph.qubit_start[node + 1]):
            check = graph.check[graph.qubit_gates[index]]
            met, work.met[check] = work.met[check], 0
            if met & (met - 1) == 0:
                continue
            start, weight = graph.check_start[check], graph.check_start[check + 1] - graph.check_start[check]
            for half in range(2 * 2, 2 * (weight // 2 + 1)):
                length, is_late = half >> 1, half & 1
                first = is_late * (weight - length)
                inside = _ones(met >> first & ((1 << length) - 1))
                if inside < max(length - 1, 2) or hooks == len(work.hook_qubits):
                    continue
                qubits, stray, gain = 0, -1, _hook_weight(faults, start, weight, start + first, length)
                earlier = later = 0
                for own in range(start + first, start + first + length):
                    qubit = graph.qubit[faults.in_order[own]]
                    if work.position[qubit] >= 0:
                        qubits, gain = qubits | 1 << work.position[qubit], gain / noise.typical
                        watchers, slot = 2 * qubit + 1 - side, faults.slot_of[faults.in_order[own], 0]
                        earlier += slot
                        later += graph.qubit_start[watchers + 1] - graph.qubit_start[watchers] - slot
                    else:
                        stray, gain = qubit, gain * noise.typical
                gain *= _OUT_OF_STEP ** max(min(earlier, later), 0)
                work.hook_gates[hooks, 0], work.hook_gates[hooks, 1] = start + first, start + first + length
                work.hook_qubits[hooks], work.hook_gates[hooks, 2], partners = qubits, stray, 0
                for other in range(hooks if stray >= 0 else 0):
                    partners |= np.int64(work.hook_gates[other, 2] == stray) << other
                for cover in range(covers):
                    if work.cover_qubits[cover] & qubits == 0 and covers < len(work.cover_gain):
                        work.cover_qubits[covers] = work.cover_qubits[cover] | qubits
                        work.cover_hooks[covers] = work.cover_hooks[cover] | 1 << hooks
                        work.cover_gain[covers] = work.cover_gain[cover] * gain
                        if _ones(work.cover_hooks[cover] & partners) & 1:
                            work.cover_gain[covers] *= 1 + _SAME_SLOT / noise.typical**2
                        covers += 1
                hooks += 1
    return covers


@inlined
def _hook_weight(faults: GateFaults, start: int, weight: int, first: int, length: int) -> float:
    """The middle hook counts as each of its halves, with half of its weight."""
    return faults.hook[start + length - 1 if first == start else first - 1] * (
        0.5 if 2 * length == weight else 1
    )


@inlined
def _forget(pool: Pool, row: int, work: Scratch) -> None:
    for place in range(pool.sizes[row]):
        work.position[pool.qubits[row, place]] = -1


@inlined
def _total(values: Reals, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += values[index]
    return total


@inlined
def _fire(graph: Tanner, faults: GateFaults, work: Scratch, node: int, slot: int, sign: int) -> float:
    """Adds an error, or takes it back. Returns the weight of the wrong results on watchers that it ends."""
    weight = 1.0
    for index in range(graph.qubit_start[node ^ 1], graph.qubit_start[(node ^ 1) + 1]):
        gate = graph.qubit_gates[index]
        check = graph.check[gate]
        was_closed, before = work.to_come[check] == 0, work.fired[check]
        work.fired[check] ^= 1 << faults.seen_in[gate, slot]
        work.to_come[check] -= sign
        if work.to_come[check] == 0:
            weight *= faults.wrong[check, work.fired[check]]
            work.drawn[0] += bridging_results(work.fired[check])
        elif was_closed:
            work.drawn[0] -= bridging_results(before)
    return weight


@inlined
def _draw_slot(graph: Tanner, faults: GateFaults, work: Scratch, node: int) -> float:
    start, end, choices = graph.qubit_start[node ^ 1], graph.qubit_start[(node ^ 1) + 1], work.choices
    slots, own, leanings = ROUNDS * (end - start) + 1, faults.on_qubit[node], work.leanings
    for slot in range(slots):
        choices[slot], leanings[slot] = own[slot], 1.0
    left_open = 0
    for index in range(start, end):
        gate = graph.qubit_gates[index]
        check = graph.check[gate]
        fired = work.fired[check]
        if work.to_come[check] == 1:
            for slot in range(slots):
                choices[slot] *= faults.wrong[check, fired ^ 1 << faults.seen_in[gate, slot]]
            continue
        left_open += 1
        for slot in range(slots if fired else 0):
            leanings[slot] *= 1.0 if fired >> faults.seen_in[gate, slot] & 1 else _UNMATCHED
    # Later faults are likelier to fit a long slot, so it is drawn more often than its own weight says.
    for slot in range(slots if left_open > 1 else 0):
        leanings[slot] *= own[slot]
    for turn in range(ROUNDS + 1):
        leanings[turn * (end - start)] *= 1 + _BETWEEN_ROUNDS * left_open
    for slot in range(slots):
        choices[slot] *= leanings[slot]
    total = _total(choices, slots)
    slot = weighted(work.state, choices, slots, total)
    work.drawn[0] += 1
    _fire(graph, faults, work, node, slot, 1)
    return total / leanings[slot] if leanings[slot] > 0 else 0.0


@routine
def _spread(
    graph: Tanner, faults: GateFaults, work: Scratch, side: int, hook: int, turn: int, sign: int
) -> float:
    """As `_fire`, for a hook in one round. A qubit outside the operator needs another fault to cancel it."""
    weight = 1.0
    for index in range(work.hook_gates[hook, 0], work.hook_gates[hook, 1]):
        gate = faults.in_order[index]
        qubit, slot = graph.qubit[gate], faults.slot_of[gate, turn]
        if work.position[qubit] >= 0:
            weight *= _fire(graph, faults, work, 2 * qubit + side, slot, sign)
        elif work.stray_slot[qubit] == slot:  # an earlier hook does, and needs that fault no more
            weight /= max(faults.on_qubit[2 * qubit + side, slot], 1e-100)
            work.drawn[0] -= sign
        else:
            weight *= faults.on_qubit[2 * qubit + side, slot]
            work.drawn[0] += sign
    return weight


@inlined
def _draw_round(graph: Tanner, faults: GateFaults, work: Scratch, side: int, hook: int) -> float:
    for turn in range(ROUNDS):
        work.choices[turn] = _spread(graph, faults, work, side, hook, turn, 1)
        _spread(graph, faults, work, side, hook, turn, -1)
    total = _total(work.choices, ROUNDS)
    turn = weighted(work.state, work.choices, ROUNDS, total)
    _spread(graph, faults, work, side, hook, turn, 1)
    work.drawn[0] += 1
    first, end, stray = work.hook_gates[hook, 0], work.hook_gates[hook, 1], work.hook_gates[hook, 2]
    for index in range(first, end):
        if graph.qubit[faults.in_order[index]] == stray:
            slot = faults.slot_of[faults.in_order[index], turn]
            work.stray_slot[stray] = -1 if work.stray_slot[stray] == slot else slot
    check = graph.check[faults.in_order[first]]
    start = graph.check_start[check]
    return total * _hook_weight(faults, start, graph.check_start[check + 1] - start, first, end - first)


@routine
def draw(graph: Tanner, noise: Strengths, faults: GateFaults, pool: Pool, row: int, work: Scratch) -> float:
    """Its mean is the weight of all the logical errors on this operator."""
    covers, side = _list_covers(graph, noise, faults, pool, row, work), pool.sides[row]
    total = _total(work.cover_gain, covers)
    cover = weighted(work.state, work.cover_gain, covers, total)
    weight, done = total / work.cover_gain[cover], 0
    work.drawn[0], work.drawn[1] = 0, work.cover_qubits[cover]
    for place in range(pool.sizes[row]):
        watchers = 2 * pool.qubits[row, place] + 1 - side
        for index in range(graph.qubit_start[watchers], graph.qubit_start[watchers + 1]):
            check = graph.check[graph.qubit_gates[index]]
            work.fired[check], work.to_come[check] = 0, work.to_come[check] + 1
    for place in range(pool.sizes[row]):
        if work.cover_qubits[cover] >> place & 1 == 0:
            weight *= _draw_slot(graph, faults, work, 2 * pool.qubits[row, place] + side)
        elif done >> place & 1 == 0:
            hook = 0
            while work.cover_hooks[cover] >> hook & work.hook_qubits[hook] >> place & 1 == 0:
                hook += 1
            weight *= _draw_round(graph, faults, work, side, hook)
            done |= work.hook_qubits[hook]
    for hook in range(MOST_BITS):
        if work.cover_hooks[cover] >> hook == 0:
            break
        work.stray_slot[max(work.hook_gates[hook, 2], 0)] = -1
    _forget(pool, row, work)
    return weight * _TOO_SHORT ** max(noise.wanted_distance - work.drawn[0], 0)


@kernel
def weigh_in_space(
    graph: Tanner,
    noise: Strengths,
    faults: GateFaults,
    pool: Pool,
    work: Scratch,
    rows: Indices,
    weights: Reals,
) -> None:
    """Each operator's weight with time left out, which says how often to draw it."""
    for index in range(len(rows)):
        row = rows[index]
        covers = _list_covers(graph, noise, faults, pool, row, work)
        weights[index] = noise.typical ** pool.sizes[row] * _total(work.cover_gain, covers)
        _forget(pool, row, work)


@kernel
def weigh_in_time(
    graph: Tanner,
    noise: Strengths,
    faults: GateFaults,
    pool: Pool,
    work: Scratch,
    rows: Indices,
    weights: Reals,
    covered: Masks,
    counts: Masks,
) -> None:
    """One draw for each of the rows."""
    for index in range(len(rows)):
        weights[index] = draw(graph, noise, faults, pool, rows[index], work)
        counts[index], covered[index] = work.drawn[0], work.drawn[1]


@kernel
def blame_checks(
    graph: Tanner,
    pool: Pool,
    work: Scratch,
    rows: Indices,
    weights: Reals,
    covered: Masks,
    gate_bits: Masks,
    table_start: Masks,
    blame: Reals,
) -> None:
    """Adds each draw to each check's table, at the set of its qubits that have faults of their own."""
    for index in range(len(rows)):
        row = rows[index]
        for is_second_pass in range(2):
            for place in range(pool.sizes[row]):
                node = 2 * pool.qubits[row, place] + pool.sides[row]
                if covered[index] >> place & 1:
                    continue
                for own in range(graph.qubit_start[node], graph.qubit_start[node + 1]):
                    gate = graph.qubit_gates[own]
                    check = graph.check[gate]
                    if not is_second_pass:
                        work.met[check] |= gate_bits[gate]
                    elif work.met[check]:
                        blame[table_start[check] + work.met[check]] += weights[index]
                        work.met[check] = 0
