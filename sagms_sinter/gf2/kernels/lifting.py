"""Looks for a logical operator whose image, with detectors added up, holds a given one.

Faults with one image form a *class*. Such an operator has a fault of each class that is given, and its other
faults, the *extra* ones, have images that cancel.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.gf2.kernels.branching import (
    DEPTH,
    FOUND,
    JOB,
    WORK,
    Branch,
    Incidence,
    Numbers,
    ascend,
    block,
    descend,
    entries,
    keep_if_logical,
    length,
)
from sagms_sinter.simd.jit import inlined, kernel


class FaultClasses(NamedTuple):
    """The last class is that of faults with no image."""

    of_fault: Numbers
    start: Numbers  # [class + 1]
    members: Numbers
    hashes: NDArray[np.uint64]  # [class]: a linear hash of its detectors


class Extras(NamedTuple):
    is_wanted: NDArray[np.bool_]  # [class]: it is given, and no fault stands for it yet
    allowed: NDArray[np.int64]  # [depth]: how many more there may be
    hashes: NDArray[np.uint64]  # [depth]: of their images


@inlined
def _fits(classes: FaultClasses, extras: Extras, branch: Branch, depth: int, fault: int) -> bool:
    own, allowed = classes.of_fault[fault], extras.allowed[depth]
    may_be_extra = (allowed > 1) | ((allowed == 1) & (classes.hashes[own] == extras.hashes[depth]))
    return (branch.overlap[fault] == 0) & (extras.is_wanted[own] | may_be_extra)


@inlined
def _children(graph: Incidence, classes: FaultClasses, extras: Extras, branch: Branch, depth: int) -> int:
    best, fewest, count = branch.fired[depth, 0], len(graph.hashes) + 1, 0
    for detector in branch.fired[depth, : branch.num_fired[depth]]:
        own = 0
        for entry in entries(graph.detector_start, detector):
            own += _fits(classes, extras, branch, depth, graph.faults[entry])
        branch.counts[WORK] += length(graph.detector_start, detector)
        if own < fewest:
            best, fewest = detector, own
        if own == 0:
            return 0
    for entry in entries(graph.detector_start, best):
        fault = graph.faults[entry]
        branch.children[depth, count] = fault
        count += _fits(classes, extras, branch, depth, fault)
    return count


@kernel
def lift(
    graph: Incidence, classes: FaultClasses, images: Numbers, extras: Extras, branch: Branch, most_work: int
) -> bool:
    """Returns whether it is done. Each image is a weight and its classes. It pauses as `search` does."""
    counts, depth = branch.counts, branch.counts[DEPTH]
    while counts[WORK] < most_work and counts[FOUND] == 0:
        if branch.num_tried[depth] < branch.num_children[depth]:
            fault = branch.children[depth, branch.num_tried[depth]]
            branch.num_tried[depth] += 1
            block(graph, branch, fault, 1)
            descend(graph, branch, depth, fault)
            own = classes.of_fault[fault]
            is_extra, extras.is_wanted[own] = not extras.is_wanted[own], False
            extras.allowed[depth + 1] = extras.allowed[depth] - is_extra
            extras.hashes[depth + 1] = extras.hashes[depth] ^ classes.hashes[own] * np.uint64(is_extra)
            counts[DEPTH] = depth = depth + 1
            if branch.num_fired[depth] == 0:
                keep_if_logical(graph, branch, depth)
            elif branch.num_fired[depth] <= graph.widest * (len(branch.chosen) - depth):
                branch.num_children[depth] = _children(graph, classes, extras, branch, depth)
            continue
        ascend(graph, branch, depth)
        if depth > 0:
            if extras.allowed[depth] == extras.allowed[depth - 1]:
                extras.is_wanted[classes.of_fault[branch.chosen[depth - 1]]] = True
            counts[DEPTH] = depth = depth - 1
            continue
        branch.num_tried[0] = branch.num_children[0] = 0
        extras.is_wanted[:] = False
        if counts[JOB] == len(images):
            return True
        image, counts[JOB] = images[counts[JOB]], counts[JOB] + 1
        extras.allowed[0] = len(branch.chosen) - np.int64(image[0])
        for own in image[1 : image[0] + 1]:
            extras.is_wanted[own] = True
        for fault in classes.members[classes.start[image[1]] : classes.start[image[1] + 1]]:
            branch.children[0, branch.num_children[0]] = fault
            branch.num_children[0] += 1
    return False
