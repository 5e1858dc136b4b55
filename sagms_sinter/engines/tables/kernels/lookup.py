"""Looking up each small part of each shot."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.classes import MARK, ODDS, SLOTS, Competitors, convolve, renamed
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.gf2.kernels.bits import bit_at, toggle_bit
from sagms_sinter.simd.jit import inlined, kernel

IMPOSSIBLE = -1
#: Where a part's table begins in each array, where its own list begins, and how long that is.
SYNDROMES, STATES, PLACES, CLASSES, LISTED, DETECTORS, OBSERVABLES = range(7)
#: With more observables than this, a part lists no competitors.
MOST_LISTED = 10


class Tables(NamedTuple):
    """Those of `graph.py`, one after another."""

    best: NDArray[np.int32]
    confidence: NDArray[np.float64]
    last: NDArray[np.int32]
    flips: NDArray[np.int32]
    odds: NDArray[np.float32]
    listed: NDArray[np.int64]  # for each part its detectors, its observables and its qubits


@kernel
def look_up(
    tables: Tables,
    parts: NDArray[np.int64],
    syndromes: NDArray[np.uint64],
    out: Outputs,
    scratch: Competitors,
) -> None:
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
            for bit in range(part[OBSERVABLES]):
                if state >> bit & 1:
                    toggle_bit(out.observables[shot], listed[detectors + bit])
            nats = tables.confidence[part[SYNDROMES] + syndrome] if len(out.confidence) > 0 else math.inf
            if len(out.competitors) > 0:
                held = _list_classes(
                    tables.odds[part[CLASSES] :], state, nats, listed[detectors:qubits], scratch
                )
                out.confidence[shot] = convolve(
                    out.confidence[shot], out.competitors[shot], nats, scratch, held
                )
            elif nats < math.inf:
                odds_against += (1 + odds_against) * math.exp(-nats)
            while state != 0 and len(out.corrections) > 0:
                place = tables.last[part[STATES] + state]
                out.corrections[shot, listed[qubits + (place >> 2)]] ^= place & 3
                state ^= tables.flips[part[PLACES] + place]
        if odds_against > 0:
            odds_against += (1 + odds_against) * math.exp(-out.confidence[shot])
            out.confidence[shot] = -math.log(max(odds_against, 1e-300))


@inlined
def _list_classes(
    odds: NDArray[np.float32], best: int, nats: float, observables: NDArray[np.int64], into: Competitors
) -> int:
    """The heaviest of the other classes, and their number."""
    held = 0
    for difference in range(1, 1 << len(observables) if len(observables) <= MOST_LISTED else 0):
        own = math.exp(-nats) if len(observables) == 1 else np.float64(odds[best ^ difference])
        slot = held
        if held == SLOTS:
            slot = 0
            for other in range(SLOTS):
                slot = other if into[other, ODDS] < into[slot, ODDS] else slot
        observable_hash = renamed(difference, observables)
        if observable_hash != 0 and own > 0 and (held < SLOTS or own > into[slot, ODDS]):
            into[slot, MARK], into[slot, ODDS], held = observable_hash, own, max(held, slot + 1)
    return held
