"""Exact minimum-weight matching of one side's fired checks: the alternating trees over `regions.py`.

In a tree, outer regions grow and inner ones shrink. All others stand still, and have a mate.
"""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.matching.kernels.regions import (
    BASE,
    BELOW,
    BOUNDARY,
    CHILD,
    DUE,
    FOREVER,
    LAST_REGION,
    MARK,
    MATE,
    MEMBERS,
    NEXT,
    NONE,
    NOW,
    OFFSET,
    ONWARD,
    PARENT,
    PATH,
    RECORDS,
    SHELL,
    SLOPE,
    SOURCE,
    SPARE_REGION,
    TOP,
    TREE,
    UP,
    Forest,
    cover_anew,
    new_record,
    next_loss,
    next_meeting,
    queue_check,
    radius,
    set_slope,
    take_check,
    watch_check,
)
from sagms_sinter.engines.common.kernels.heaps import ITEM, ITEM_BITS, pop, push
from sagms_sinter.gf2.kernels.bits import toggle_bit
from sagms_sinter.simd.jit import inlined, routine

_NO_COLUMN = -1


@routine
def grow_matching(forest: Forest, fired: NDArray[np.int32]) -> bool:
    """Says whether every check found a mate. Region i + 1 is that of `fired[i]`."""
    checks, regions, counts, queue = forest.checks, forest.regions, forest.counts, forest.queue
    counts[NOW], counts[RECORDS], counts[SPARE_REGION], counts[LAST_REGION] = 0, 2, NONE, 0
    for check in fired:
        region = _new_region(regions, counts)
        regions[region, SLOPE], regions[region, TREE] = 1, region
        take_check(forest, check, region, region, NONE)
    for check in fired:
        watch_check(forest, check)
    trees = len(fired)
    room = min(len(queue), len(forest.records)) - 4 * len(checks)
    while trees > 0 and 0 < queue[0] < room and counts[RECORDS] < room:
        entry = pop(queue)
        now, item = entry >> ITEM_BITS, (entry & ITEM) >> 1
        counts[NOW], link = now, NONE
        if entry & 1:
            if regions[item, SLOPE] < 0 and next_loss(checks, regions, item) == now:
                link = _shrink(forest, item)
        elif checks[item, DUE] == now:
            checks[item, DUE] = FOREVER
            time, edge = next_meeting(forest, item)
            queue_check(checks, queue, item, time)
            if time == now:
                link = _cross(forest, item, edge)
        if link != NONE:
            trees -= _meet(forest, link)
    for entry in queue[1 : queue[0] + 1]:
        if entry & 1 == 0:
            checks[(entry & ITEM) >> 1, DUE] = FOREVER
    queue[0] = 0
    return trees == 0


@inlined
def _new_region(regions: NDArray[np.int64], counts: NDArray[np.int64]) -> int:
    region = counts[SPARE_REGION]
    if region == NONE:
        region = counts[LAST_REGION] = counts[LAST_REGION] + 1
    else:
        counts[SPARE_REGION] = regions[region, NEXT]
    for field in range(MARK + 1):
        regions[region, field] = NONE
    regions[region, SHELL] = BOUNDARY
    return region


@inlined
def _new_link(records: NDArray[np.int32], counts: NDArray[np.int64], a: int, b: int, path: int) -> int:
    counts[RECORDS] += counts[RECORDS] & 1
    link = new_record(records, counts, a, path, 0)
    new_record(records, counts, b, path, 0)
    return link


@inlined
def _within(regions: NDArray[np.int64], records: NDArray[np.int32], link: int, blossom: int) -> int:
    """The child of `blossom` that a link starts in, or with NONE the outermost region."""
    region = np.int64(records[link, 0])
    while regions[region, PARENT] != blossom:
        region = regions[region, PARENT]
    return region


@inlined
def _cross(forest: Forest, check: int, edge: int) -> int:
    """A region reaches the far end of an edge. Returns the link, if it met another or the boundary."""
    checks, records, counts = forest.checks, forest.records, forest.counts
    other, column = np.int64(forest.edges[edge, 0]), forest.edges[edge, 1]
    if forest.regions[checks[check, TOP], SLOPE] <= 0:
        check, other = other, check
    if other != BOUNDARY and checks[other, TOP] == NONE:
        path = new_record(records, counts, column, checks[check, PATH], NONE)
        take_check(forest, other, checks[check, TOP], checks[check, SOURCE], path)
        watch_check(forest, other)
        return NONE
    path = new_record(records, counts, column, checks[check, PATH], checks[other, PATH])
    return _new_link(records, counts, checks[check, SOURCE], checks[other, SOURCE], path)


@inlined
def _shrink(forest: Forest, region: int) -> int:
    """Returns a link where a single check's region is gone, so that its two neighbours in the tree meet."""
    checks, regions, records = forest.checks, forest.regions, forest.records
    last = regions[region, SHELL]
    if last == BOUNDARY:
        _open_blossom(forest, region)
    elif checks[last, PATH] == NONE:
        down, up = regions[region, MATE] ^ 1, regions[region, UP] ^ 1
        path = new_record(records, forest.counts, _NO_COLUMN, records[down, 1], records[up, 1])
        return _new_link(records, forest.counts, records[down, 0], records[up, 0], path)
    else:
        regions[region, SHELL], checks[last, TOP], checks[last, OFFSET] = checks[last, BELOW], NONE, 0
        watch_check(forest, last)
        push(forest.queue, next_loss(checks, regions, region) << ITEM_BITS | 2 * region + 1)
    return NONE


@inlined
def _meet(forest: Forest, link: int) -> int:
    """The link starts at an outer region. Returns the number of trees that it ends."""
    regions, records = forest.regions, forest.records
    near, far = _within(regions, records, link, NONE), _within(regions, records, link ^ 1, NONE)
    tree = regions[near, TREE]
    if regions[far, TREE] == tree:
        _close_blossom(forest, near, far, link)
        return 0
    if regions[far, TREE] != NONE:
        _augment(forest, near, link)
        _augment(forest, far, link ^ 1)
        return 2
    mate = NONE if far == NONE else _within(regions, records, regions[far, MATE] ^ 1, NONE)
    if mate == NONE:
        _augment(forest, near, link)
        regions[far, MATE] = link ^ 1
        return 1
    regions[far, UP] = link ^ 1
    _enlist(forest, far, tree, -1)
    _enlist(forest, mate, tree, 1)
    return 0


@routine
def _enlist(forest: Forest, region: int, tree: int, slope: int) -> None:
    regions = forest.regions
    regions[region, TREE] = tree
    regions[tree, MEMBERS] = new_record(forest.records, forest.counts, region, regions[tree, MEMBERS], 0)
    set_slope(forest, region, slope)


@routine
def _augment(forest: Forest, outer: int, link: int) -> None:
    """Swaps the mates from here to the root, and ends the tree."""
    regions, records = forest.regions, forest.records
    tree = regions[outer, TREE]
    while regions[outer, MATE] != NONE:
        inner = _within(regions, records, regions[outer, MATE] ^ 1, NONE)
        regions[outer, MATE], regions[inner, MATE] = link, regions[inner, UP]
        link = regions[inner, UP] ^ 1
        outer = _within(regions, records, link, NONE)
    regions[outer, MATE] = link
    member = new_record(records, forest.counts, tree, regions[tree, MEMBERS], 0)
    while member != NONE:
        region, member = np.int64(records[member, 0]), np.int64(records[member, 1])
        if regions[region, TREE] == tree:
            regions[region, TREE] = NONE
            set_slope(forest, region, 0)


@inlined
def _link_up(regions: NDArray[np.int64], region: int) -> int:
    return regions[region, MATE if regions[region, SLOPE] > 0 else UP]


@routine
def _close_blossom(forest: Forest, near: int, far: int, link: int) -> None:
    regions, records, now = forest.regions, forest.records, forest.counts[NOW]
    region = near
    while region != NONE:
        regions[region, MARK] = link
        region = _within(regions, records, _link_up(regions, region) ^ 1, NONE)
    regions[near, NEXT], regions[near, ONWARD] = far, link
    while regions[far, MARK] != link:
        regions[far, ONWARD] = _link_up(regions, far)
        regions[far, NEXT] = _within(regions, records, regions[far, ONWARD] ^ 1, NONE)
        far = regions[far, NEXT]
    while near != far:
        downward = _link_up(regions, near) ^ 1
        region = _within(regions, records, downward, NONE)
        regions[region, NEXT], regions[region, ONWARD], near = near, downward, region
    blossom, tree = _new_region(regions, forest.counts), regions[far, TREE]
    regions[blossom, CHILD], regions[blossom, MATE] = far, regions[far, MATE]
    regions[blossom, BASE], regions[blossom, SLOPE] = -now, 1
    while regions[near, PARENT] == NONE:
        regions[near, BASE], regions[near, SLOPE] = radius(regions, near, now), 0
        regions[near, PARENT], regions[near, TREE] = blossom, NONE
        cover_anew(forest, near, blossom, regions[near, BASE])
        near = regions[near, NEXT]
    _enlist(forest, blossom, tree, 1)


@routine
def _pair_children(regions: NDArray[np.int64], records: NDArray[np.int32], blossom: int) -> int:
    """One child takes the blossom's mate, and is returned. The others pair up round the cycle."""
    base = _within(regions, records, regions[blossom, MATE], blossom)
    regions[base, MATE] = regions[blossom, MATE]
    child = regions[base, NEXT]
    while child != base:
        other = regions[child, NEXT]
        regions[child, MATE], regions[other, MATE] = regions[child, ONWARD], regions[child, ONWARD] ^ 1
        child = regions[other, NEXT]
    return base


@routine
def _open_blossom(forest: Forest, blossom: int) -> None:
    """The even way round it, from its parent to its mate, takes its place in the tree."""
    regions, records = forest.regions, forest.records
    tree, entry = regions[blossom, TREE], _within(regions, records, regions[blossom, UP], blossom)
    base = child = _pair_children(regions, records, blossom)
    while regions[child, PARENT] != NONE:
        regions[child, PARENT] = NONE
        cover_anew(forest, child, child, -regions[child, BASE])
        child = regions[child, NEXT]
    forward = regions[entry, MATE] == regions[entry, ONWARD]
    inner, last = (entry, base) if forward else (base, entry)
    while inner != last:
        outer = regions[inner, NEXT]
        if forward:
            regions[regions[outer, NEXT], UP] = regions[outer, ONWARD] ^ 1
        else:
            regions[inner, UP] = regions[inner, ONWARD]
        _enlist(forest, inner, tree, -1)
        _enlist(forest, outer, tree, 1)
        inner = regions[outer, NEXT]
    regions[entry, UP] = regions[blossom, UP]
    _enlist(forest, last, tree, -1)
    regions[blossom, SLOPE], regions[blossom, TREE], regions[blossom, CHILD] = 0, NONE, NONE
    regions[blossom, MATE], regions[blossom, NEXT] = NONE, forest.counts[SPARE_REGION]
    forest.counts[SPARE_REGION] = blossom


@routine
def write_matching(forest: Forest, columns: NDArray[np.uint64]) -> None:
    """Flips the columns of the path between each pair of mates."""
    regions, records, stack, depth = forest.regions, forest.records, forest.stack, 0
    for region in range(1, forest.counts[LAST_REGION] + 1):
        if regions[region, PARENT] == NONE and regions[region, MATE] != NONE:
            stack[depth], depth = region, depth + 1
    # The stack holds regions, and paths as their negatives.
    while depth > 0:
        depth -= 1
        item = np.int64(stack[depth])
        if item < 0:
            if records[-item, 0] != _NO_COLUMN:
                toggle_bit(columns, records[-item, 0])
            for part in (records[-item, 1], records[-item, 2]):
                stack[depth] = -part
                depth += part != NONE
        elif regions[item, CHILD] != NONE:
            base = child = _pair_children(regions, records, item)
            while child != NONE:
                stack[depth], depth = child, depth + 1
                child = regions[child, NEXT] if regions[child, NEXT] != base else NONE
        elif regions[item, MATE] & 1 == 0:
            stack[depth], depth = -records[regions[item, MATE], 1], depth + 1


@routine
def clear_matching(forest: Forest) -> None:
    checks = forest.checks
    for region in range(1, forest.counts[LAST_REGION] + 1):
        check = forest.regions[region, SHELL]
        while check != BOUNDARY:
            checks[check, TOP] = checks[check, OFFSET] = 0
            check = checks[check, BELOW]
