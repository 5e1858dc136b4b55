"""Finding the qubits in a list of errors: three errors whose symptoms cancel are an X, a Z and a Y."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes import gf2
from sagms_sinter.graph.errors import IndependentErrors

_PAIRS_AT_ONCE = 1 << 20
#: Candidate partners tried for one error. The cap keeps the search linear where a detector sees
#: nearly every error; a triple that it hides costs accuracy, never correctness.
_MAX_PARTNERS = 2048


def choose_triples(errors: IndependentErrors) -> NDArray[np.int64]:
    """Returns `[qubit][X, Z, Y]` error numbers. Two errors at least of each row are in no earlier row.

    An error can serve two qubits: a weight-2 check gives two Paulis the same symptoms, and the
    model merges them.
    """
    triples = _all_triples(errors.symptoms)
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


def symptom_hashes(symptoms: sparse.csr_array) -> NDArray[np.uint64]:
    """A hash of each row that is linear: the XOR of two rows has the XOR of their hashes."""
    keys = np.random.PCG64(0).random_raw(symptoms.shape[1])
    running = np.concatenate([np.zeros(1, np.uint64), np.bitwise_xor.accumulate(keys[symptoms.indices])])
    return running[symptoms.indptr[1:]] ^ running[symptoms.indptr[:-1]]


def _all_triples(symptoms: sparse.csr_array) -> NDArray[np.int64]:
    count = symptoms.shape[0]
    if count < 3:
        return np.zeros((0, 3), np.int64)
    hashes = symptom_hashes(symptoms)
    by_hash = np.argsort(hashes)
    sorted_hashes = hashes[by_hash]
    # Nearly every pair fails, so a table of hash endings rejects most before the binary search.
    ending = np.uint64((1 << (count.bit_length() + 5)) - 1)
    may_exist = np.zeros(int(ending) + 1, np.bool_)
    may_exist[hashes & ending] = True

    # Each symptom of an error belongs to one of its two partners, so its rarest finds them all.
    sharing = symptoms.T.tocsr()
    popularity = np.diff(sharing.indptr).astype(np.int64)
    ranked = popularity[symptoms.indices] * symptoms.shape[1] + symptoms.indices
    rarest = np.minimum.reduceat(ranked, symptoms.indptr[:-1]) % symptoms.shape[1]
    partners = np.minimum(popularity[rarest], _MAX_PARTNERS)

    found = []
    step = _PAIRS_AT_ONCE // int(partners.max())
    for start in range(0, count, step):
        block = np.arange(start, min(start + step, count))
        sizes = partners[block]
        first = np.repeat(block, sizes)
        offsets = np.repeat(sharing.indptr[rarest[block]] - (np.cumsum(sizes) - sizes), sizes)
        second = sharing.indices[offsets + np.arange(len(first))]
        wanted = hashes[first] ^ hashes[second]
        likely = np.flatnonzero(may_exist[wanted & ending])
        third = by_hash[np.minimum(np.searchsorted(sorted_hashes, wanted[likely]), count - 1)]
        hits = np.column_stack([first[likely], second[likely], third])[hashes[third] == wanted[likely]]
        found.append(np.sort(hits, axis=1))
    triples = np.concatenate(found)
    triples = triples[np.lexsort(triples.T[::-1])]
    triples = triples[np.diff(triples, axis=0, prepend=-1).any(axis=1)]
    left_over = gf2.odd_entries(symptoms[triples[:, 0]] + symptoms[triples[:, 1]] + symptoms[triples[:, 2]])
    return triples[np.diff(left_over.indptr) == 0]
