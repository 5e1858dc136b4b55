"""The problem with a known answer, as this engine's vector kernel takes it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sagms_sinter.engines.common.kernels.legs import ONE
from sagms_sinter.engines.common.kernels.proof import CHECKS, JOBS, SYNDROMES, column_costs, roomy
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.gf4.kernels.layout import LaneGraph, Rule, new_lanes
from sagms_sinter.simd.vectors import ROW_BYTES

_NO_SEEDS = np.zeros(0, np.int64)
RULE = Rule(
    product_sum=False,
    layered=False,
    iterations_per_leg=2,
    legs=1,
    gains=np.full((1, CHECKS + 1, 2), ONE // 2, np.uint16),
    offset=0,
    memory_min=0,
    memory_span=0,
)


def lane_problem(graph_type: Any, known_type: Any) -> tuple[LaneGraph, Any, Any, Outputs]:
    types = dict(zip(LaneGraph._fields, graph_type.types, strict=True))
    unrolled = len(types["common_degree"])
    degree = unrolled or 2
    columns = np.arange(CHECKS * degree, dtype=np.uint32)
    costs = (column_costs(degree) // 8).astype(str(types["priors"].dtype))
    observables = (
        np.where(columns % degree == 0, 1 << (columns // degree), 0).astype(np.uint64).reshape(-1, 1)
    )
    starts = np.arange(0, len(columns) + 1, degree, dtype=np.uint32)
    offsets, places = columns * np.uint32(ROW_BYTES), 4 * columns + np.uint32(1)
    arrays = starts, columns, offsets, costs, costs, columns, places, observables, columns.astype(np.uint64)
    step, limits, tail = 1.0, (127, 127, 127), (1, 1)
    graph = LaneGraph(0, 0, step, *limits, *tail, 0, (True,) * unrolled, *arrays)
    known = known_type.instance_class(
        np.zeros(0, np.uint64), 0, np.zeros(0, np.uint32), np.zeros((0, 0), np.uint64)
    )
    out = Outputs(
        np.zeros_like(SYNDROMES),
        np.zeros(JOBS, np.int64),
        np.zeros(JOBS, np.bool_),
        np.zeros((0, 0), np.uint8),
        np.zeros((0, 0, 3)),
        np.zeros((0, 2), np.int64),
        np.zeros(0),
    )
    return graph, known, tuple(map(roomy, new_lanes(graph))), out


def lanes_prove(decode: Callable[..., Any], types: Any) -> bool:
    graph, known, lanes, out = lane_problem(types[0], types[2])
    decode(graph, RULE, known, lanes, SYNDROMES, _NO_SEEDS, out)
    return bool(np.array_equal(out.observables, SYNDROMES) and (out.iterations[1:] == 1).all())
