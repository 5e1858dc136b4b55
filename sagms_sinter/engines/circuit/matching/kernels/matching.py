"""Matching a shot's sides in turn, each at its weights beside the solution so far."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.layout import Estimates, Jobs, Problems, Sides, with_shot_weights
from sagms_sinter.engines.circuit.matching.kernels.blossom import (
    clear_matching,
    grow_matching,
    write_matching,
)
from sagms_sinter.engines.circuit.matching.kernels.gaps import Cycles, least_gap, new_reached
from sagms_sinter.engines.circuit.matching.kernels.regions import DUE, FOREVER, MARK, Forest
from sagms_sinter.engines.circuit.matching.kernels.weights import (
    Partners,
    favour_partners,
    perturb,
    plain_weights,
    reprice_parts,
)
from sagms_sinter.gf2.kernels.bits import list_bits, toggle_bit
from sagms_sinter.simd.jit import inlined, kernel


class MatchingGraph(NamedTuple):
    start: NDArray[np.uint32]  # [check + 1]: its first edge
    edges: NDArray[np.int32]  # [edge][the other check, the column]
    cycles: Cycles
    partners: Partners


class Matcher(NamedTuple):
    """One thread's workspace on one graph."""

    forest: Forest
    cycles: Cycles
    partners: Partners
    reached: NDArray[np.int64]  # for `least_gap`
    listed: NDArray[np.int32]  # fired checks, or flipped columns
    usual: NDArray[np.int16]  # [column]: as in `partners`, at one shot's costs
    syndrome: NDArray[np.uint64]  # what the hard columns leave to be matched


def new_matcher(
    graph: Sides, start: NDArray[np.uint32], edges: NDArray[np.int32], cycles: Cycles, partners: Partners
) -> Matcher:
    count, columns = len(start), len(graph.pure)
    checks = np.zeros((count, 8), np.int64)
    checks[:, DUE] = FOREVER
    # Far more than a hopeless shot takes. The system gives only the pages that are touched.
    room = 64 * count + 2 * len(edges) + 4096
    forest = Forest(
        checks=checks,
        regions=np.zeros((2 * count, MARK + 1), np.int64),
        records=np.zeros((room, 3), np.int32),
        queue=np.zeros(room, np.int64),
        stack=np.zeros(room, np.int32),
        counts=np.zeros(4, np.int64),
        start=start,
        edges=edges,
        weights=np.zeros(columns, np.int32),
    )
    listed, syndrome = np.zeros(max(count, columns), np.int32), np.zeros(count // 64 + 1, np.uint64)
    return Matcher(forest, cycles, partners, new_reached(count), listed, partners.usual.copy(), syndrome)


@kernel
def match_sides(
    model: Sides, matcher: Matcher, problems: Problems, jobs: Jobs, found: Estimates, gaps: NDArray[np.int64]
) -> None:
    """Replaces each job's columns by a matching that is informed by them, and keeps the hard ones.

    Seed 0 takes the weights as they are, and others perturb them. Each of `gaps` is lowered to its bound.
    """
    forest, partners, repriced = matcher.forest, matcher.partners, len(problems.costs) > 0
    sides = 1 + (model.side_columns[1] > 0)
    usual = matcher.usual if repriced else partners.usual
    for job in range(len(jobs.shots)):
        graph, seed, columns = (
            with_shot_weights(model, problems, jobs.shots[job]),
            jobs.seeds[job],
            found.columns[job],
        )
        syndrome = problems.syndromes[jobs.shots[job]]
        if repriced:
            reprice_parts(graph, partners, usual)
        # A first turn with nothing to go by is taken again, unless its side has no observables.
        cold = len(partners.partner) > 0 and list_bits(columns, matcher.listed) == 0
        turns = sides + (cold and (sides == 1 or seed != 0 or graph.first_required == 0))
        found.unsolved[job], found.iterations[job] = False, 1
        for turn in range(turns):
            side = (turn + seed) & 1 if sides == 2 else 1
            first, end = graph.side_columns[side], graph.side_columns[side + 1]
            chosen, weights = matcher.listed[: list_bits(columns, matcher.listed)], forest.weights[first:end]
            plain_weights(graph.pure[first:end], usual[first:end], turn > 0 or not cold, weights)
            favour_partners(model, graph, partners, usual, repriced, chosen, forest.weights)
            if seed != 0:
                perturb(graph.keys[first:end], seed, weights)
            fired = matcher.listed[: _list_unexplained(graph, matcher, syndrome, side, chosen, columns)]
            counts = side >= graph.first_required and turn >= turns - sides
            if not grow_matching(forest, fired):
                found.unsolved[job] |= counts
            else:
                write_matching(forest, columns)
                if counts and len(gaps) > 0 and gaps[job] > 0:
                    gap = least_gap(forest, matcher.cycles, matcher.reached, side, 2 * gaps[job])
                    gaps[job] = gap >> 1
            clear_matching(forest)


@inlined
def _list_unexplained(
    graph: Sides,
    matcher: Matcher,
    syndrome: NDArray[np.uint64],
    side: int,
    chosen: NDArray[np.int32],
    columns: NDArray[np.uint64],
) -> int:
    """Clears a side's columns but for the hard ones, and lists the checks that those leave unsatisfied."""
    first, left = graph.side_checks[side], matcher.syndrome
    for word in range(len(syndrome)):
        left[word] = syndrome[word]
    for column in chosen:
        if not graph.side_columns[side] <= column < graph.side_columns[side + 1]:
            continue
        if matcher.partners.hard[column]:
            for check in graph.column_checks[graph.column_start[column] : graph.column_start[column + 1]]:
                toggle_bit(left, check)
        else:
            toggle_bit(columns, column)
    words = left[first >> 6 : (graph.side_checks[side + 1] + 63) >> 6]
    fired = matcher.listed[: list_bits(words, matcher.listed)]
    for index in range(len(fired)):
        fired[index] += first
    return len(fired)
