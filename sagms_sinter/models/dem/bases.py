"""A sparser basis for detectors that are sums of the usual ones, such as the checks' own values."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import HashedRows, row_hashes

#: A detector takes in another if it then loses so many errors for each of that one's. Between the usual
#: detectors that is seldom over a fifth, so lesser gains count only if they add up to much.
_GAINS = 0.3, 0.01
#: Running sums take one step, and differences of the usual detectors one for each round.
_MOST_STEPS = 300
#: A basis must save this share of the entries. On the usual detectors one seldom does.
_LEAST_SAVING = 0.15
#: Past so many pairs of detectors within errors, a sample of the errors picks the detectors to add.
_MOST_PAIRS = 300_000_000


class Basis(NamedTuple):
    forward: sparse.csr_array  # [new detector][old detector]
    #: `[detector][detector]` for each step of the change: at most one other that it took in.
    steps: list[sparse.csr_array]

    def restored(self, rows: sparse.csr_array) -> sparse.csr_array:
        """From a binary row for each new detector, one for each old one."""
        for step in self.steps[::-1]:
            # The inverse of 1 + N is the product of all 1 + N^(2^k), and some power of N is 0.
            while step.nnz:
                rows, step = gf2.odd_entries(rows + step @ rows), step @ step
        return rows


def sparser_basis(flips: sparse.csr_array) -> Basis | None:
    """`flips` is `[error][detector]`. None if the detectors are about as sparse as they can be."""
    if np.diff(flips.indptr).max(initial=0) <= 2:
        return None
    identity = sparse.eye_array(flips.shape[1], dtype=np.uint8, format="csr")
    best, fewest, rows, basis = None, flips.nnz, flips.T.tocsr(), Basis(identity, [])
    for gain in _GAINS:
        while len(basis.steps) < _MOST_STEPS and (step := _additions(rows, gain)).nnz:
            rows, forward = (gf2.odd_entries(each + step @ each) for each in (rows, basis.forward))
            basis = Basis(forward, [*basis.steps, step])
        if rows.nnz < (1 - _LEAST_SAVING) * fewest:
            best, fewest = basis, rows.nnz
    return best


def _additions(rows: sparse.csr_array, gain: float) -> sparse.csr_array:
    """The row that each had best take in. That is always a lighter one, so the change has an inverse."""
    by_error, weights, hashes = rows.T.tocsr(), np.diff(rows.indptr), row_hashes(rows)
    pairs = np.square(np.diff(by_error.indptr), dtype=np.float64).sum()
    drawn = np.random.PCG64(0).random_raw(rows.shape[1]) < 2.0**64 * _MOST_PAIRS / pairs
    sample = by_error[np.flatnonzero(drawn)]
    shared = (sample.T.astype(np.int32) @ sample).tocsr()
    sizes, entries, ranks = shared.diagonal(), shared.tocoo(), np.argsort(np.argsort(weights, kind="stable"))
    gains = 2 * entries.data - sizes[entries.col]
    best = np.flatnonzero((gains >= gain * sizes[entries.col]) & (ranks[entries.col] < ranks[entries.row]))
    best = best[np.lexsort((entries.col[best], -gains[best], entries.row[best]))]
    best = best[np.diff(entries.row[best], prepend=-1) != 0]
    own, other = entries.row[best], entries.col[best]
    saved = weights[own] - np.diff(gf2.odd_entries(rows[own] + rows[other]).indptr)
    # A row that is the sum of two others is there on purpose, or is left out by the next pass.
    saved[HashedRows(np.append(hashes, np.uint64(0))).matches(hashes[own] ^ hashes[other])[0]] = 0
    places = own[saved > 0], other[saved > 0]
    return sparse.csr_array((np.ones(len(places[0]), np.uint8), places), shape=shared.shape)
