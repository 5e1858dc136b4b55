"""The arrays and numbers that the decoding kernels take.

Paulis are 1 = X, 2 = Z and 3 = Y, so that XOR multiplies them. A *slot* is a qubit and a label:
every edge of a slot gets the same qubit term, which is therefore computed once.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.gf2.words import words_for
from sagms_sinter.simd.vectors import BYTE_LANES, ROW_BYTES, aligned_rows

#: Steps in one nat, in the longest words, which the relay uses. int16 then spans ±512.
SCALE = 64
#: Priors stop here, which is a probability of 1e-26.
PRIOR_LIMIT = 60.0
_BLOCK = 128


class LaneGraph(NamedTuple):
    """A Tanner graph for the vector kernel.

    Qubits come in three runs: those with X, Z and Y slots, those with X and Z slots, and one-Pauli
    qubits with a single slot. The first two runs have three beliefs a qubit, the last has one. The dtype
    of `priors`, int8 or int16, is that of a lane. `FixedPoint` explains the limits.
    """

    three_slot_end: int
    two_slot_end: int
    step: float
    input_limit: int
    message_limit: int
    belief_limit: int
    tail_reach: int
    tail_stretch: int
    common_prior: int  # every first message, if they are equal and no check has only one; or 0
    # As long as the degree of every check, or empty. A tuple's length is part of its type, so Numba
    # compiles a kernel for this degree, in which LLVM unrolls the loops over a check's edges.
    common_degree: tuple[bool, ...]
    check_start: NDArray[np.uint32]  # [check + 1]: its first edge
    edge_slot: NDArray[np.uint32]  # [edge]
    edge_offset: NDArray[np.uint32]  # [edge]: its slot's row, in bytes
    first_message: NDArray[Any]  # [slot]
    priors: NDArray[Any]  # [belief]
    first_slot: NDArray[np.uint32]  # [qubit]
    places: NDArray[np.uint32]  # [belief]: 4 * (the qubit's number in a correction) + the Pauli
    observables: NDArray[np.uint64]  # [belief][word]: those that this Pauli flips
    keys: NDArray[np.uint64]  # [belief]: random, for fingerprints and memory strengths


class Rule(NamedTuple):
    """What the vector kernel does with a job. Fractions are in units of 1 / ONE."""

    product_sum: bool
    layered: bool
    iterations_per_leg: int
    legs: int
    gains: NDArray[np.uint16]  # from `gain_table`
    offset: int  # in steps
    memory_min: int
    memory_span: int


class Lanes(NamedTuple):
    """A set of lanes. Its first arrays have a vector in each row."""

    messages: NDArray[Any]  # [edge]: check to qubit
    totals: NDArray[Any]  # [slot]: the sum of its messages
    terms: NDArray[Any]  # [slot]: qubit to check, before the edge's own message is taken off
    beliefs: NDArray[Any]  # [belief]
    syndrome: NDArray[Any]  # [word]: a check in each bit of a lane
    residual: NDArray[Any]  # [word]
    scratch: NDArray[Any]  # [4 * the largest check degree]
    per_lane: NDArray[Any]  # [COUNT, GAIN, and so on]
    weights: NDArray[np.uint32]  # [lane]: its unsatisfied checks
    progress: NDArray[np.int64]  # [JOB, STARTED, LEG_ENDS, LEGS_LEFT][lane]
    flips: NDArray[Any]  # [slot]: a bit for each lane whose estimate anticommutes with it
    erring: NDArray[Any]  # [qubit]: a bit for each lane whose estimate is not I
    support: NDArray[np.uint32]  # [qubit + 1]
    # The rest are for a block of jobs, which are looked up together in the table of small errors.
    entries: NDArray[np.uint64]
    differences: NDArray[np.uint64]  # zero where the entry has the job's syndrome
    pending: NDArray[np.int64]  # the jobs that it does not answer


#: The last three are what an opening's quiet and fired checks sent, and the lane that it ran in.
COUNT, GAIN, BOOSTED_GAIN, SEED, CONTINUING, SPREAD, FROM_QUIET, FROM_FIRED, OPENED_IN = range(9)


#: The vector kernel's workspace. The second set is for openings.
LaneSets = tuple[Lanes, Lanes]


def new_lanes(graph: LaneGraph) -> LaneSets:
    dtype, width = graph.priors.dtype, ROW_BYTES // graph.priors.itemsize
    slots, mask = len(graph.first_message), np.uint32 if width <= 32 else np.int64
    words = 8 // dtype.itemsize * words_for(len(graph.check_start) - 1)

    def rows(count: int) -> NDArray[Any]:
        if width <= BYTE_LANES:
            return aligned_rows(count, dtype)
        return aligned_rows(2 * count, dtype).reshape(count, 2, BYTE_LANES)

    lanes = Lanes(
        messages=rows(len(graph.edge_slot)),
        totals=rows(slots),
        terms=rows(slots),
        beliefs=rows(len(graph.priors)),
        syndrome=rows(words),
        residual=rows(words),
        scratch=rows(4 * int(np.diff(graph.check_start).max(initial=0))),
        per_lane=rows(OPENED_IN + 1),
        weights=np.zeros(width, np.uint32),
        progress=np.zeros((4, width), np.int64),
        flips=np.zeros(slots, mask),
        erring=np.zeros(len(graph.first_slot), mask),
        support=np.zeros(len(graph.first_slot) + 1, np.uint32),
        entries=np.zeros(_BLOCK, np.uint64),
        differences=np.zeros(_BLOCK, np.uint64),
        pending=np.zeros(_BLOCK, np.int64),
    )
    own = {name: rows(len(getattr(lanes, name))) for name in ("terms", "syndrome", "residual", "per_lane")}
    return lanes, lanes._replace(progress=lanes.progress.copy(), **own)
