"""The regions of a matching, as they grow and shrink over a graph.

This is the dual side of sparse blossom (Higgott and Gidney, arXiv:2303.15933). Each fired check has a
region, and an odd cycle of regions is a *blossom*, which is a region too. A region's radius is
`BASE + SLOPE * time`. It covers each of its checks to that radius plus the check's `OFFSET`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.heaps import ITEM_BITS, push
from sagms_sinter.simd.jit import inlined, routine

#: Row 0 of `regions` and `records` is never used, so that 0 can stand for none.
NONE = 0
#: In place of the other check of a column that has only one.
BOUNDARY = -1
FOREVER = 1 << 36

#: A check's outermost region, the first one that reached it and the path from there, the check that its
#: region took before it, and when the queue will look at it.
TOP, OFFSET, SOURCE, PATH, BELOW, DUE = range(6)
#: A region's last check, its blossom, one of its children, the next in its cycle and the link to that,
#: the links to its mate and up its tree, its tree, and the list of the tree that it is the root of.
BASE, SLOPE, SHELL, PARENT, CHILD, NEXT, ONWARD, MATE, UP, TREE, MEMBERS, MARK = range(12)
NOW, RECORDS, SPARE_REGION, LAST_REGION = range(4)


class Forest(NamedTuple):
    """A *path* is a record of a column and two shorter paths. A *link* is a path between two regions: an
    even record of its first region and the path, and the odd one after it for the way back."""

    checks: NDArray[np.int64]  # [check][TOP … DUE]
    regions: NDArray[np.int64]  # [region][BASE … MARK]
    records: NDArray[np.int32]  # [record][3]
    queue: NDArray[np.int64]  # a heap of times, each with twice a check, or one more than twice a region
    stack: NDArray[np.int32]
    counts: NDArray[np.int64]  # [NOW, RECORDS, SPARE_REGION, LAST_REGION]
    start: NDArray[np.uint32]  # [check + 1]: its first edge
    edges: NDArray[np.int32]  # [edge][the other check, the column]
    weights: NDArray[np.int32]  # [column]: even, so that regions meet at whole times


@inlined
def new_record(records: NDArray[np.int32], counts: NDArray[np.int64], a: int, b: int, c: int) -> int:
    record = np.uint64(counts[RECORDS])
    counts[RECORDS] += 1
    records[record, 0], records[record, 1], records[record, 2] = a, b, c
    return np.int64(record)


@inlined
def radius(regions: NDArray[np.int64], region: int, time: int) -> int:
    return regions[np.uint64(region), BASE] + regions[np.uint64(region), SLOPE] * time


@inlined
def next_meeting(forest: Forest, check: int) -> tuple[int, int]:
    """When and along which edge something next reaches this check, or is reached from it."""
    checks, regions, own = forest.checks, forest.regions, np.uint64(check)
    top = np.uint64(checks[own, TOP])
    slope, covered = regions[top, SLOPE], regions[top, BASE] + checks[own, OFFSET]
    soonest, where = FOREVER, 0
    edge, end = np.uint64(forest.start[own]), np.uint64(forest.start[own + np.uint64(1)])
    while edge < end:
        # The boundary is the last row of `checks`, which no region ever takes.
        other = forest.edges[edge, 0]
        far = np.uint64(checks[other, TOP])
        speed = slope + regions[far, SLOPE]
        left = forest.weights[np.uint32(forest.edges[edge, 1])] - covered
        time = (left - regions[far, BASE] - checks[other, OFFSET]) >> (speed >> 1 & 1)
        time = time if (speed > 0) & (far != top) else FOREVER
        where = np.int64(edge) if time < soonest else where
        soonest = min(soonest, time)
        edge += np.uint64(1)
    return soonest, where


@inlined
def queue_check(checks: NDArray[np.int64], queue: NDArray[np.int64], check: int, time: int) -> None:
    if time < checks[np.uint64(check), DUE]:
        checks[np.uint64(check), DUE] = time
        push(queue, time << ITEM_BITS | 2 * check)


@routine
def watch_check(forest: Forest, check: int) -> None:
    queue_check(forest.checks, forest.queue, check, next_meeting(forest, check)[0])


@inlined
def next_loss(checks: NDArray[np.int64], regions: NDArray[np.int64], region: int) -> int:
    """When a shrinking region gives up its last check, or has no radius left."""
    last = regions[region, SHELL]
    return regions[region, BASE] + (checks[last, OFFSET] if last != BOUNDARY else 0)


@routine
def cover_anew(forest: Forest, region: int, top: int, shift: int) -> None:
    """Puts all the checks inside a region under `top`, adds to their offsets, and lists them in the queue."""
    checks, regions, depth = forest.checks, forest.regions, 1
    forest.stack[0] = region
    while depth > 0:
        depth -= 1
        inner = forest.stack[depth]
        check = regions[inner, SHELL]
        while check != BOUNDARY:
            checks[check, TOP] = top
            checks[check, OFFSET] += shift
            # Its neighbours may not be up to date yet, so it is looked at as the next event.
            queue_check(checks, forest.queue, check, forest.counts[NOW])
            check = checks[check, BELOW]
        child = regions[inner, CHILD]
        while child != NONE:
            forest.stack[depth], depth = child, depth + 1
            child = regions[child, NEXT] if regions[child, NEXT] != regions[inner, CHILD] else NONE


@routine
def set_slope(forest: Forest, region: int, slope: int) -> None:
    regions, now = forest.regions, forest.counts[NOW]
    rises = slope > regions[region, SLOPE]
    regions[region, BASE], regions[region, SLOPE] = radius(regions, region, now) - slope * now, slope
    if rises:
        cover_anew(forest, region, region, 0)
    if slope < 0:
        push(forest.queue, next_loss(forest.checks, regions, region) << ITEM_BITS | 2 * region + 1)


@inlined
def take_check(forest: Forest, check: int, region: int, source: int, path: int) -> None:
    row, regions = forest.checks[check], forest.regions
    row[TOP], row[OFFSET] = region, -radius(regions, region, forest.counts[NOW])
    row[SOURCE], row[PATH], row[BELOW] = source, path, regions[region, SHELL]
    regions[region, SHELL] = check
