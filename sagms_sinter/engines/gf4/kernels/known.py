"""A table of the decoder's own answers for one or two errors, which are most shots at low noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import COST, FINGERPRINT, Outputs
from sagms_sinter.engines.gf4.kernels.layout import LaneGraph
from sagms_sinter.simd.jit import inlined
from sagms_sinter.simd.vectors import prefetch

# An entry holds two belief rows and a number of iterations, in 32 bits so that the table stays in cache.
_ROW_BITS = 14
#: In place of the second row of a single error.
NO_ROW = (1 << _ROW_BITS) - 1
MOST_ITERATIONS = 15
#: The table outgrows the nearer caches, so a bucket is fetched this many jobs before it is needed.
_LOOKAHEAD = np.uint64(8)


class KnownSyndromes(NamedTuple):
    """A direct-mapped hash table. With no buckets, it is off."""

    multipliers: NDArray[np.uint64]  # [word]
    shift: int
    buckets: NDArray[np.uint32]  # an entry, or 0
    syndromes: NDArray[np.uint64]  # [belief, then one for NO_ROW][word]: that of this Pauli alone


NOTHING_KNOWN = KnownSyndromes(np.zeros(0, np.uint64), 0, np.zeros(0, np.uint32), np.zeros((0, 0), np.uint64))


def known_syndromes(
    syndromes: NDArray[np.uint64],
    first: NDArray[np.int64],
    second: NDArray[np.int64],
    iterations: NDArray[np.int64],
) -> KnownSyndromes:
    """Enters pairs of rows. One that loses its bucket to an earlier pair is decoded like any other shot."""
    bits = len(first).bit_length() + 2
    multipliers = np.random.PCG64(0).random_raw(syndromes.shape[1]) | np.uint64(1)
    together = syndromes[first] ^ syndromes[np.minimum(second, len(syndromes) - 1)]
    hashes = (together ^ (together >> np.uint64(32))) @ multipliers
    places, earliest = np.unique(hashes >> np.uint64(64 - bits), return_index=True)
    buckets = np.zeros(1 << bits, np.uint32)
    buckets[places] = (first | (second << _ROW_BITS) | (iterations << 2 * _ROW_BITS))[earliest]
    return KnownSyndromes(multipliers, 64 - bits, buckets, syndromes)


@inlined
def _bucket(known: KnownSyndromes, syndromes: NDArray[np.uint64], job: int) -> int:
    mixed = np.uint64(0)
    for word in range(syndromes.shape[1]):
        mixed += (syndromes[job, word] ^ (syndromes[job, word] >> np.uint64(32))) * known.multipliers[word]
    return mixed >> np.uint64(known.shift)


@inlined
def answer_at_once(
    graph: LaneGraph, known: KnownSyndromes, syndromes: NDArray[np.uint64], job: int, out: Outputs
) -> bool:
    """Writes the result for an empty syndrome or a known one, and says whether it did."""
    if len(known.buckets) > 0 and job + _LOOKAHEAD < np.uint64(len(syndromes)):
        prefetch(known.buckets, _bucket(known, syndromes, job + _LOOKAHEAD))
    any_bit = np.uint64(0)
    for word in range(syndromes.shape[1]):
        any_bit |= syndromes[job, word]
    if any_bit == 0:
        return True
    if len(known.buckets) == 0:
        return False
    entry = np.int64(known.buckets[_bucket(known, syndromes, job)])
    first, second = entry & NO_ROW, (entry >> _ROW_BITS) & NO_ROW
    second_syndrome = np.uint64(min(second, len(known.syndromes) - 1))
    # An empty bucket names one row twice, which matches only the empty syndrome.
    difference = np.uint64(0)
    for word in range(syndromes.shape[1]):
        difference |= (
            syndromes[job, word] ^ known.syndromes[first, word] ^ known.syndromes[second_syndrome, word]
        )
    if difference != 0:
        return False
    out.iterations[job] = entry >> (2 * _ROW_BITS)
    apply_pauli(graph, np.uint64(first), job, out)
    if second != NO_ROW:
        apply_pauli(graph, np.uint64(second), job, out)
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
