"""Openings: first iterations, which under a common prior need no minima and cost under half as much.

Lanes are never all at their first iteration, so a second set of lanes opens the jobs, and those that it
leaves unsolved move into the first. No bit of a result changes.
"""

import numpy as np

from sagms_sinter.engines.common.kernels.legs import JOB, start_job
from sagms_sinter.engines.gf4.kernels.layout import (
    FROM_FIRED,
    FROM_QUIET,
    OPENED_IN,
    LaneGraph,
    LaneSets,
    Rule,
)
from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import (
    PERMUTES,
    Vector,
    from_bits_like,
    load,
    lowest_bit,
    opaque,
    store,
)
from sagms_sinter.simd.widths import by_lane, moved


@inlined
def can_open(graph: LaneGraph, rule: Rule) -> bool:
    plain = not (rule.product_sum or rule.layered or rule.memory_min or rule.memory_span or rule.legs > 1)
    return PERMUTES and plain and graph.common_prior > 0 and rule.iterations_per_leg > 1


@inlined
def _move(opened: np.ndarray, rows: np.ndarray, sources: Vector, kept: Vector) -> None:
    for row in range(len(rows)):
        store(rows, row, moved(load(opened, row), sources) | (load(rows, row) & kept))


@inlined
def admit(rule: Rule, both: LaneSets, waiting: int, idle: int, step: int) -> tuple[int, int]:
    """Moves waiting jobs into idle lanes. Returns those that still wait, and the lanes that were filled."""
    lanes, opened, filled = both[0], both[1], 0
    while waiting != 0 and idle != 0:
        source, lane = lowest_bit(waiting), lowest_bit(idle)
        by_lane(lanes.per_lane)[OPENED_IN, lane] = source
        start_job(lanes.progress, lane, opened.progress[JOB, source], step - 1, rule.iterations_per_leg, 1)
        waiting, idle, filled = waiting & (waiting - 1), idle & (idle - 1), filled | 1 << lane
    kept, sent = opaque(from_bits_like(lanes.terms, ~filled)), slice(FROM_QUIET, FROM_FIRED + 1)
    sources = load(lanes.per_lane, OPENED_IN) | kept
    _move(opened.terms, lanes.terms, sources, kept)
    _move(opened.syndrome, lanes.syndrome, sources, kept)
    _move(opened.residual, lanes.residual, sources, kept)
    _move(opened.per_lane[sent], lanes.per_lane[sent], sources, kept)
    return waiting, filled
