"""The problem with a known answer, as the fused kernel takes it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sagms_sinter.engines.common.kernels.proof import CHECKS, JOBS, SYNDROMES
from sagms_sinter.engines.gf4.kernels.proof import RULE, lane_problem
from sagms_sinter.sampling.kernels.noise import Noise, RandomStream, Shots


def fused_proves(run: Callable[..., Any], types: Any) -> bool:
    graph, known, lanes, out = lane_problem(types[2], types[4])
    errors = np.arange(CHECKS, dtype=np.uint32)
    words, bits = np.tile(np.arange(2, dtype=np.uint32), CHECKS), np.repeat(1 << errors, 2).astype(np.uint64)
    starts, row = np.arange(0, 2 * CHECKS + 1, 2, dtype=np.uint64), np.zeros(2, np.uint64)
    noise = Noise(0.25, np.ones(CHECKS), errors, starts, words, bits, row)
    stream = RandomStream(np.random.PCG64(0).random_raw(4), np.zeros(1), row.copy())
    block = Shots(np.zeros_like(SYNDROMES), np.zeros_like(SYNDROMES), np.zeros(JOBS, np.bool_))
    tally = types[8].instance_class(False, np.zeros(1, np.uint64), np.zeros(5, np.int64))
    run(noise, stream, graph, RULE, known, lanes, block, out, tally, JOBS)
    *failures, iterations = tally.counts
    return bool(not any(failures) and iterations == np.count_nonzero(block.syndromes) > 0)
