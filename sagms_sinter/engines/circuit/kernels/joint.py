"""A solution's joint cost, kept up to date as columns are flipped, and polishing by it.

The joint cost is that of the errors behind the columns: each column alone, less what is saved by a
greedy matching of linked columns, plus a penalty for each unsatisfied check.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.layout import NAT, ColumnEffects, Sides
from sagms_sinter.gf2.kernels.bits import list_bits
from sagms_sinter.simd.jit import inlined, routine

#: More than any set of columns costs, so that a solution beats whatever is not one.
_REQUIRED_PENALTY = 1 << 32
#: About one column, since that is what it usually takes to satisfy one more check.
_UNOBSERVED_PENALTY = 4 * NAT
_NOBODY = -1
_POLISHING_SWEEPS = 4
PRESENT, MATE, SAVING = range(3)
LOGGED, WAITING, UNSATISFIED = range(3)


class Joint(NamedTuple):
    state: NDArray[np.int32]  # [column][PRESENT, MATE, SAVING, unused]
    bits: NDArray[np.uint64]  # [word]: PRESENT again, for listing
    offer: NDArray[np.int16]  # [column]: the most that it could save with a present one
    residual: NDArray[np.uint8]  # [check]
    log: NDArray[np.int32]  # [change][column, its MATE and SAVING before]
    waiting: NDArray[np.int32]  # columns that may find a mate
    counts: NDArray[np.int64]  # [LOGGED, WAITING, UNSATISFIED required checks]
    chosen: NDArray[np.int32]  # [column]: room for a list to flip


def new_joint(columns: int, checks: int) -> Joint:
    state = np.zeros((columns, 4), np.int32)
    state[:, MATE] = _NOBODY
    return Joint(
        state=state,
        bits=np.zeros(columns // 64 + 1, np.uint64),
        offer=np.zeros(columns, np.int16),
        residual=np.zeros(checks, np.uint8),
        log=np.zeros((8 * columns + 16, 3), np.int32),
        waiting=np.zeros(2 * columns + 4, np.int32),
        counts=np.zeros(3, np.int64),
        chosen=np.zeros(columns + 3, np.int32),
    )


@routine
def load_solution(
    graph: Sides, joint: Joint, syndrome: NDArray[np.uint64], columns: NDArray[np.uint64]
) -> None:
    for index in range(list_bits(joint.bits, joint.chosen)):
        column = np.uint32(joint.chosen[index])
        joint.state[column, PRESENT], joint.state[column, MATE], joint.state[column, SAVING] = 0, _NOBODY, 0
    joint.bits[:] = 0
    unsatisfied = 0
    for check in range(graph.side_checks[2]):
        fired = np.int64(syndrome[check >> 6] >> np.uint64(check & 63)) & 1
        joint.residual[check] = fired
        unsatisfied += fired & np.int64(graph.required[check])
    joint.counts[UNSATISFIED] = unsatisfied
    flip(graph, joint, joint.chosen[: list_bits(columns, joint.chosen)])


@inlined
def save_solution(joint: Joint, columns: NDArray[np.uint64]) -> None:
    for word in range(len(columns)):
        columns[word] = joint.bits[word]


@inlined
def _toggle(graph: Sides, joint: Joint, column: int) -> int:
    """Flips a column but leaves the matching, and returns the change in cost."""
    joint.state[column, PRESENT] ^= 1
    joint.bits[column >> 6] ^= np.uint64(1) << np.uint64(column & 63)
    unsatisfied = required = 0
    for entry in range(graph.column_start[column], graph.column_start[column + 1]):
        check = graph.column_checks[entry]
        joint.residual[check] ^= 1
        step = 2 * np.int64(joint.residual[check]) - 1
        unsatisfied += step
        required += step if graph.required[check] else 0
    joint.counts[UNSATISFIED] += required
    change = (2 * joint.state[column, PRESENT] - 1) * np.int64(graph.pure[column])
    return change + required * _REQUIRED_PENALTY + (unsatisfied - required) * _UNOBSERVED_PENALTY


@inlined
def _set_mate(joint: Joint, column: int, mate: int, saving: int) -> None:
    entry, state = joint.log[joint.counts[LOGGED]], joint.state[column]
    entry[0], entry[1], entry[2] = column, state[MATE], state[SAVING]
    joint.counts[LOGGED] += 1
    state[MATE], state[SAVING] = mate, saving


@inlined
def _wait(joint: Joint, column: int) -> None:
    joint.waiting[joint.counts[WAITING]] = column
    joint.counts[WAITING] += 1


@inlined
def _abandon_mate(joint: Joint, column: int) -> int:
    """Returns the saving that is lost."""
    mate, saving = joint.state[column, MATE], joint.state[column, SAVING]
    if mate != _NOBODY:
        _set_mate(joint, mate, _NOBODY, 0)
        _set_mate(joint, column, _NOBODY, 0)
        _wait(joint, mate)
    return saving


@inlined
def _find_mate(graph: Sides, joint: Joint, column: int) -> int:
    """Takes the best partner, from its own mate if that saves more, and returns what is gained."""
    best, most = _NOBODY, 0
    for link in range(graph.link_start[column], graph.link_start[column + 1]):
        other = graph.link_column[link]
        if joint.state[other, PRESENT]:
            saving = np.int64(graph.pure[column]) + graph.pure[other] - graph.link_cost[link]
            if saving - joint.state[other, SAVING] > most:
                best, most = np.int64(other), saving - joint.state[other, SAVING]
    if best != _NOBODY:
        saving = most + _abandon_mate(joint, best)
        _set_mate(joint, best, column, saving)
        _set_mate(joint, column, best, saving)
    return most


@routine
def flip(graph: Sides, joint: Joint, columns: NDArray[np.int32]) -> int:
    """Flips distinct columns, and returns the change in the joint cost."""
    joint.counts[LOGGED] = joint.counts[WAITING] = change = 0
    for column in columns:
        change += _toggle(graph, joint, column) + _abandon_mate(joint, column)
        if joint.state[column, PRESENT]:
            _wait(joint, column)
    while joint.counts[WAITING] > 0 and joint.counts[LOGGED] + 4 <= len(joint.log):
        joint.counts[WAITING] -= 1
        column = joint.waiting[joint.counts[WAITING]]
        if joint.state[column, PRESENT] and joint.state[column, MATE] == _NOBODY:
            change -= _find_mate(graph, joint, column)
    return change


@routine
def undo(graph: Sides, joint: Joint, columns: NDArray[np.int32]) -> None:
    """Takes back the last `flip`, which was of these columns."""
    for column in columns:
        _toggle(graph, joint, column)
    for index in range(joint.counts[LOGGED] - 1, -1, -1):
        entry = joint.log[index]
        joint.state[entry[0], MATE], joint.state[entry[0], SAVING] = entry[1], entry[2]


@routine
def post_offers(graph: Sides, joint: Joint, columns: NDArray[np.int32]) -> None:
    joint.offer[:] = 0
    raise_offers(graph, joint.offer, columns)


@inlined
def raise_offers(graph: Sides, offer: NDArray[np.int16], columns: NDArray[np.integer]) -> None:
    """To what each column saves by a link to one of these."""
    for column in columns:
        for link in range(graph.link_start[column], graph.link_start[column + 1]):
            other = graph.link_column[link]
            saving = np.int64(graph.pure[column]) + graph.pure[other] - graph.link_cost[link]
            offer[other] = max(offer[other], saving)


@inlined
def _hoped_change(pure: NDArray[np.int16], joint: Joint, column: int) -> int:
    if joint.state[column, PRESENT]:
        return joint.state[column, SAVING] - np.int64(pure[column])
    return np.int64(pure[column]) - joint.offer[column]


@routine
def polish(graph: Sides, effects: ColumnEffects, joint: Joint) -> None:
    """Flips three columns that cancel, for as long as that lowers the joint cost."""
    move = joint.chosen[-3:]
    for _ in range(_POLISHING_SWEEPS):
        present = joint.chosen[: list_bits(joint.bits, joint.chosen)]
        post_offers(graph, joint, present)
        improved = False
        for column in present:
            own = _hoped_change(graph.pure, joint, column)
            for index in range(effects.move_start[column], effects.move_start[column + 1]):
                first, second = effects.move_columns[index, 0], effects.move_columns[index, 1]
                if (
                    own + _hoped_change(graph.pure, joint, first) + _hoped_change(graph.pure, joint, second)
                    < 0
                ):
                    move[0], move[1], move[2] = column, first, second
                    if flip(graph, joint, move) < 0:
                        improved = True
                        break
                    undo(graph, joint, move)
        if not improved:
            return
