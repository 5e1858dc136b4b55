"""The sweep. Its states lie side by side, so that each check of an error is one vector loop over them."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.cosets.kernels.layout import (
    BEST,
    COUNT,
    CUT,
    END_WORD,
    FIRED_HOPE,
    FIRST_WORD,
    LOG_SCALE,
    NODES,
    SEEDED_HOPE,
    Beam,
    BeamLimits,
    Errors,
    Route,
)
from sagms_sinter.engines.cosets.kernels.updates import (
    EMPTY,
    heaviest,
    prune,
    slot_of,
    tidy_nodes,
    weigh_check,
)
from sagms_sinter.gf2.kernels.bits import bit_at, toggle_bit
from sagms_sinter.simd.jit import inlined, kernel

#: A way this much lighter than the cut makes no state, but still adds to one that there is.
_STILL_ADDS = 1 / 16


@kernel
def sweep(errors: Errors, route: Route, beam: Beam, limits: BeamLimits) -> bool:
    """Says whether it came to the end. It does unless the states' paths outgrow their room."""
    counts, levels, entry, whole = beam.counts, beam.levels, 0, True
    width, seeds = limits.width, len(limits.shares)
    _start(errors, route, beam, limits.span)
    for step in range(len(route.errors)):
        error, count = route.errors[step], counts[COUNT]
        checks = errors.checks[errors.start[error] : errors.start[error + 1]]
        stay, go, factor, varies, closed = (
            beam.weights[:count],
            beam.taken[:count],
            route.odds[step],
            False,
            False,
        )
        for check in checks:
            place, new = beam.place[check], beam.outlooks[entry]
            word, mask, entry = place >> 6, np.uint64(1) << np.uint64(place & 63), entry + 1
            if word == counts[END_WORD]:
                beam.stirred[word], counts[END_WORD] = beam.fired[word], word + 1
                for state in range(count):
                    beam.bits[word, state] = beam.fired[word]
            if beam.stirred[word] & mask == 0:
                factor *= new
            else:
                for state in range(0 if varies else count):
                    go[state] = stay[state]
                weigh_check(beam.bits[word], mask, stay, go, beam.to_come[place], new)
                varies, closed = True, closed or new == 0
            beam.to_come[place] = new
        if varies:
            levels.view(np.int64)[BEST] = heaviest(stay)
        if varies or route.seeds[step] != 0 or factor > levels[CUT] * _STILL_ADDS:
            for state in range(count):
                go[state] = (go[state] if varies else stay[state]) * factor
            _take_error(errors, beam, error, route.seeds[step], seeds)
        while counts[FIRST_WORD] < counts[END_WORD] and beam.closes[counts[FIRST_WORD]] <= step:
            counts[FIRST_WORD] += 1
        if closed or 2 * counts[COUNT] > 3 * width + 2 * seeds:
            prune(beam, limits)
        if counts[NODES] + len(beam.keys) >= len(beam.nodes):
            tidy_nodes(beam)
            whole = 4 * counts[NODES] < 3 * len(beam.nodes)
            if not whole:
                break
    for error in route.errors:
        for check in errors.checks[errors.start[error] : errors.start[error + 1]]:
            beam.place[check] = -1
    return whole


@inlined
def _start(errors: Errors, route: Route, beam: Beam, span: float) -> None:
    """Numbers the checks, finds the syndrome and every outlook, and makes the first state."""
    places = entry = 0
    for word in range(len(beam.fired)):
        beam.fired[word] = 0
    for step in range(len(route.errors)):
        for check in errors.checks[errors.start[route.errors[step]] : errors.start[route.errors[step] + 1]]:
            if beam.place[check] < 0:
                beam.place[check], beam.to_come[places], places = places, 0, places + 1
            beam.closes[beam.place[check] >> 6], entry = step, entry + 1
            if route.seeds[step] & 1:
                toggle_bit(beam.fired, beam.place[check])
    for step in range(len(route.errors) - 1, -1, -1):
        checks = errors.checks[errors.start[route.errors[step]] : errors.start[route.errors[step] + 1]]
        hope, entry = route.odds[step] * (SEEDED_HOPE if route.seeds[step] else 1.0), entry - len(checks)
        for check in checks:
            hope *= FIRED_HOPE if bit_at(beam.fired, beam.place[check]) else 1.0
        for index in range(len(checks)):
            place = beam.place[checks[index]]
            root = np.sqrt(min(beam.to_come[place], 1.0))
            beam.outlooks[entry + index] = root * np.sqrt(root)
            beam.to_come[place] += hope
    for place in range(places):
        beam.to_come[place] = 1.0
    for slot in range(len(beam.table)):
        beam.table[slot] = EMPTY
    for seed in range(len(beam.seeds)):
        beam.seeds[seed], beam.boosts[seed] = 0, 1.0
    beam.table[0], beam.keys[0], beam.observable_hashes[0], beam.weights[0], beam.paths[0] = 0, 0, 0, 1.0, 0
    beam.counts[COUNT], beam.counts[NODES], beam.counts[FIRST_WORD], beam.counts[END_WORD] = 1, 1, 0, 0
    beam.levels[BEST], beam.levels[CUT], beam.levels[LOG_SCALE], beam.families[0] = 1.0, np.exp(-span), 0.0, 0


@inlined
def _take_error(errors: Errors, beam: Beam, error: int, seeded: int, seeds: int) -> None:
    """Adds each state's way with the error to the state that it leads to."""
    count, keys, table, weights, go = beam.counts[COUNT], beam.keys, beam.table, beam.weights, beam.taken
    key, nodes, parents = errors.keys[error], beam.counts[NODES], beam.kept
    cut, listed = beam.levels[CUT] * beam.levels[BEST], 0
    for seed in range(seeds if seeded != 0 else 0):
        if seeded >> seed & 1:
            state = table[slot_of(table, keys, beam.seeds[seed])]
            go[state] = -abs(go[state])
            beam.seeds[seed] ^= key
    for state in range(count):
        parents[np.uint64(listed)] = state
        listed += (go[state] * beam.boosts[beam.families[state]] > cut * _STILL_ADDS) | (go[state] < 0)
    end = count
    for parent in parents[:listed]:
        state = np.uint32(parent)
        slot, weight = slot_of(table, keys, keys[state] ^ key), abs(go[state])
        child = np.int64(table[slot])
        if child == EMPTY:
            if 0 <= go[state] * beam.boosts[beam.families[state]] < cut:
                continue
            child = table[slot] = end
            keys[end], beam.observable_hashes[end], weights[end] = (
                keys[state] ^ key,
                beam.observable_hashes[state] ^ errors.observable_hashes[error],
                0,
            )
            parents[end - count], end = parent, end + 1
        if weight >= weights[child]:
            beam.nodes[nodes, 0], beam.nodes[nodes, 1] = error, beam.paths[state]
            beam.paths[child], beam.families[child], nodes = nodes, beam.families[state], nodes + 1
        weights[child] += weight
        beam.levels[BEST] = max(beam.levels[BEST], weights[child])
    beam.counts[COUNT], beam.counts[NODES] = end, nodes
    for word in range(beam.counts[FIRST_WORD], beam.counts[END_WORD] if end > count else 0):
        row = beam.bits[word]
        for child in range(count, end):
            row[np.uint64(child)] = row[np.uint32(parents[np.uint64(child - count)])]
    for check in errors.checks[errors.start[error] : errors.start[error + 1] if end > count else 0]:
        word, mask = beam.place[check] >> 6, np.uint64(1) << np.uint64(beam.place[check] & 63)
        beam.stirred[word] |= mask
        for child in range(count, end):
            beam.bits[word, np.uint64(child)] ^= mask


@kernel
def trace(nodes: NDArray[np.int32], node: int, path: NDArray[np.int64]) -> int:
    """Lists the errors of a way from its last node back, and returns their number."""
    count = 0
    while node != 0:
        path[count], node, count = nodes[node, 0], np.int64(nodes[node, 1]), count + 1
    return count
