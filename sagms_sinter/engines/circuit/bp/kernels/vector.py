"""The two-sided vector kernel. A lane takes a new job as its last one ends."""

import numpy as np

from sagms_sinter.engines.circuit.bp.kernels.coarse import BYTE_STEP, in_byte_steps
from sagms_sinter.engines.circuit.bp.kernels.proof import sides_prove
from sagms_sinter.engines.circuit.bp.kernels.updates import (
    list_erring,
    sweep_checks,
    unsatisfied_lanes,
    update_priors,
)
from sagms_sinter.engines.circuit.kernels.layout import (
    MARGINAL,
    PAIRWISE,
    SEED,
    Estimates,
    Jobs,
    Problems,
    SideLanes,
    SideRule,
    Sides,
)
from sagms_sinter.engines.common.kernels.legs import (
    JOB,
    STARTED,
    ending_legs,
    start_job,
    start_next_legs,
)
from sagms_sinter.simd.jit import inlined, proven_kernel
from sagms_sinter.simd.vectors import has_bytes, lanes_of, lowest_bit

_BLOCK = 256


@proven_kernel(sides_prove)
def decode_sides(
    graph: Sides,
    rule: SideRule,
    lanes: SideLanes,
    problems: Problems,
    jobs: Jobs,
    out: Estimates,
) -> int:
    """Runs the jobs, and returns the number of vector iterations.

    Lanes of bytes take a `coarse` graph, and a rule whose memory is not random. Beliefs come out in the
    usual steps.
    """
    width = lanes_of(lanes.beliefs)
    shots, seeds, own_costs = jobs.shots, jobs.seeds, problems.costs.shape[1]
    job = step = busy = new_leg = 0
    while True:
        idle, fresh = ((1 << width) - 1) & ~busy, 0
        for check in range(graph.side_checks[2]):
            lanes.syndrome[np.uint64(check)] &= busy
        while idle != 0 and job < len(shots):
            lane = lowest_bit(idle)
            _load_problem(lanes, lane, problems, shots[job])
            start_job(lanes.progress, lane, job, step, rule.iterations_per_leg, rule.legs)
            lanes.per_lane[SEED, lane] = seeds[job]
            fresh |= 1 << lane
            idle &= idle - 1
            job += 1
        busy |= fresh
        if busy == 0:
            return step

        # An idle lane starts anew on an empty syndrome, so that it adds nothing to the list.
        fresh |= idle
        restarting = fresh | new_leg
        listed = first_required = soft = 0
        for lane in range(width):
            soft |= np.int64(step - lanes.progress[STARTED, lane] < rule.soft_start) << lane
        for side in range(2):
            if side == graph.first_required:
                first_required = listed
            # With a constant for the coupling, each call compiles to a loop without branches.
            if rule.coupling == MARGINAL:
                update_priors(graph, rule, MARGINAL, lanes, side, own_costs, restarting, fresh, soft)
            else:
                update_priors(graph, rule, PAIRWISE, lanes, side, own_costs, restarting, fresh, soft)
            sweep_checks(graph, rule, lanes, side, restarting, soft)
            listed = list_erring(graph, rule.coupling, lanes, side, listed)
        solved = busy & ~unsatisfied_lanes(graph, lanes, first_required, listed)
        step += 1

        spent = ending_legs(lanes.progress, step, width) & busy & ~solved
        new_leg = start_next_legs(lanes.progress, lanes.per_lane[SEED], spent, step + rule.iterations_per_leg)
        finished = solved | (spent & ~new_leg)
        if finished != 0:
            _write_status(lanes, finished, solved, step, out)
            _write_columns(lanes, finished, listed, out)
            if len(out.beliefs) > 0:
                _write_beliefs(lanes, finished, out)
            busy ^= finished


@inlined
def _load_problem(lanes: SideLanes, lane: int, problems: Problems, shot: int) -> None:
    for word in range(problems.syndromes.shape[1]):
        bits = problems.syndromes[np.uint64(shot), word]
        while bits != 0:
            lanes.syndrome[np.uint64(64 * word + lowest_bit(bits))] |= 1 << lane
            bits &= bits - np.uint64(1)
    for column in range(problems.costs.shape[1] if len(problems.costs) > 0 else 0):
        cost = problems.costs[np.uint64(shot), column]
        lanes.costs[column, np.uint64(lane)] = in_byte_steps(cost) if has_bytes(lanes.costs) else cost


@inlined
def _write_status(lanes: SideLanes, finished: int, solved: int, step: int, out: Estimates) -> None:
    while finished != 0:
        lane = lowest_bit(finished)
        finished &= finished - 1
        job = np.uint64(lanes.progress[JOB, lane])
        out.iterations[job] = step - lanes.progress[STARTED, lane]
        out.unsolved[job] = (solved >> lane) & 1 == 0


@inlined
def _write_beliefs(lanes: SideLanes, finished: int, out: Estimates) -> None:
    """In blocks of columns, which stay in the first cache from one lane to the next."""
    step, count = BYTE_STEP if has_bytes(lanes.beliefs) else 1, out.beliefs.shape[1]
    for first in range(0, count, _BLOCK):
        left = finished
        while left != 0:
            lane = np.uint64(lowest_bit(left))
            left &= left - 1
            job = np.uint64(lanes.progress[JOB, lane])
            for column in range(np.uint64(first), np.uint64(min(first + _BLOCK, count))):
                out.beliefs[job, column] = lanes.beliefs[column, lane] * step


@inlined
def _write_columns(lanes: SideLanes, finished: int, listed: int, out: Estimates) -> None:
    for index in range(listed):
        column, flipped = np.uint64(lanes.erring[index, 0]), lanes.erring[index, 1] & finished
        while flipped != 0:
            job = np.uint64(lanes.progress[JOB, lowest_bit(flipped)])
            flipped &= flipped - 1
            out.columns[job, column >> np.uint64(6)] |= np.uint64(1) << (column & np.uint64(63))
