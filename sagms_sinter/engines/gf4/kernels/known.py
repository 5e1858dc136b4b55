"""A table of the decoder's own answers for one or two errors, which are most shots at low noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import COST, FINGERPRINT, Outputs
from sagms_sinter.engines.gf4.kernels.layout import LaneGraph, Lanes
from sagms_sinter.simd.jit import inlined

# An entry holds two belief rows and a number of iterations, in 32 bits so that the table stays in cache.
_ROW_BITS = 14
#: In place of the second row of a single error.
NO_ROW = (1 << _ROW_BITS) - 1
MOST_ITERATIONS = 15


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
    buckets[0] = 0  # it names one row twice, as any empty bucket does, and so answers the empty syndrome
    return KnownSyndromes(multipliers, 64 - bits, buckets, syndromes)


@inlined
def answer_known(
    graph: LaneGraph,
    known: KnownSyndromes,
    lanes: Lanes,
    syndromes: NDArray[np.uint64],
    start: int,
    out: Outputs,
) -> int:
    """Answers the empty and the known syndromes of a block of jobs. Lists and counts the others.

    Which of the three a job is cannot be predicted, so each step is a loop over the block with no branch.
    """
    block, entries, differences = (
        syndromes[start : start + len(lanes.pending)],
        lanes.entries,
        lanes.differences,
    )
    for job in range(len(block)):
        entries[job] = differences[job] = 0
    if len(known.buckets) > 0:
        _look_up(graph, known, lanes, block, start, out)
    else:
        for job in range(len(block)):
            for word in range(block.shape[1]):
                differences[job] |= block[job, word]
    count = np.uint64(0)
    for job in range(len(block)):
        lanes.pending[count] = start + job
        count += np.uint64(differences[job] != 0)
    return np.int64(count)


@inlined
def _rows_of(entry: np.uint64, last: int) -> tuple[np.uint64, np.uint64]:
    """An entry's two rows, with `last` in place of NO_ROW."""
    return np.uint64(np.int64(entry) & NO_ROW), np.uint64(min((np.int64(entry) >> _ROW_BITS) & NO_ROW, last))


@inlined
def _look_up(
    graph: LaneGraph, known: KnownSyndromes, lanes: Lanes, block: NDArray[np.uint64], start: int, out: Outputs
) -> None:
    entries, differences, rows = lanes.entries, lanes.differences, len(graph.places)
    for word in range(block.shape[1]):
        for job in range(len(block)):
            entries[job] += (block[job, word] ^ (block[job, word] >> np.uint64(32))) * known.multipliers[word]
    for job in range(len(block)):
        entries[job] = known.buckets[entries[job] >> np.uint64(known.shift)]
    for word in range(block.shape[1]):
        for job in range(len(block)):
            first, second = _rows_of(entries[job], rows)
            differences[job] |= (
                block[job, word] ^ known.syndromes[first, word] ^ known.syndromes[second, word]
            )
    for job in range(len(block)):
        entries[job] *= np.uint64(differences[job] == 0)
        out.iterations[np.uint64(start + job)] = entries[job] >> np.uint64(2 * _ROW_BITS)
    if len(out.corrections) > 0 or len(out.scores) > 0:
        for job in range(len(block)):
            for row in _rows_of(entries[job], rows):
                if entries[job] != 0 and row != np.uint64(rows):
                    apply_pauli(graph, row, np.uint64(start + job), out)
        return
    for word in range(graph.observables.shape[1]):
        for job in range(len(block)):
            first, second = _rows_of(entries[job], rows)
            flips = graph.observables[min(second, np.uint64(rows - 1)), word] * np.uint64(
                second != np.uint64(rows)
            )
            out.observables[np.uint64(start + job), word] ^= graph.observables[first, word] ^ flips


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
