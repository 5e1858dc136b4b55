"""Looking up each small part of each shot."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.bits import bit_at, toggle_bit
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.simd.jit import kernel

IMPOSSIBLE = -1
#: Where a part's table begins in each array, where its own list begins, and how long that is.
SYNDROMES, STATES, PLACES, LISTED, DETECTORS, OBSERVABLES = range(6)


class Tables(NamedTuple):
    """Those of `graph.py`, one after another."""

    best: NDArray[np.int32]
    confidence: NDArray[np.float64]
    last: NDArray[np.int32]
    flips: NDArray[np.int32]
    listed: NDArray[np.int64]  # for each part its detectors, its observables and its qubits


@kernel
def look_up(tables: Tables, parts: NDArray[np.int64], syndromes: NDArray[np.uint64], out: Outputs) -> None:
    """`parts` is `[part][SYNDROMES … OBSERVABLES]`."""
    for shot in range(len(syndromes)):
        odds_against = 0.0
        for part in parts:
            listed, detectors, syndrome = tables.listed[part[LISTED] :], part[DETECTORS], 0
            for bit in range(detectors):
                syndrome |= bit_at(syndromes[shot], listed[bit]) << bit
            state, qubits = tables.best[part[SYNDROMES] + syndrome], detectors + part[OBSERVABLES]
            out.iterations[shot] |= syndrome != 0
            if state == IMPOSSIBLE:
                out.unconverged[shot] = True
                continue
            for bit in range(detectors, qubits):
                if state >> bit & 1:
                    toggle_bit(out.observables[shot], listed[bit])
            if len(out.confidence) > 0:
                odds_against += (1 + odds_against) * math.exp(-tables.confidence[part[SYNDROMES] + syndrome])
            while state != 0 and len(out.corrections) > 0:
                place = tables.last[part[STATES] + state]
                out.corrections[shot, listed[qubits + (place >> 2)]] ^= place & 3
                state ^= tables.flips[part[PLACES] + place]
        if len(out.confidence) > 0:
            odds_against += (1 + odds_against) * math.exp(-out.confidence[shot])
            out.confidence[shot] = -math.log(max(odds_against, 1e-300))
