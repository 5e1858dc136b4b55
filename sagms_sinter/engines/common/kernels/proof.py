"""A problem with a known answer, for each vector kernel that comes from the cache.

It has six checks that share no column, and each one's first column is its cheapest and flips its own
observable. So the answer to each of the 64 syndromes is that syndrome, in whichever lane it runs.
"""

from typing import Any, TypeVar

import numpy as np

CHECKS = 6
JOBS = 1 << CHECKS
SYNDROMES = np.arange(JOBS, dtype=np.uint64).reshape(-1, 1)
Workspace = TypeVar("Workspace", bound=Any)


def roomy(workspace: Workspace) -> Workspace:
    """Code for more lanes than ours must fail by its answer, and not by writing past an array."""
    padded = (
        np.zeros((4 * len(array) + 4, *array.shape[1:]), array.dtype)[: len(array)] for array in workspace
    )
    return workspace._make(padded)


def column_costs(degree: int) -> np.ndarray:
    return np.tile(np.array([64] + [256] * (degree - 1), np.int16), CHECKS)
