"""The vector kernel: one job in each lane, and a new job as soon as a lane's last one ends.

A job is a syndrome and a seed. No operation mixes lanes, so its result depends on those alone.
Numba compiles it for lanes of 8 bits or of 16, by the dtype of its arrays.
`../reference.py` says what it computes.
"""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.legs import (
    JOB,
    STARTED,
    ending_legs,
    start_job,
    start_next_legs,
)
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.gf4.kernels.known import KnownSyndromes, answer_known
from sagms_sinter.engines.gf4.kernels.layout import (
    BOOSTED_GAIN,
    CONTINUING,
    COUNT,
    FROM_FIRED,
    FROM_QUIET,
    GAIN,
    SEED,
    LaneGraph,
    Lanes,
    LaneSets,
    Rule,
)
from sagms_sinter.engines.gf4.kernels.openings import admit, can_open
from sagms_sinter.engines.gf4.kernels.proof import lanes_prove
from sagms_sinter.engines.gf4.kernels.results import write_estimates
from sagms_sinter.engines.gf4.kernels.steps import (
    min_sum_checks,
    opening_checks,
    product_sum_checks,
    update_qubits,
    update_residual,
)
from sagms_sinter.simd.jit import inlined, proven_kernel
from sagms_sinter.simd.stack import align_stack
from sagms_sinter.simd.vectors import (
    count_ones,
    from_bits_like,
    has_bytes,
    lanes_of,
    load,
    lowest_bit,
    select,
    splat_like,
    store,
)
from sagms_sinter.simd.widths import bits_of, by_lane


@proven_kernel(lanes_prove)
def decode_in_lanes(
    graph: LaneGraph,
    rule: Rule,
    known: KnownSyndromes,
    both: LaneSets,
    syndromes: NDArray[np.uint64],
    seeds: NDArray[np.int64],
    out: Outputs,
) -> int:
    """Decodes each row of `syndromes`, and returns the number of vector iterations that it took.

    `seeds` has one entry a row, or none when the rule has no memory.
    """
    keep_beliefs, opens = len(seeds) > 0 or len(out.beliefs) > 0, can_open(graph, rule)
    align_stack()
    width = lanes_of(both[0].terms)
    every_lane = ~(-2 << (width - 1))
    looked_up = listed = taken = step = busy = new_leg = waiting = admitted = 0
    while True:
        if waiting != 0 and busy != every_lane:
            waiting, filled = admit(rule, both, waiting, every_lane & ~busy, step)
            busy, admitted = busy | filled, admitted | filled
        opening = opens and busy != every_lane and (taken < listed or looked_up < len(syndromes))
        lanes = both[1] if opening else both[0]
        idle, new_job, progress = every_lane if opening else every_lane & ~busy, 0, lanes.progress
        while idle != 0 and (taken < listed or looked_up < len(syndromes)):
            if taken == listed:
                listed, taken = answer_known(graph, known, lanes, syndromes, looked_up, out), 0
                looked_up += len(lanes.pending)
                continue
            job, lane = lanes.pending[np.uint64(taken)], lowest_bit(idle)
            _load_syndrome(lanes, lane, syndromes, job)
            start_job(progress, lane, job, step - opening, rule.iterations_per_leg, rule.legs)
            if len(seeds) > 0:
                by_lane(lanes.per_lane)[SEED, lane] = seeds[job]
            new_job, idle, taken = new_job | 1 << lane, idle & (idle - 1), taken + 1
        if busy | new_job == 0:
            return step

        if opening:
            for word in range(len(lanes.syndrome)):
                store(lanes.residual, word, load(lanes.syndrome, word))
        else:
            _restart(graph, lanes, new_job | new_leg, new_job if len(seeds) > 0 else 0, admitted)
            busy, admitted, step = busy | new_job, 0, step + 1
        if rule.product_sum and not has_bytes(lanes.terms):
            product_sum_checks(graph, lanes)
        else:
            _set_gains(rule, lanes, step)
            if opening:
                opening_checks(graph, rule, lanes)
            elif rule.layered:  # with one loop for both, LLVM does their common work early and spills it
                min_sum_checks(graph, rule, lanes, True)
            else:
                min_sum_checks(graph, rule, lanes, False)
        update_qubits(graph, rule, lanes, keep_beliefs)
        finished = solved = update_residual(graph, lanes) & (new_job if opening else busy)

        if opening:
            waiting = new_job & ~solved
        else:
            spent = ending_legs(progress, step, width) & busy & ~solved
            leg_seeds = by_lane(lanes.per_lane)[SEED]
            new_leg = start_next_legs(progress, leg_seeds, spent, step + rule.iterations_per_leg)
            finished |= spent & ~new_leg
            busy ^= finished
        if finished != 0:
            _write_status(graph, lanes, finished, solved, step, out)
            write_estimates(graph, lanes, finished, out)


@inlined
def _load_syndrome(lanes: Lanes, lane: int, syndromes: NDArray[np.uint64], job: int) -> None:
    rows, size = by_lane(lanes.syndrome), bits_of(lanes.syndrome)
    for word in range(syndromes.shape[1]):
        bits = np.int64(syndromes[np.uint64(job), word])
        for part in range(64 // size):
            rows[np.uint64(64 // size * word + part), np.uint64(lane)] = bits >> (size * part)


@inlined
def _restart(graph: LaneGraph, lanes: Lanes, restarting: int, forgetting: int, admitted: int) -> None:
    """Gives some lanes the first messages, and some of those the priors as their beliefs."""
    store(lanes.per_lane, CONTINUING, from_bits_like(lanes.terms, ~(restarting | admitted)))
    if restarting != 0:
        chosen = from_bits_like(lanes.terms, restarting)
        store(lanes.per_lane, FROM_QUIET, 0)
        store(lanes.per_lane, FROM_FIRED, 0)
        for slot in range(len(graph.first_message)):
            store(lanes.terms, slot, select(chosen, graph.first_message[slot], load(lanes.terms, slot)))
        for word in range(len(lanes.syndrome)):
            store(
                lanes.residual, word, select(chosen, load(lanes.syndrome, word), load(lanes.residual, word))
            )
    if forgetting != 0:
        chosen = from_bits_like(lanes.terms, forgetting)
        for row in range(len(graph.priors)):
            store(lanes.beliefs, row, select(chosen, graph.priors[row], load(lanes.beliefs, row)))


@inlined
def _set_gains(rule: Rule, lanes: Lanes, step: int) -> None:
    """Looks up each lane's two gains, by its iteration and its unsatisfied checks."""
    width, size, rows = lanes_of(lanes.terms), bits_of(lanes.terms), len(lanes.residual)
    per_lane, countable = by_lane(lanes.per_lane), ((1 << (size - 1)) - 1) // size
    for lane in range(width):
        lanes.weights[lane] = 0
    for first in range(0, rows, countable):
        count = splat_like(lanes.terms, 0)
        for row in range(first, min(first + countable, rows)):
            count = count + count_ones(load(lanes.residual, row))
        store(lanes.per_lane, COUNT, count)
        for lane in range(width):
            lanes.weights[lane] += per_lane[COUNT, lane]
    # An idle lane holds anything, so both indices are kept within the table.
    last_iteration, last_weight = np.uint64(len(rule.gains) - 1), np.uint64(rule.gains.shape[1] - 1)
    for lane in range(width):
        iteration = min(np.uint64(step - 1 - lanes.progress[STARTED, lane]), last_iteration)
        weight = min(np.uint64(lanes.weights[lane]), last_weight)
        per_lane[GAIN, lane] = rule.gains[iteration, weight, 0] >> (16 - size)
        per_lane[BOOSTED_GAIN, lane] = rule.gains[iteration, weight, 1] >> (16 - size)


@inlined
def _write_status(
    graph: LaneGraph, lanes: Lanes, finished: int, solved: int, step: int, out: Outputs
) -> None:
    while finished != 0:
        lane = lowest_bit(finished)
        finished &= finished - 1
        job = np.uint64(lanes.progress[JOB, lane])
        out.iterations[job] = step - lanes.progress[STARTED, lane]
        out.unconverged[job] = (solved >> lane) & 1 == 0
        if len(out.beliefs) > 0:
            for row in range(len(graph.places)):
                place = graph.places[row]
                out.beliefs[job, place >> 2, (place & 3) - 1] = by_lane(lanes.beliefs)[row, lane] * graph.step
