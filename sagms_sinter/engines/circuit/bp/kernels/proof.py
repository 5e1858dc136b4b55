"""The problem with a known answer, as this engine's vector kernel takes it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sagms_sinter.engines.circuit.bp.kernels.coarse import coarse
from sagms_sinter.engines.circuit.kernels.layout import (
    MARGINAL,
    NEVER,
    NO_COSTS,
    Jobs,
    Problems,
    SideRule,
    Sides,
    new_estimates,
    new_side_lanes,
)
from sagms_sinter.engines.common.kernels.legs import ONE
from sagms_sinter.engines.common.kernels.proof import CHECKS, JOBS, SYNDROMES, column_costs, roomy
from sagms_sinter.simd.vectors import ROW_BYTES


def sides_prove(decode: Callable[..., Any], kinds: Any) -> bool:
    columns = np.arange(2 * CHECKS, dtype=np.uint32)
    graph = Sides(
        first_required=1,
        message_limit=1024,
        side_checks=np.array([0, 0, CHECKS], np.int64),
        side_columns=np.array([0, 0, len(columns)], np.int64),
        required=np.full(CHECKS, 0xFFFFFFFF, np.uint32),
        check_start=np.arange(0, len(columns) + 1, 2, dtype=np.uint32),
        edge_column=columns,
        edge_offset=columns * np.uint32(ROW_BYTES),
        column_start=np.arange(len(columns) + 1, dtype=np.uint32),
        column_checks=columns // np.uint32(2),
        link_start=np.zeros(len(columns) + 1, np.uint32),
        link_column=columns[:0],
        link_cost=np.zeros(0, np.int16),
        pure=column_costs(2),
        marginal=np.full(len(columns), NEVER, np.int16),
        keys=columns,
    )
    jobs, found = np.arange(JOBS, dtype=np.int64), new_estimates(graph, JOBS)
    in_bytes = kinds[2][0].dtype.bitwidth == 8
    lanes = roomy(new_side_lanes([graph], np.int8 if in_bytes else np.int16))
    decode(
        coarse(graph) if in_bytes else graph,
        SideRule(MARGINAL, 2, 1, ONE, 0, 0),
        lanes,
        Problems(SYNDROMES, NO_COSTS),
        Jobs(jobs, jobs),
        found,
    )
    return bool(found.columns.ravel().tolist() == [int(f"{job:b}", 4) for job in range(JOBS)])
