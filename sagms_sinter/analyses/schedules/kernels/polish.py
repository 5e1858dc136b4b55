"""Keeps the small changes of a valid table that lower its score."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.analyses.schedules.kernels.draws import below, fraction, word
from sagms_sinter.analyses.schedules.kernels.faults import GateFaults, lay_check, lay_node
from sagms_sinter.analyses.schedules.kernels.layout import Indices, Pool, Reals, Strengths, Tanner
from sagms_sinter.analyses.schedules.kernels.moves import Board, Prices, propose, settle
from sagms_sinter.analyses.schedules.kernels.score import Scratch, draw
from sagms_sinter.simd.jit import kernel, routine

#: Pairs of draws between two looks at their mean.
_BATCH = 48
#: A change is dropped once its mean is this many standard errors up, and kept early once this many down.
_DROP, _KEEP = 0.5, 3.0
#: A change that adds this to the price is compared with a probability of 1/e.
_TOLERANCE = 0.7


class TrialMove(NamedTuple):
    #: The quotient's gate for each gate of the code, and each one's step.
    orbit: Indices
    steps: Indices
    kept: GateFaults
    tried: GateFaults
    #: The checks, and the qubits, whose faults the change has altered.
    check_changed: NDArray[np.uint8]
    qubit_changed: NDArray[np.uint8]
    #: Operators drawn from the pool, and one over the probability of drawing each.
    rows: Indices
    boosts: Reals


@routine
def _follow(graph: Tanner, board: Board, trial: TrialMove) -> None:
    for gate in range(len(trial.steps)):
        if trial.steps[gate] != board.steps[trial.orbit[gate]]:
            trial.steps[gate] = board.steps[trial.orbit[gate]]
            trial.check_changed[graph.check[gate]] = 1


@routine
def _lay_changes(graph: Tanner, noise: Strengths, board: Board, trial: TrialMove, faults: GateFaults) -> None:
    for check in range(len(trial.check_changed)):
        if trial.check_changed[check]:
            lay_check(graph, noise, trial.steps, faults, check)
            for gate in range(graph.check_start[check], graph.check_start[check + 1]):
                trial.qubit_changed[graph.qubit[gate]] = 1
    for node in range(2 * len(trial.qubit_changed)):
        if trial.qubit_changed[node >> 1]:
            lay_node(graph, noise, board.clock, trial.steps, faults, node)


@routine
def _is_better(
    graph: Tanner, noise: Strengths, pool: Pool, work: Scratch, trial: TrialMove, most_pairs: int
) -> tuple[bool, int]:
    """Draws under both tables with the same random numbers, until it is clear. Also returns how often."""
    total, squares, pairs, start = 0.0, 0.0, 0, below(work.state, len(trial.rows))
    for index in range(start, start + len(trial.rows)):
        own = index - len(trial.rows) * (index >= len(trial.rows))
        row, is_changed = trial.rows[own], 0
        for place in range(pool.sizes[row]):
            is_changed |= trial.qubit_changed[pool.qubits[row, place]]
        if not is_changed:
            continue
        seed = work.state[0] = word(work.state)
        before = draw(graph, noise, trial.kept, pool, row, work)
        work.state[0] = seed
        change = (draw(graph, noise, trial.tried, pool, row, work) - before) * trial.boosts[own]
        total, squares, pairs = total + change, squares + change * change, pairs + 1
        if pairs % _BATCH == 0:
            error = np.sqrt(squares)
            if total > _DROP * error:
                return False, pairs
            if 4 * pairs >= most_pairs and total <= -_KEEP * error:
                return True, pairs
            if pairs >= most_pairs:
                break
    # Where the pool has too few operators to tell, nothing would stop a drift to worse tables.
    return pairs >= _BATCH and total <= -_DROP * np.sqrt(squares), pairs


@kernel
def polish(
    graph: Tanner,
    quotient: Tanner,
    noise: Strengths,
    prices: Prices,
    pool: Pool,
    board: Board,
    work: Scratch,
    trial: TrialMove,
    most_pairs: int,
    most_changes: int,
    effort: int,
) -> None:
    """Works for about the time of `effort` pairs of draws. A change that the prices dislike gets none."""
    while effort > 0 and most_changes > 0:
        count, cost = propose(quotient, prices, board)
        effort -= 5
        if count == 0 or cost > -_TOLERANCE * np.log(1 - fraction(board.state)):
            settle(quotient, board, count, False)
            continue
        _follow(graph, board, trial)
        _lay_changes(graph, noise, board, trial, trial.tried)
        is_better, pairs = _is_better(graph, noise, pool, work, trial, most_pairs)
        effort, most_changes = effort - pairs - _BATCH, most_changes - is_better
        settle(quotient, board, count, is_better)
        _follow(graph, board, trial)
        _lay_changes(graph, noise, board, trial, trial.kept if is_better else trial.tried)
        for check in range(len(trial.check_changed)):
            trial.check_changed[check] = 0
        for qubit in range(len(trial.qubit_changed)):
            trial.qubit_changed[qubit] = 0
