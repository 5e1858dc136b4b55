"""A problem with a known answer, for each vector kernel that comes from the cache.

It has six checks that share no column, and each one's first column is its cheapest and flips its own
observable. So the answer to each of the 64 syndromes is that syndrome, in whichever lane it runs.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from sagms_sinter.kernels.layout import ONE, LaneGraph, Outputs, Rule, new_lanes
from sagms_sinter.kernels.noise import Noise, Shots, Stream
from sagms_sinter.kernels.sides.layout import (
    MARGINAL,
    NEVER,
    NO_COSTS,
    NO_RACE,
    Problems,
    SideRule,
    Sides,
    new_estimates,
    new_side_lanes,
)
from sagms_sinter.kernels.simd import ROW_BYTES

_CHECKS = 6
_JOBS = 1 << _CHECKS
_SYNDROMES = np.arange(_JOBS, dtype=np.uint64).reshape(-1, 1)
_NO_SEEDS = np.zeros(0, np.int64)
_RULE = Rule(False, False, 2, 1, ONE, 0, ONE, 0, 0)

Workspace = TypeVar("Workspace", bound=Any)


def _roomy(workspace: Workspace) -> Workspace:
    """Code for more lanes than ours must fail by its answer, and not by writing past an array."""
    padded = (
        np.zeros((4 * len(array) + 4, *array.shape[1:]), array.dtype)[: len(array)] for array in workspace
    )
    return workspace._make(padded)


def _costs(degree: int) -> np.ndarray:
    return np.tile(np.array([64] + [256] * (degree - 1), np.int16), _CHECKS)


def _lane_problem(graph_type: Any, known_type: Any) -> tuple[LaneGraph, Any, Any, Outputs]:
    unrolled = len(graph_type.types[LaneGraph._fields.index("common_degree")])
    degree = unrolled or 2
    columns, costs = np.arange(_CHECKS * degree, dtype=np.uint32), _costs(degree)
    observables = (
        np.where(columns % degree == 0, 1 << (columns // degree), 0).astype(np.uint64).reshape(-1, 1)
    )
    starts = np.arange(0, len(columns) + 1, degree, dtype=np.uint32)
    offsets, places = columns * np.uint32(ROW_BYTES), 4 * columns + np.uint32(1)
    arrays = starts, columns, offsets, costs, costs, columns, places, observables, columns.astype(np.uint64)
    graph = LaneGraph(0, 0, 1024, (True,) * unrolled, *arrays)
    known = known_type.instance_class(
        np.zeros(0, np.uint64), 0, np.zeros(0, np.uint32), np.zeros((0, 0), np.uint64)
    )
    out = Outputs(
        np.zeros_like(_SYNDROMES),
        np.zeros(_JOBS, np.int64),
        np.zeros(_JOBS, np.bool_),
        np.zeros((0, 0), np.uint8),
        np.zeros((0, 0, 3)),
        np.zeros((0, 2), np.int64),
        np.zeros(0),
    )
    return graph, known, _roomy(new_lanes(graph)), out


def lanes_prove(decode: Callable[..., Any], types: Any) -> bool:
    graph, known, lanes, out = _lane_problem(types[0], types[2])
    decode(graph, _RULE, known, lanes, _SYNDROMES, _NO_SEEDS, out)
    return bool(np.array_equal(out.observables, _SYNDROMES) and (out.iterations[1:] == 1).all())


def fused_proves(run: Callable[..., Any], types: Any) -> bool:
    graph, known, lanes, out = _lane_problem(types[2], types[4])
    errors = np.arange(_CHECKS, dtype=np.uint32)
    words, bits = np.tile(np.arange(2, dtype=np.uint32), _CHECKS), np.repeat(1 << errors, 2).astype(np.uint64)
    starts, row = np.arange(0, 2 * _CHECKS + 1, 2, dtype=np.uint64), np.zeros(2, np.uint64)
    noise = Noise(0.25, np.ones(_CHECKS), errors, starts, words, bits, row)
    stream = Stream(np.random.PCG64(0).random_raw(4), np.zeros(1), row.copy())
    block = Shots(np.zeros_like(_SYNDROMES), np.zeros_like(_SYNDROMES), np.zeros(_JOBS, np.bool_))
    tally = types[8].instance_class(False, np.zeros(1, np.uint64), np.zeros(5, np.int64))
    run(noise, stream, graph, _RULE, known, lanes, block, out, tally, _JOBS)
    *failures, iterations = tally.counts
    return bool(not any(failures) and iterations == np.count_nonzero(block.syndromes) > 0)


def sides_prove(decode: Callable[..., Any], _: Any) -> bool:
    columns = np.arange(2 * _CHECKS, dtype=np.uint32)
    graph = Sides(
        first_required=1,
        message_limit=1024,
        side_checks=np.array([0, 0, _CHECKS], np.int64),
        side_columns=np.array([0, 0, len(columns)], np.int64),
        required=np.full(_CHECKS, 0xFFFFFFFF, np.uint32),
        check_start=np.arange(0, len(columns) + 1, 2, dtype=np.uint32),
        edge_offset=columns * np.uint32(ROW_BYTES),
        column_start=np.arange(len(columns) + 1, dtype=np.uint32),
        column_checks=columns // np.uint32(2),
        link_start=np.zeros(len(columns) + 1, np.uint32),
        link_column=columns[:0],
        link_cost=np.zeros(0, np.int16),
        pure=_costs(2),
        marginal=np.full(len(columns), NEVER, np.int16),
        keys=columns,
    )
    jobs, found = np.arange(_JOBS, dtype=np.int64), new_estimates(graph, _JOBS)
    lanes = _roomy(new_side_lanes([graph]))
    decode(
        graph,
        SideRule(MARGINAL, 2, 1, ONE, 0, 0),
        lanes,
        Problems(_SYNDROMES, NO_COSTS),
        jobs,
        jobs,
        NO_RACE,
        found,
    )
    return bool(found.columns.ravel().tolist() == [int(f"{job:b}", 4) for job in range(_JOBS)])
