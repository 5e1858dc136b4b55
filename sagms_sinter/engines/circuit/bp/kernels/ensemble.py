"""An ensemble on one shot's subgraph: a member in each lane of bytes, all in step."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.bp.kernels.subgraph import EVERY_LANE, Subgraph, restrict
from sagms_sinter.engines.circuit.bp.kernels.updates import (
    list_erring,
    sweep_checks,
    unsatisfied_lanes,
    update_priors,
)
from sagms_sinter.engines.circuit.kernels.layout import (
    NAT,
    NEVER,
    PAIRWISE,
    Estimates,
    Problems,
    SideLanes,
    SideRule,
    Sides,
    new_estimates,
    with_shot_weights,
)
from sagms_sinter.gf2.kernels.bits import list_bits, toggle_bit
from sagms_sinter.simd.jit import inlined, kernel
from sagms_sinter.simd.vectors import BYTE_LANES, bit_count, lowest_bit

MEMBERS = BYTE_LANES
#: A subgraph's size is judged by one column in so many, in bins of a quarter nat up to 64 nats.
_SAMPLE, _BIN, _BINS = 7, NAT // 4, 256
#: Scores from bytes tie, so each gets up to half a nat more.
_JITTER = NAT // 2 - 1


class Request(NamedTuple):
    """What to run on each shot."""

    shots: NDArray[np.int64]  # [job]
    scores: NDArray[np.int16]  # [job][column]: the lowest are kept; the kernel writes over them
    least_columns: int
    columns_per_event: float  # that it keeps beyond those
    quorum: int  # so many solutions end a run
    seed: int


class MemberSolutions(NamedTuple):
    found: Estimates  # a row for each job and member; none need be zeroed
    observable_hashes: NDArray[
        np.int64
    ]  # [job][member, then the shot's best solution]: a hash of its observables
    unsatisfied_counts: NDArray[
        np.int32
    ]  # [job][check]: the members and iterations that left it unsatisfied, if required
    bins: NDArray[np.int64]  # to work in


def new_member_solutions(graph: Sides, jobs: int) -> MemberSolutions:
    return MemberSolutions(
        found=new_estimates(graph, jobs * MEMBERS),
        observable_hashes=np.zeros((jobs, MEMBERS + 1), np.int64),
        unsatisfied_counts=np.zeros((jobs, graph.side_checks[2]), np.int32),
        bins=np.zeros(_BINS, np.int64),
    )


@kernel
def run_ensembles(
    model: Sides,
    observable_hashes: NDArray[np.int64],
    rule: SideRule,
    work: Subgraph,
    lanes: SideLanes,
    problems: Problems,
    request: Request,
    best: Estimates,
    out: MemberSolutions,
) -> None:
    """A subgraph also has the columns of the shot's `best`. An unsolved member's are written only if too few
    are solved.
    """
    graph = work.graph
    for job in range(len(request.shots)):
        shot, scores = request.shots[job], request.scores[job]
        syndrome, observable_hash = problems.syndromes[shot], 0
        for index in range(list_bits(best.columns[shot], work.kept)):
            scores[work.kept[index]] = -NEVER
            observable_hash ^= observable_hashes[work.kept[index]]
        out.observable_hashes[job, MEMBERS] = observable_hash
        count = _keep_lowest(
            model, work, scores, _highest_kept(request, syndrome, scores, out.bins), request.seed
        )
        restrict(with_shot_weights(model, problems, shot), work, lanes, syndrome, count)
        searching, step, unsatisfied_counts = EVERY_LANE, 0, out.unsatisfied_counts[job]
        for check in range(len(unsatisfied_counts)):
            unsatisfied_counts[check] = 0
        while searching != 0:
            restarting, fresh = EVERY_LANE * (step % rule.iterations_per_leg == 0), EVERY_LANE * (step == 0)
            if restarting:
                _redraw(graph, request.seed)
            listed, first_required, soft = 0, 0, EVERY_LANE * (step < rule.soft_start)
            for side in range(2):
                if side == graph.first_required:
                    first_required = listed
                update_priors(graph, rule, PAIRWISE, lanes, side, 0, restarting, fresh, soft)
                sweep_checks(graph, rule, lanes, side, restarting, soft)
                listed = list_erring(graph, PAIRWISE, lanes, side, listed)
            solved = ended = searching & ~unsatisfied_lanes(graph, lanes, first_required, listed)
            step, written = step + 1, solved
            # The first iterations leave checks unsatisfied everywhere.
            for check in range(graph.side_checks[graph.first_required], graph.side_checks[2] * (step > 3)):
                unsatisfied_counts[work.check_origin[check]] += bit_count(
                    lanes.residual[check] & graph.required[check]
                )
            if MEMBERS - bit_count(searching ^ solved) >= request.quorum:
                ended = searching
            elif step == rule.legs * rule.iterations_per_leg:
                ended = written = searching
            if ended != 0:
                _write_status(out.found, job * MEMBERS, ended, solved, step)
                _write_columns(observable_hashes, work, lanes, listed, written, job, out)
                searching ^= ended


@inlined
def _highest_kept(
    request: Request, syndrome: NDArray[np.uint64], scores: NDArray[np.int16], bins: NDArray[np.int64]
) -> int:
    events = 0
    for word in range(len(syndrome)):
        events += bit_count(syndrome[word])
    for place in range(_BINS):
        bins[place] = 0
    for column in range(0, len(scores), _SAMPLE):
        bins[np.uint64(min(max(scores[np.uint64(column)] // _BIN, 0), _BINS - 1))] += _SAMPLE
    wanted = request.least_columns + request.columns_per_event * events
    for place in range(_BINS - 1):
        wanted -= bins[place]
        if wanted < 0:
            return (place + 1) * _BIN + _JITTER // 2 + int(_BIN * wanted / bins[place])
    return 2 * NEVER


@inlined
def _keep_lowest(graph: Sides, work: Subgraph, scores: NDArray[np.int16], highest: int, seed: int) -> int:
    count = np.uint64(0)
    for column in range(len(scores)):
        work.kept[count] = column
        count += np.uint64(scores[column] + (graph.keys[column] >> (seed & 15) & _JITTER) <= highest)
    return np.int64(count)


@inlined
def _redraw(graph: Sides, seed: int) -> None:
    """A column's key picks its memory strengths."""
    for column in range(graph.side_columns[2]):
        key = graph.keys[column]
        graph.keys[column] = (key ^ (key >> 15) ^ seed) * 0x2C1B3C6D


@inlined
def _write_status(found: Estimates, first: int, members: int, solved: int, step: int) -> None:
    while members != 0:
        member = lowest_bit(members)
        members &= members - 1
        found.iterations[first + member], found.unsolved[first + member] = step, solved >> member & 1 == 0


@inlined
def _write_columns(
    observable_hashes: NDArray[np.int64],
    work: Subgraph,
    lanes: SideLanes,
    listed: int,
    members: int,
    job: int,
    out: MemberSolutions,
) -> None:
    left = members
    while left != 0:
        member = lowest_bit(left)
        left &= left - 1
        out.observable_hashes[job, member], columns = 0, out.found.columns[job * MEMBERS + member]
        for word in range(len(columns)):
            columns[word] = 0
        for index in range(listed):
            if lanes.erring[index, 1] >> member & 1:
                column = work.origin[lanes.erring[index, 0]]
                toggle_bit(columns, column)
                out.observable_hashes[job, member] ^= observable_hashes[column]
