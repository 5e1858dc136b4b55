"""Counting outcomes, and the loop that draws, decodes and counts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.gf4.kernels.known import KnownSyndromes
from sagms_sinter.engines.gf4.kernels.layout import LaneGraph, LaneSets, Rule
from sagms_sinter.engines.gf4.kernels.vector import decode_in_lanes
from sagms_sinter.sampling.kernels.noise import Noise, RandomStream, Shots, draw_shots
from sagms_sinter.sampling.kernels.proof import fused_proves
from sagms_sinter.simd.jit import kernel, proven_kernel

ERRORS, DISCARDS, FRAME_ERRORS, UNCONVERGED, ITERATIONS = range(5)


class Tally(NamedTuple):
    discard_unconverged: bool
    postselected: NDArray[np.uint64]  # [word]: observables that discard a shot when mispredicted
    counts: NDArray[np.int64]  # [ERRORS, DISCARDS, FRAME_ERRORS, UNCONVERGED, ITERATIONS]


@kernel
def count_outcomes(shots: Shots, out: Outputs, tally: Tally) -> None:
    """Adds to the tally, and zeroes `out` for the next block."""
    errors = discards = frame_errors = unconverged = iterations = 0
    for shot in range(len(shots.rejected)):
        wrong = False
        discarded = shots.rejected[shot] | (tally.discard_unconverged & out.unconverged[shot])
        for word in range(len(tally.postselected)):
            mistakes = out.observables[shot, word] ^ shots.observables[shot, word]
            wrong |= mistakes != 0
            discarded |= mistakes & tally.postselected[word] != 0
            out.observables[shot, word] = 0
        discards += discarded
        errors += wrong & (not discarded)
        frame_errors += (wrong | out.unconverged[shot]) & (not discarded)
        unconverged += out.unconverged[shot]
        iterations += out.iterations[shot]
        out.unconverged[shot], out.iterations[shot] = False, 0
    tally.counts[ERRORS] += errors
    tally.counts[DISCARDS] += discards
    tally.counts[FRAME_ERRORS] += frame_errors
    tally.counts[UNCONVERGED] += unconverged
    tally.counts[ITERATIONS] += iterations


@proven_kernel(fused_proves)
def draw_decode_and_count(
    noise: Noise,
    stream: RandomStream,
    graph: LaneGraph,
    rule: Rule,
    known: KnownSyndromes,
    lanes: LaneSets,
    block: Shots,
    out: Outputs,
    tally: Tally,
    remaining: int,
) -> None:
    """Takes `remaining` shots, a block at a time."""
    no_seeds = out.iterations[:0]
    while remaining > 0:
        size = min(remaining, len(block.rejected))
        shots = Shots(block.syndromes[:size], block.observables[:size], block.rejected[:size])
        draw_shots(noise, stream, shots)
        decode_in_lanes(graph, rule, known, lanes, shots.syndromes, no_seeds, out)
        count_outcomes(shots, out, tally)
        remaining -= size
