"""A table of the decoder's own answers for single errors, which are most of the work at low noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.kernels.jit import inlined
from sagms_sinter.kernels.layout import COST, FINGERPRINT, LaneGraph, Outputs


class KnownSyndromes(NamedTuple):
    """A direct-mapped hash table. With no buckets, it is off."""

    multipliers: NDArray[np.uint64]  # [word]
    shift: int
    buckets: NDArray[np.int32]  # a belief row of the graph, or -1
    syndromes: NDArray[np.uint64]  # [belief][word]: that of this Pauli alone
    iterations: NDArray[np.int64]  # [belief]: what the decoder takes to find this Pauli


NOTHING_KNOWN = KnownSyndromes(
    np.zeros(0, np.uint64), 0, np.zeros(0, np.int32), np.zeros((0, 0), np.uint64), np.zeros(0, np.int64)
)


def known_syndromes(
    syndromes: NDArray[np.uint64], iterations: NDArray[np.int64], rows: NDArray[np.intp]
) -> KnownSyndromes:
    """Enters the given rows. One that loses its bucket to another is decoded like any other shot."""
    bits = len(syndromes).bit_length() + 3
    multipliers = np.random.PCG64(0).random_raw(syndromes.shape[1]) | np.uint64(1)
    buckets = np.full(1 << bits, -1, np.int32)
    buckets[(syndromes[rows] @ multipliers) >> np.uint64(64 - bits)] = rows
    return KnownSyndromes(multipliers, 64 - bits, buckets, syndromes, iterations)


@inlined
def answer_at_once(
    graph: LaneGraph, known: KnownSyndromes, syndromes: NDArray[np.uint64], job: int, out: Outputs
) -> bool:
    """Writes the result for an empty syndrome or a known one, and says whether it did."""
    any_bit = np.uint64(0)
    for word in range(syndromes.shape[1]):
        any_bit |= syndromes[job, word]
    if any_bit == 0:
        return True
    if len(known.buckets) == 0:
        return False
    mixed = np.uint64(0)
    for word in range(syndromes.shape[1]):
        mixed += syndromes[job, word] * known.multipliers[word]
    row = known.buckets[mixed >> np.uint64(known.shift)]
    if row < 0:
        return False
    for word in range(syndromes.shape[1]):
        if syndromes[job, word] != known.syndromes[row, word]:
            return False
    out.iterations[job] = known.iterations[row]
    apply_pauli(graph, np.uint64(row), job, out)
    return True


@inlined
def apply_pauli(graph: LaneGraph, row: int, job: int, out: Outputs) -> None:
    """Adds the Pauli of one belief row to a job's estimate."""
    for word in range(graph.observables.shape[1]):
        out.observables[job, word] ^= graph.observables[row, word]
    if len(out.corrections) > 0:
        out.corrections[job, graph.places[row] >> 2] = graph.places[row] & 3
    if len(out.scores) > 0:
        out.scores[job, COST] += graph.priors[row]
        out.scores[job, FINGERPRINT] ^= np.int64(graph.keys[row])
