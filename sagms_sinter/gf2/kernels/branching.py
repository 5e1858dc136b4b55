"""Lists every logical operator up to some weight, depth first, in steps that can be resumed.

A set of faults that fires a detector needs another fault on that detector, so the search branches on those.
A child's later siblings leave it out, so each set is met once. A branch ends where a bound shows that too few
faults are left to clear its detectors. Hashes only ever end a branch by differing, so a collision costs time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.simd.jit import inlined, kernel
from sagms_sinter.simd.vectors import prefetch

Numbers = NDArray[np.uint32]
#: `SPARABLE` is the work that a deeper table would spare, and `DEALT` counts the subtrees that threads share.
DEPTH, WORK, SPARABLE, DEALT, FOUND, JOB = range(6)
#: One fault, in the units of the covering bound. Every number up to 16 divides it.
_WHOLE = 720_720
_BLOCKED = 1 << 30
#: A unit of work takes a nanosecond or two.
_NODE_WORK, _LOOKUP_WORK, _COVER_WORK = 30, 4, 4


class Incidence(NamedTuple):
    fault_start: Numbers  # [fault + 1]
    detectors: Numbers
    detector_start: Numbers  # [detector + 1]
    faults: Numbers
    hashes: NDArray[np.uint64]  # [fault]: a linear hash of its detectors
    observables: NDArray[np.uint64]  # [fault][word]
    widest: int  # the most detectors of a fault


class SumFilters(NamedTuple):
    """Bloom filter r has the hash of every sum of at most r faults."""

    words: NDArray[np.uint64]
    start: NDArray[np.int64]  # [r + 1]


class Branch(NamedTuple):
    """Where one thread's search stands. Depth t has t faults."""

    counts: NDArray[np.int64]
    chosen: Numbers  # [depth]: its length is the most faults
    fired: Numbers  # [depth][place]
    num_fired: NDArray[np.int64]
    hashes: NDArray[np.uint64]  # [depth]
    children: Numbers  # [depth][place]
    num_children: NDArray[np.int64]
    num_tried: NDArray[np.int64]
    is_fired: NDArray[np.uint8]  # [detector]
    unblocked: NDArray[np.int32]  # [detector]: how many of its faults may still be chosen
    overlap: NDArray[np.int32]  # [fault]: between nodes 0, or negative if it may not be chosen
    load: NDArray[np.int32]  # [fault]: between nodes 0
    found: Numbers  # [operator][its weight, then its faults]


class Starts(NamedTuple):
    """The first fault of each orbit starts a search, and later searches leave the whole orbit out."""

    orbit_start: Numbers
    faults: Numbers
    #: Subtrees at this depth are dealt out in turn. The tree above it must be the same for every thread.
    dealing_depth: int
    threads: int
    thread: int


@inlined
def entries(start: Numbers, row: int) -> range:
    """Unsigned, which spares each use a test for a negative index."""
    return range(np.uint64(start[row]), np.uint64(start[np.uint64(row) + np.uint64(1)]))


@inlined
def length(start: Numbers, row: int) -> int:
    return np.int64(start[np.uint64(row) + np.uint64(1)]) - np.int64(start[row])


@inlined
def _word_and_bits(filters: SumFilters, level: int, value: np.uint64) -> tuple[np.uint64, np.uint64]:
    first, one, low = np.uint64(filters.start[level]), np.uint64(1), np.uint64(63)
    word = first + ((value >> np.uint64(32)) * (np.uint64(filters.start[level + 1]) - first) >> np.uint64(32))
    bits = one << (value & low) | one << (value >> np.uint64(6) & low) | one << (value >> np.uint64(12) & low)
    return word, bits


@kernel
def add_sums(filters: SumFilters, level: int, values: NDArray[np.uint64], added: NDArray[np.uint64]) -> None:
    for other in added:
        for value in values:
            word, bits = _word_and_bits(filters, level, value ^ other)
            filters.words[word] |= bits


@inlined
def block(graph: Incidence, branch: Branch, fault: int, change: int) -> None:
    """A change of 1 blocks a fault, and -1 frees it."""
    branch.overlap[fault] -= change * _BLOCKED
    for entry in entries(graph.fault_start, fault):
        branch.unblocked[graph.detectors[entry]] -= change


@inlined
def descend(graph: Incidence, branch: Branch, depth: int, fault: int) -> None:
    """Adds a fault at this depth. The new node has no children yet."""
    fired, count = branch.fired[depth + 1], np.uint64(0)
    for entry in entries(graph.fault_start, fault):
        detector = graph.detectors[entry]
        branch.is_fired[detector] ^= 1
        fired[count] = detector
        count += branch.is_fired[detector]
    for detector in branch.fired[depth, : branch.num_fired[depth]]:
        fired[count] = detector
        count += branch.is_fired[detector]
    branch.chosen[depth], branch.hashes[depth + 1] = fault, branch.hashes[depth] ^ graph.hashes[fault]
    branch.num_fired[depth + 1], branch.num_children[depth + 1], branch.num_tried[depth + 1] = count, 0, 0
    branch.counts[WORK] += _NODE_WORK


@inlined
def ascend(graph: Incidence, branch: Branch, depth: int) -> None:
    """Leaves a node whose children were all tried. Its own fault stays blocked, for its siblings."""
    for fault in branch.children[depth, : branch.num_children[depth]]:
        block(graph, branch, fault, -1)
    if depth > 0:
        for entry in entries(graph.fault_start, branch.chosen[depth - 1]):
            branch.is_fired[graph.detectors[entry]] ^= 1


@inlined
def keep_if_logical(graph: Incidence, branch: Branch, depth: int) -> None:
    for word in range(graph.observables.shape[1]):
        flipped = np.uint64(0)
        for fault in branch.chosen[:depth]:
            flipped ^= graph.observables[fault, word]
        if flipped != 0:
            found = branch.found[branch.counts[FOUND]]
            found[0], branch.counts[FOUND] = depth, branch.counts[FOUND] + 1
            for place in range(depth):
                found[place + 1] = branch.chosen[place]
            return


@inlined
def _children_by_table(graph: Incidence, filters: SumFilters, branch: Branch, depth: int) -> int:
    """Those after which the hash may be that of a sum of as many faults as are left."""
    best, level = branch.fired[depth, 0], len(branch.chosen) - depth - 1
    for detector in branch.fired[depth, : branch.num_fired[depth]]:
        best = detector if branch.unblocked[detector] < branch.unblocked[best] else best
    children, value, listed, count = branch.children[depth], branch.hashes[depth], np.uint64(0), np.uint64(0)
    for entry in entries(graph.detector_start, best):
        fault = graph.faults[entry]
        children[listed] = fault
        listed += np.uint64(branch.overlap[fault] == 0)
    for fault in children[:listed]:
        prefetch(filters.words, _word_and_bits(filters, level, value ^ graph.hashes[fault])[0])
    for fault in children[:listed]:
        word, bits = _word_and_bits(filters, level, value ^ graph.hashes[fault])
        children[count] = fault
        count += np.uint64(filters.words[word] & bits == bits)
    branch.counts[WORK] += _LOOKUP_WORK * np.int64(listed)
    return np.int64(count)


@inlined
def _price(graph: Incidence, branch: Branch, fired: Numbers) -> int:
    """Prices the fired detectors so that no fault's are worth more than one fault, and returns the total.

    Each needs a fault, so that is a lower bound: a solution to the dual of the covering problem.
    """
    total = 0
    for detector in fired:
        for entry in entries(graph.detector_start, detector):
            branch.overlap[graph.faults[entry]] += 1
    for detector in fired:
        most = np.int32(1)
        for entry in entries(graph.detector_start, detector):
            most = max(most, branch.overlap[graph.faults[entry]])
        price = np.uint32(_WHOLE) // np.uint32(most)
        total += price
        for entry in entries(graph.detector_start, detector):
            branch.load[graph.faults[entry]] += price
    return total


@inlined
def _may_help(graph: Incidence, branch: Branch, depth: int, fault: int, spare: int) -> bool:
    """`spare` is what the faults that are left are worth beyond the fired detectors."""
    fired = branch.num_fired[depth] + length(graph.fault_start, fault) - 2 * branch.overlap[fault]
    return (_WHOLE - branch.load[fault] <= spare) & (fired <= graph.widest * (len(branch.chosen) - depth - 1))


@inlined
def _children_by_cover(graph: Incidence, branch: Branch, depth: int) -> int:
    """Those that the covering bound allows, on the detector that has the fewest."""
    fired, count = branch.fired[depth, : branch.num_fired[depth]], 0
    spare = (len(branch.chosen) - depth) * _WHOLE - _price(graph, branch, fired)
    if spare >= 0:
        best, fewest = fired[0], _BLOCKED
        for detector in fired:
            own = 0
            for entry in entries(graph.detector_start, detector):
                fault = graph.faults[entry]
                own += (branch.overlap[fault] > 0) & _may_help(graph, branch, depth, fault, spare)
            if own < fewest:
                best, fewest = detector, own
        for entry in entries(graph.detector_start, best):
            fault = graph.faults[entry]
            branch.children[depth, count] = fault
            count += (branch.overlap[fault] > 0) & _may_help(graph, branch, depth, fault, spare)
    for detector in fired:
        for entry in entries(graph.detector_start, detector):
            fault = graph.faults[entry]
            branch.overlap[fault] &= -_BLOCKED
            branch.load[fault] = 0
        branch.counts[WORK] += _COVER_WORK * length(graph.detector_start, detector)
    return count


@kernel
def search(graph: Incidence, filters: SumFilters, starts: Starts, branch: Branch, most_work: int) -> bool:
    """Returns whether it is done. It pauses when the work is spent or `found` is full."""
    counts, depth, table_depth = branch.counts, branch.counts[DEPTH], len(filters.start) - 2
    while counts[WORK] < most_work and counts[FOUND] < len(branch.found):
        tried = branch.num_tried[depth]
        if depth == 0:
            if tried == len(starts.orbit_start) - 1:
                return True
            if tried > 0:
                for other in starts.faults[starts.orbit_start[tried - 1] + 1 : starts.orbit_start[tried]]:
                    block(graph, branch, other, 1)
            fault = starts.faults[starts.orbit_start[tried]]
        elif tried == branch.num_children[depth]:
            ascend(graph, branch, depth)
            counts[DEPTH] = depth = depth - 1
            continue
        else:
            fault = branch.children[depth, tried]
        branch.num_tried[depth] += 1
        block(graph, branch, fault, 1)
        if depth + 1 == starts.dealing_depth:
            counts[DEALT] += 1
            if counts[DEALT] % starts.threads != starts.thread:
                continue
        before = counts[WORK]
        descend(graph, branch, depth, fault)
        counts[DEPTH] = depth = depth + 1
        left = len(branch.chosen) - depth
        if branch.num_fired[depth] == 0:
            keep_if_logical(graph, branch, depth)
        elif branch.num_fired[depth] <= graph.widest * left:
            if left <= table_depth + 1 and depth >= starts.dealing_depth:
                branch.num_children[depth] = _children_by_table(graph, filters, branch, depth)
            else:
                branch.num_children[depth] = _children_by_cover(graph, branch, depth)
        counts[SPARABLE] += (counts[WORK] - before) * (left <= table_depth + 2)
    return False
