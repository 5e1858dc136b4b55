"""The arrays and numbers that the two-sided kernels take.

A *column* is what an error does on one side. A *link* joins two columns that a single error causes together:
one on each side, or any two if the first side is empty. Costs are negative log odds, in fixed point.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.gf2.words import words_for
from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import aligned_blocks, aligned_rows

#: Fixed-point steps in one nat. int16 then spans ±1,024, which memory needs: it triples a belief.
NAT = 32
#: Costs stop here, which is a probability of 1e-13.
COST_LIMIT = 30 * NAT
NEVER = (1 << 15) - 1

#: The observable hash of a column that a window cuts short. A cycle through it is no logical operator.
CUT = -1

MARGINAL, PAIRWISE = range(2)


class Sides(NamedTuple):
    """Checks and columns are numbered side by side, and the second side's checks start a word."""

    pure: NDArray[np.int16]  # [column]: the cost of the error that causes it alone
    marginal: NDArray[np.int16]  # [column]: the cost of all its causes together, or NEVER with no link
    link_cost: NDArray[np.int16]  # [link]: of the error that causes both columns
    first_required: int  # a side before this one has no observables, and need not be solved
    message_limit: int
    side_checks: NDArray[np.int64]  # [side + 1]: its first
    side_columns: NDArray[np.int64]  # [side + 1]: its first
    required: NDArray[np.uint32]  # [check]: all ones if a solution must satisfy it
    check_start: NDArray[np.uint32]  # [check + 1]: its first edge
    edge_column: NDArray[np.uint32]  # [edge]
    edge_offset: NDArray[np.uint32]  # [edge]: its column's row, in bytes
    column_start: NDArray[np.uint32]  # [column + 1]: its first entry
    column_checks: NDArray[np.uint32]  # [entry]
    link_start: NDArray[np.uint32]  # [column + 1]: its first link
    link_column: NDArray[np.uint32]  # [link]
    keys: NDArray[np.uint32]  # [column]: random, for memory strengths


class ColumnEffects(NamedTuple):
    """Each column's observables and local moves, which scoring a solution needs beside the graph."""

    observables: NDArray[np.uint64]  # [column][word]
    committed: NDArray[np.bool_]  # [column]: no later window decides it again
    follows: NDArray[np.bool_]  # [column]: it is committed if a partner of it is
    move_start: NDArray[np.uint32]  # [column + 1]: its first move
    move_columns: NDArray[np.uint32]  # [move][2]: two more columns, with which it cancels


class SideRule(NamedTuple):
    """What the kernel does with a job. Fractions are in units of 1 / ONE."""

    coupling: int
    iterations_per_leg: int
    legs: int
    gain: int
    memory_min: int
    memory_span: int
    #: Whether the first iteration remembers beliefs of 0. If not, it is the same for every seed.
    perturbed: bool = False
    #: So many first iterations have `soft_gain` and no memory.
    soft_start: int = 0
    soft_gain: int = 0


class Problems(NamedTuple):
    syndromes: NDArray[np.uint64]  # [shot][word]
    #: Each shot's own `pure`, or `pure`, `marginal` and `link_cost` in a row; or no rows.
    costs: NDArray[np.int16]


class Jobs(NamedTuple):
    shots: NDArray[np.int64]
    seeds: NDArray[np.int64]


class Estimates(NamedTuple):
    """One row a job, zeroed by the caller."""

    columns: NDArray[np.uint64]  # [job][word]: a bit for each
    iterations: NDArray[np.int64]
    unsolved: NDArray[np.bool_]  # a required check is unsatisfied
    beliefs: NDArray[np.int16]  # [job][column], or no rows


class SideLanes(NamedTuple):
    """The workspace. Its signed arrays are `[row][lane]`, all of int16 or all of int8."""

    messages: NDArray[np.signedinteger]  # [edge]: check to column
    beliefs: NDArray[np.signedinteger]  # [column]
    priors: NDArray[np.signedinteger]  # [column]: the part of its belief that no check sent
    evidence: NDArray[np.signedinteger]  # [column], or two rows each when pairwise: what it tells its links
    floors: NDArray[np.signedinteger]  # the least that each such row may become
    costs: NDArray[np.signedinteger]  # as a row of `Problems.costs`
    scratch: NDArray[np.signedinteger]  # [the largest check degree]
    per_lane: NDArray[np.signedinteger]  # [SEED, SPREAD]
    strengths: NDArray[np.signedinteger]  # [a key's first byte]: of memory, in bytes, which have no hash
    progress: NDArray[np.int64]  # [JOB, STARTED, LEG_ENDS, LEGS_LEFT][lane]
    syndrome: NDArray[np.uint32]  # [check]: a bit for each lane
    residual: NDArray[np.uint32]  # [check]
    erring: NDArray[np.uint32]  # [column + 1][its number, the lanes in which it is flipped]


SEED, SPREAD = range(2)
NO_COSTS = np.zeros((0, 0), np.int16)


def new_side_lanes(graphs: list[Sides], dtype: type = np.int16) -> SideLanes:
    """Large enough for each of the graphs."""
    columns = max(len(graph.pure) for graph in graphs)
    checks = max(len(graph.check_start) for graph in graphs)
    edges = max(len(graph.edge_offset) for graph in graphs)
    degree = max(int(np.diff(graph.check_start).max(initial=1)) for graph in graphs)
    within = any(graph.side_columns[1] == 0 and len(graph.link_cost) for graph in graphs)
    evidence, messages, beliefs, priors, floors = aligned_blocks(
        2 * columns, edges, columns, columns, 2 * columns * within, dtype=dtype
    )
    return SideLanes(
        messages=messages,
        beliefs=beliefs,
        priors=priors,
        evidence=evidence,
        # Where only the other side reads a side's evidence, the floors can wait in its place.
        floors=floors if within else evidence,
        costs=aligned_rows(0, dtype),
        scratch=aligned_rows(degree, dtype),
        per_lane=aligned_rows(2, dtype),
        strengths=aligned_rows(256, dtype),
        progress=np.zeros((4, beliefs.shape[1]), np.int64),
        syndrome=np.zeros(checks, np.uint32),
        residual=np.zeros(checks, np.uint32),
        erring=np.zeros((columns + 1, 2), np.uint32),
    )


def with_room_for_costs(lanes: SideLanes, problems: Problems) -> SideLanes:
    rows = problems.costs.shape[1]
    return lanes if rows <= len(lanes.costs) else lanes._replace(costs=aligned_rows(rows, lanes.costs.dtype))


def new_estimates(graph: Sides, jobs: int, beliefs: bool = False) -> Estimates:
    return Estimates(
        columns=np.zeros((jobs, words_for(len(graph.pure))), np.uint64),
        iterations=np.zeros(jobs, np.int64),
        unsolved=np.zeros(jobs, np.bool_),
        beliefs=np.empty((jobs if beliefs else 0, len(graph.pure)), np.int16),
    )


@inlined
def with_shot_weights(graph: Sides, problems: Problems, shot: int) -> Sides:
    """The graph at one shot's costs."""
    pure, marginal, link_cost, count = graph.pure, graph.marginal, graph.link_cost, len(graph.pure)
    if len(problems.costs) > 0:
        costs = problems.costs[shot]
        pure = costs[:count]
        if len(costs) > count:
            marginal, link_cost = costs[count : 2 * count], costs[2 * count :]
    return Sides(pure, marginal, link_cost, *graph[3:])


@inlined
def changes_class(effects: ColumnEffects, columns: NDArray[np.int32]) -> bool:
    committed = False
    for column in columns:
        committed |= effects.committed[column]
    for word in range(effects.observables.shape[1] if committed else 0):
        flipped = np.uint64(0)
        for column in columns:
            flipped ^= effects.observables[column, word]
        if flipped != 0:
            return True
    return False
