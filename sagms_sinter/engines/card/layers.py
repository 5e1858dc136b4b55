"""Sorting checks into layers that share no column, so that a team can update a layer at once."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2.spans import supports

_WARP, _MOST_THREADS = 32, 384
#: A layer's width, over the mean without a limit. The gross code then has 48 checks in one.
_HEADROOM = 1.15


def layered_checks(columns_of: sparse.csr_array, middle: int, lanes: int) -> tuple[NDArray[np.int64], int]:
    """`[layer][place]`, padded with the number of checks, and how many layers are of checks before `middle`.

    A check takes `lanes` threads, and a layer whole warps. The layers depend on the graph alone, and not on
    the card, since the answers depend on them.
    """
    rows = supports(columns_of)
    # A sweep converges sooner in a shuffled order than along the circuit.
    order = np.argsort(np.random.PCG64(1).random_raw(len(rows)), kind="stable").tolist()
    sides = [
        [check for check in order if rows[check] and (check < middle) == first] for first in (True, False)
    ]
    # Left alone, the first layers would be far wider than the last, and most threads would often idle.
    count = sum(len(_layers_of(side, rows, len(rows))) for side in sides)
    threads = math.ceil(_HEADROOM * sum(map(len, sides)) * lanes / count / _WARP) * _WARP
    width = min(threads, _MOST_THREADS) // lanes
    first, second = (_layers_of(side, rows, width) for side in sides)
    padded = [layer + [len(rows)] * (width - len(layer)) for layer in first + second]
    return np.array(padded, np.int64), len(first)


def _layers_of(checks: list[int], rows: list[list[int]], width: int) -> list[list[int]]:
    """Each check joins the first layer that has room and none of its columns. Sets of layers are bits."""
    layers: list[list[int]] = []
    holding: dict[int, int] = {}
    full = 0
    for check in checks:
        barred = full
        for column in rows[check]:
            barred |= holding.get(column, 0)
        bit = ~barred & (barred + 1)
        if bit.bit_length() > len(layers):
            layers.append([])
        layer = layers[bit.bit_length() - 1]
        layer.append(check)
        full |= bit * (len(layer) == width)
        for column in rows[check]:
            holding[column] = holding.get(column, 0) | bit
    return layers
