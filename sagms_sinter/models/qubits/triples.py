"""Finding the qubits in a list of errors: three errors whose symptoms cancel are an X, a Z and a Y."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import HashedRows, row_hashes
from sagms_sinter.models.dem.errors import IndependentErrors

_PAIRS_AT_ONCE = 1 << 17
#: Candidate partners tried for one error. The cap keeps the search linear where a detector sees
#: nearly every error; a triple that it hides costs accuracy, never correctness.
_MAX_PARTNERS = 2048
#: An error tries no more of them once it has found this many triples, or a dense graph would have far more
#: triples than errors. Each triple can be found from any of its three errors.
_ENOUGH_TRIPLES = 16


def choose_triples(errors: IndependentErrors) -> NDArray[np.int64]:
    """Returns `[qubit][X, Z, Y]` error numbers. Two errors at least of each row are in no earlier row.

    An error can serve two qubits: a weight-2 check gives two Paulis the same symptoms, and the
    model merges them.
    """
    triples = all_triples(errors.symptoms)
    rivals = np.bincount(triples.ravel(), minlength=len(errors.probabilities))[triples]
    # An error that fits one triple only marks a true qubit: a weight-3 check also makes a triple,
    # but each of its errors has a triple of its own.
    rarest = errors.probabilities[triples].min(axis=1, initial=1)
    ranked = triples[np.lexsort((rivals.sum(axis=1), -rarest, rivals.min(axis=1, initial=2) > 1))].tolist()
    used = bytearray(len(errors.probabilities))
    chosen = []
    for shared in (0, 1):
        for a, b, c in ranked:
            if used[a] + used[b] + used[c] == shared:
                used[a] = used[b] = used[c] = 1
                chosen.append((a, b, c))
    qubits = np.array(chosen, np.int64).reshape(-1, 3)
    # With Y the error of most detectors, a CSS code has no edge labelled Y, which saves the kernel work.
    sizes = np.diff(errors.symptoms[:, : errors.num_detectors].indptr)
    return np.take_along_axis(qubits, np.argsort(sizes[qubits], axis=1, kind="stable"), axis=1)


def all_triples(symptoms: sparse.csr_array) -> NDArray[np.int64]:
    """The sets of three rows that cancel: all of them, but among rows that are each in many."""
    count = symptoms.shape[0]
    if count < 3:
        return np.zeros((0, 3), np.int64)
    hashes = row_hashes(symptoms)
    table = HashedRows(hashes)

    # Each symptom of an error belongs to one of its two partners, so its rarest finds them all.
    sharing = symptoms.T.tocsr()
    popularity = np.diff(sharing.indptr).astype(np.int64)
    ranked = popularity[symptoms.indices] * symptoms.shape[1] + symptoms.indices
    rarest = np.minimum.reduceat(ranked, symptoms.indptr[:-1]) % symptoms.shape[1]
    partners = np.minimum(popularity[rarest], _MAX_PARTNERS)

    found, hits, tried = [], np.zeros(count, np.int64), 0
    while len(active := np.flatnonzero((partners > tried) & (hits < _ENOUGH_TRIPLES))):
        width = max(tried, _ENOUGH_TRIPLES)
        for start in range(0, len(active), _PAIRS_AT_ONCE // width):
            block = active[start : start + _PAIRS_AT_ONCE // width]
            sizes = np.minimum(partners[block] - tried, width)
            first = np.repeat(block, sizes)
            offsets = np.repeat(sharing.indptr[rarest[block]] + tried - (np.cumsum(sizes) - sizes), sizes)
            second = sharing.indices[offsets + np.arange(len(first))]
            hit, third = table.matches(hashes[first] ^ hashes[second])
            np.add.at(hits, first[hit], 1)
            found.append(np.sort(np.column_stack([first[hit], second[hit], third]), axis=1))
        tried += width
    triples = np.concatenate(found)
    triples = triples[np.lexsort(triples.T[::-1])]
    triples = triples[np.diff(triples, axis=0, prepend=-1).any(axis=1)]
    left_over = gf2.odd_entries(symptoms[triples[:, 0]] + symptoms[triples[:, 1]] + symptoms[triples[:, 2]])
    return triples[np.diff(left_over.indptr) == 0]
