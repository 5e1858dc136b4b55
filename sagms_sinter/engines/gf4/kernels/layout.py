"""The arrays and numbers that the decoding kernels take.

Paulis are 1 = X, 2 = Z and 3 = Y, so that XOR multiplies them. A *slot* is a qubit and a label:
every edge of a slot gets the same qubit term, which is therefore computed once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.gf2.words import words_for
from sagms_sinter.simd.vectors import LANES, aligned_rows

#: Fixed-point steps in one unit of log-likelihood ratio. int16 then spans ±512.
SCALE = 64
#: Priors stop here, which is a probability of 1e-26.
PRIOR_LIMIT = 60.0


class LaneGraph(NamedTuple):
    """A Tanner graph for the vector kernel.

    Qubits come in three runs: those with X, Z and Y slots, those with X and Z slots, and one-Pauli
    qubits with a single slot. The first two runs have three beliefs a qubit, the last has one.
    """

    three_slot_end: int
    two_slot_end: int
    message_limit: int
    common_prior: int  # every first message, if they are equal and no check has only one; or 0
    # As long as the degree of every check, or empty. A tuple's length is part of its type, so Numba
    # compiles a kernel for this degree, in which LLVM unrolls the loops over a check's edges.
    common_degree: tuple[bool, ...]
    check_start: NDArray[np.uint32]  # [check + 1]: its first edge
    edge_slot: NDArray[np.uint32]  # [edge]
    edge_offset: NDArray[np.uint32]  # [edge]: its slot's row, in bytes
    first_message: NDArray[np.int16]  # [slot]
    priors: NDArray[np.int16]  # [belief]
    first_slot: NDArray[np.uint32]  # [qubit]
    places: NDArray[np.uint32]  # [belief]: 4 * (the qubit's number in a correction) + the Pauli
    observables: NDArray[np.uint64]  # [belief][word]: those that this Pauli flips
    keys: NDArray[np.uint64]  # [belief]: random, for fingerprints and memory strengths


class Rule(NamedTuple):
    """What the vector kernel does with a job. Fractions are in units of 1 / ONE."""

    product_sum: bool
    layered: bool
    updates_per_leg: int
    legs: int
    gain_max: int
    gain_slope: int  # the fall of the gain for each unsatisfied check, times 2**16
    boost: int
    memory_min: int
    memory_span: int


class Lanes(NamedTuple):
    """A set of lanes. Its int16 arrays are `[row][lane]`."""

    messages: NDArray[np.int16]  # [edge]: check to qubit
    totals: NDArray[np.int16]  # [slot]: the sum of its messages
    terms: NDArray[np.int16]  # [slot]: qubit to check, before the edge's own message is taken off
    beliefs: NDArray[np.int16]  # [belief]
    syndrome: NDArray[np.int16]  # [word]: 16 checks a word
    residual: NDArray[np.int16]  # [word]
    scratch: NDArray[np.int16]  # [4 * the largest check degree]
    per_lane: NDArray[np.int16]  # [WEIGHT, GAIN, and so on]
    progress: NDArray[np.int64]  # [JOB, STARTED, LEG_ENDS, LEGS_LEFT][lane]
    flips: NDArray[np.uint32]  # [slot]: a bit for each lane whose estimate anticommutes with it
    erring: NDArray[np.uint32]  # [qubit]: a bit for each lane whose estimate is not I
    support: NDArray[np.uint32]  # [qubit + 1]


#: The last three are what an opening's quiet and fired checks sent, and the lane that it ran in.
WEIGHT, GAIN, BOOSTED_GAIN, SEED, CONTINUING, SPREAD, FROM_QUIET, FROM_FIRED, OPENED_IN = range(9)


#: The vector kernel's workspace. The second set is for openings.
LaneSets = tuple[Lanes, Lanes]


def new_lanes(graph: LaneGraph) -> LaneSets:
    slots = len(graph.first_message)
    words = 4 * words_for(len(graph.check_start) - 1)
    lanes = Lanes(
        messages=aligned_rows(len(graph.edge_slot)),
        totals=aligned_rows(slots),
        terms=aligned_rows(slots),
        beliefs=aligned_rows(len(graph.priors)),
        syndrome=aligned_rows(words),
        residual=aligned_rows(words),
        scratch=aligned_rows(4 * int(np.diff(graph.check_start).max(initial=0))),
        per_lane=aligned_rows(OPENED_IN + 1),
        progress=np.zeros((4, LANES), np.int64),
        flips=np.zeros(slots, np.uint32),
        erring=np.zeros(len(graph.first_slot), np.uint32),
        support=np.zeros(len(graph.first_slot) + 1, np.uint32),
    )
    own = {
        name: aligned_rows(len(getattr(lanes, name)))
        for name in ("terms", "syndrome", "residual", "per_lane")
    }
    return lanes, lanes._replace(progress=lanes.progress.copy(), **own)
