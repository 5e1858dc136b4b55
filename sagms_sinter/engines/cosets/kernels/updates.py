"""The steps of a sweep, each over all the states."""

import math

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.cosets.kernels.layout import (
    BEST,
    COUNT,
    CUT,
    END_WORD,
    FIRST_WORD,
    LOG_SCALE,
    NODES,
    Beam,
    BeamLimits,
)
from sagms_sinter.simd.jit import inlined

EMPTY = -1
#: The bits of a float below its exponent and three more: what is left counts eighths of a doubling.
_BIN_SHIFT = 49


@inlined
def slot_of(table: NDArray[np.int32], keys: NDArray[np.uint64], key: np.uint64) -> int:
    """That of the state with this key, or the empty one where it belongs."""
    last = np.uint64(len(table) - 1)
    slot = key & last
    while table[slot] != EMPTY and keys[np.uint32(table[slot])] != key:
        slot = (slot + np.uint64(1)) & last
    return slot


@inlined
def weigh_check(
    bits: NDArray[np.uint64],
    mask: np.uint64,
    stay: NDArray[np.float64],
    go: NDArray[np.float64],
    old: float,
    new: float,
) -> None:
    """Moves one check from its old outlook to its new, for the states without the error and with it."""
    kept, cleared = new / old, 1 / old
    for state in range(len(stay)):
        unexplained = bits[state] & mask != 0
        stay[state] *= kept if unexplained else 1.0
        go[state] *= cleared if unexplained else new


@inlined
def heaviest(weights: NDArray[np.float64]) -> int:
    """Its bits. Positive floats are in the order of those, and LLVM vectorizes a maximum of integers."""
    most = 0
    for bits in weights.view(np.int64):
        most = max(most, bits)
    return most


@inlined
def _boost_families(beam: Beam, limits: BeamLimits) -> None:
    seeds, boosts, families = len(limits.shares), beam.boosts, beam.families
    for seed in range(seeds - 1, -1, -1):
        families[beam.table[slot_of(beam.table, beam.keys, beam.seeds[seed])]], boosts[seed] = seed, 1e-150
    for state in range(beam.counts[COUNT] if seeds > 1 else 0):
        if beam.weights[state] > boosts[families[state]]:
            boosts[families[state]] = beam.weights[state]
    for seed in range(seeds):
        # Seeds that have met are one family.
        head = families[beam.table[slot_of(beam.table, beam.keys, beam.seeds[seed])]]
        wanted = limits.shares[seed] * beam.levels[BEST] / boosts[seed] if seeds > 1 else 1.0
        boosts[seed] = max(wanted, 1.0) if head == seed else min(boosts[head], max(wanted, 1.0))


@inlined
def prune(beam: Beam, limits: BeamLimits) -> None:
    """Keeps the seeds and the `width` heaviest states, and scales their weights so that the first is 1."""
    count, bins, levels = beam.counts[COUNT], beam.bins, beam.levels
    weights, kept = beam.weights[:count], beam.kept
    beam.levels.view(np.int64)[BEST] = heaviest(weights)
    top, last = beam.levels.view(np.int64)[BEST], min(int(limits.span * 8 / math.log(2)), len(bins) - 1)
    for index in range(last + 1):
        bins[index] = 0
    _boost_families(beam, limits)
    ranked = beam.taken[:count]
    for state in range(count):
        ranked[state] = weights[state] * beam.boosts[beam.families[state]]
    bits = ranked.view(np.int64)
    for state in range(count):
        kept[state] = min(max(top - bits[state], 0) >> _BIN_SHIFT, last)
        bins[np.uint32(kept[state])] += 1
    edge, room = 0, limits.width
    while edge < last and bins[edge] <= room:
        edge, room = edge + 1, room - bins[edge]
    for seed in range(len(limits.shares)):
        kept[beam.table[slot_of(beam.table, beam.keys, beam.seeds[seed])]] = -1
    levels[CUT] = 2.0 ** (-(edge + 1) / 8)
    left, room, scale = 0, room * (edge < last), 1 / levels[BEST]
    for state in range(count):
        own = kept[state]
        room -= own == edge
        kept[np.uint64(left)] = state
        left += own < edge + (room >= 0)
    for slot in range(len(beam.table)):
        beam.table[slot] = EMPTY
    for state in range(left):
        source = np.uint32(kept[state])
        key = beam.keys[state] = beam.keys[source]
        beam.observable_hashes[state], beam.paths[state] = beam.observable_hashes[source], beam.paths[source]
        beam.families[state] = beam.families[source]
        # A seed that is far behind must not reach zero.
        weights[state] = max(weights[source] * scale, 1e-150)
        beam.table[slot_of(beam.table, beam.keys, key)] = state
    for word in range(beam.counts[FIRST_WORD], beam.counts[END_WORD]):
        row, stirred = beam.bits[word], np.uint64(0)
        for state in range(left):
            row[state] = row[np.uint32(kept[state])]
            stirred |= row[state]
        beam.stirred[word] = stirred
    levels[LOG_SCALE] += math.log(levels[BEST])
    beam.counts[COUNT], levels[BEST] = left, 1.0


@inlined
def tidy_nodes(beam: Beam) -> None:
    """Drops the nodes that no state's path has. Node 0 is the start, and each follows the one before it."""
    nodes, count, paths = beam.nodes, beam.counts[NODES], beam.paths[: beam.counts[COUNT]]
    for node in range(count):
        nodes[node, 2] = 0
    for node in paths:
        nodes[node, 2] = 1
    for node in range(count - 1, 0, -1):
        nodes[nodes[node, 1], 2] |= nodes[node, 2]
    left, nodes[0, 2] = 1, 0
    for node in range(1, count):
        if nodes[node, 2]:
            nodes[left, 0], nodes[left, 1], nodes[node, 2] = nodes[node, 0], nodes[nodes[node, 1], 2], left
            left += 1
    for state in range(len(paths)):
        paths[state] = nodes[paths[state], 2]
    beam.counts[NODES] = left
