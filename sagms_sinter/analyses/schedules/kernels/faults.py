"""The faults of a memory under a schedule, in space and time, and what each weighs.

An error of one side on a qubit is seen by the other side's checks, its *watchers*. Their gates cut the
qubit's time into *slots*, and all errors within a slot fire the same detectors. A fault of probability p has
the weight √p, times a constant: a logical error's product of weights is then about the probability that half
of its faults happen.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.analyses.schedules.kernels.layout import ROUNDS, Indices, Reals, Strengths, Tanner
from sagms_sinter.simd.jit import inlined, kernel, routine

#: The union bound has 2, but counts a failure once for each logical error that it is half of.
SCALE = 1.6
#: Errors count more near a memory's ends, where the other basis has no detectors to show those that are Y.
_AT_ENDS = 1.3


class Clock(NamedTuple):
    period: int
    #: A round's gates lie in the steps from 0 up to this.
    horizon: int


class GateFaults(NamedTuple):
    #: [node, slot]
    on_qubit: Reals
    #: [gate, slot]: the round in which this watcher first sees an error of the slot.
    seen_in: NDArray[np.int8]
    #: [gate, round]: the slot of the error that the gate's own check spreads to its qubit.
    slot_of: Indices
    #: Each check's gates in the order of their steps, and each gate's place in that.
    in_order: Indices
    place: Indices
    #: A fault on the ancilla between the gate at a place and the next, as a probability and as a weight.
    hook_chance: Reals
    hook: Reals
    #: [check, rounds as bits]: the wrong results that would fire its detectors of just those rounds.
    wrong: Reals


@inlined
def _weight(probability: float) -> float:
    return SCALE * np.sqrt(probability)


@inlined
def bridging_results(fired: int) -> int:
    """A check's result is wrong in each round up to which an odd number of its detectors have fired."""
    count = is_odd = 0
    for turn in range(ROUNDS):
        is_odd ^= fired >> turn & 1
        count += is_odd
    return count


@routine
def lay_check(graph: Tanner, noise: Strengths, steps: Indices, faults: GateFaults, check: int) -> None:
    start, end = graph.check_start[check], graph.check_start[check + 1]
    for gate in range(start, end):
        place = 0
        for other in range(start, end):
            place += steps[other] < steps[gate]
        faults.place[gate], faults.in_order[start + place] = place, gate
    wrong = noise.readout + (end - start) * noise.gate
    for index in range(start, end - 1):
        waits = steps[faults.in_order[index + 1]] - steps[faults.in_order[index]] - 1
        faults.hook_chance[index] = 2 * noise.gate + waits * noise.idle
        faults.hook[index] = _weight(faults.hook_chance[index])
        wrong += waits * noise.idle
    for fired in range(2 << ROUNDS):
        faults.wrong[check, fired] = _weight(wrong) ** bridging_results(fired)


@routine
def _slot_at(graph: Tanner, steps: Indices, period: int, watchers: int, step: int) -> int:
    slot = 0
    for index in range(graph.qubit_start[watchers], graph.qubit_start[watchers + 1]):
        for turn in range(ROUNDS):
            slot += steps[graph.qubit_gates[index]] + turn * period < step
    return slot


@routine
def lay_node(
    graph: Tanner, noise: Strengths, clock: Clock, steps: Indices, faults: GateFaults, node: int
) -> None:
    """Needs the qubit's checks laid first."""
    watchers, period, probabilities = node ^ 1, clock.period, faults.on_qubit[node]
    last = ROUNDS * (graph.qubit_start[watchers + 1] - graph.qubit_start[watchers])
    for slot in range(last + 1):
        probabilities[slot] = 0
    probabilities[0] += noise.first_reset
    probabilities[last] += noise.last_measurement + noise.idle * (clock.horizon + 1 + (ROUNDS - 1) * period)
    for index in range(graph.qubit_start[watchers], graph.qubit_start[watchers + 1]):
        gate = graph.qubit_gates[index]
        for slot in range(last + 1):
            faults.seen_in[gate, slot] = 0
        for turn in range(ROUNDS):
            step = steps[gate] + turn * period
            ended = _slot_at(graph, steps, period, watchers, step)
            probabilities[ended] += noise.gate + noise.idle * step
            probabilities[ended + 1] += noise.gate - noise.idle * (step + 1)
            for slot in range(ended + 1, last + 1):
                faults.seen_in[gate, slot] += 1
    for index in range(graph.qubit_start[node], graph.qubit_start[node + 1]):
        gate = graph.qubit_gates[index]
        start, end = graph.check_start[graph.check[gate]], graph.check_start[graph.check[gate] + 1]
        probability = noise.gate - noise.idle
        # Up to the check itself, its first and its last hook are errors on one qubit.
        if end - start > 1 and faults.place[gate] == 0:
            probability += faults.hook_chance[start]
        elif end - start > 1 and faults.place[gate] == end - start - 1:
            probability += faults.hook_chance[end - 2]
        for turn in range(ROUNDS):
            faults.slot_of[gate, turn] = _slot_at(graph, steps, period, watchers, steps[gate] + turn * period)
            probabilities[faults.slot_of[gate, turn]] += probability
    earliest, latest = clock.horizon, 0
    for index in range(graph.qubit_start[node & ~1], graph.qubit_start[(node | 1) + 1]):
        earliest = min(earliest, steps[graph.qubit_gates[index]])
        latest = max(latest, steps[graph.qubit_gates[index]] + 1)
    for turn in range(ROUNDS if noise.before_round + noise.after_round else 0):
        probabilities[_slot_at(graph, steps, period, watchers, earliest + turn * period)] += (
            noise.before_round
        )
        probabilities[_slot_at(graph, steps, period, watchers, latest + turn * period)] += noise.after_round
    probabilities[0] *= _AT_ENDS
    probabilities[last] *= _AT_ENDS
    for slot in range(last + 1):
        probabilities[slot] = _weight(max(probabilities[slot], 0.0))


@kernel
def lay_faults(graph: Tanner, noise: Strengths, clock: Clock, steps: Indices, faults: GateFaults) -> None:
    for check in range(len(graph.check_start) - 1):
        lay_check(graph, noise, steps, faults, check)
    for node in range(len(graph.qubit_start) - 1):
        lay_node(graph, noise, clock, steps, faults, node)
