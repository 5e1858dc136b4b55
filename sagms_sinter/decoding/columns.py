"""The two-sided engine on a graph whose qubits the caller chose: a matrix's columns, or a code's qubits."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.stabilizer import X, flipped_by
from sagms_sinter.engines.common.kernels.products import add_product, bit_matrix, words_of
from sagms_sinter.engines.common.outputs import Engine, Outputs, like_outputs
from sagms_sinter.engines.sides.engine import SidesEngine
from sagms_sinter.models.errors import IndependentErrors
from sagms_sinter.models.halves import Halves, unmerged_halves
from sagms_sinter.models.tanner import TannerGraph


def errors_of_qubits(
    graph: TannerGraph, paulis: tuple[int, ...] = (1, 2, 3), impossible_too: bool = False
) -> tuple[IndependentErrors, NDArray[np.int64]]:
    """Each Pauli that a check sees, relative to the likeliest error, and its `4 * qubit + Pauli`."""
    operators = sparse.vstack([graph.model.checks, graph.model.observables], format="csr")
    symptoms = sparse.vstack([flipped_by(operators, pauli) for pauli in paulis], format="csr")
    odds = np.exp(-graph.priors[:, np.array(paulis) - 1].T.ravel())
    seen = np.diff(symptoms[:, : graph.num_checks].indptr) > 0
    kept = np.flatnonzero(seen & ((odds > 0) | impossible_too))
    places = 4 * (kept % graph.num_qubits) + np.array(paulis, np.int64)[kept // graph.num_qubits]
    return IndependentErrors(graph.num_checks, symptoms[kept], (odds / (1 + odds))[kept]), places


class PlacedEngine:
    """Writes each column of the halves as the Pauli of `places`, which is `4 * qubit + Pauli`."""

    def __init__(self, halves: Halves, places: NDArray[np.int64], windowed: bool = True) -> None:
        self.inner, self._places = SidesEngine(halves, windowed=windowed), places
        unseen = np.bincount(halves.flips.indices, minlength=halves.flips.shape[1]) == 0
        self._unseen = words_of(unseen[None])

    def run(self, syndromes: NDArray[np.uint64], out: Outputs, **per_shot: Any) -> None:
        own = like_outputs(out, len(syndromes), len(self._places))
        own = out._replace(corrections=own.corrections, beliefs=own.beliefs)
        self.inner.run(syndromes, own, **per_shot)
        out.unconverged[:] |= (syndromes & self._unseen).any(axis=1)
        qubits, paulis = self._places >> 2, (self._places & 3).astype(np.uint8)
        shot, column = np.nonzero(own.corrections)
        np.bitwise_xor.at(out.corrections, (shot, qubits[column]), paulis[column])
        if len(out.beliefs):
            out.beliefs[:, qubits, paulis - 1] = own.beliefs[:, :, 0]


class MatrixEngine:
    """Decodes with the priors that it was compiled for, or with each shot's own."""

    def __init__(self, graph: TannerGraph, fixed: Engine) -> None:
        self._graph, self._fixed = graph, fixed

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        self._fixed.run(syndromes, out)

    def run_with_priors(
        self, syndromes: NDArray[np.uint64], out: Outputs, priors: NDArray[np.float64]
    ) -> None:
        engine, columns, flips, observables = self._flexible
        # Start from each shot's likeliest error, where the graph starts from that of its own priors.
        moved = (priors > 0.5) != self._graph.likeliest.astype(np.bool_)
        surprise = np.minimum(priors, 1 - priors)
        odds, moved_words, syndromes = surprise / (1 - surprise), words_of(moved), syndromes.copy()
        add_product(flips, moved_words, syndromes)
        if len(out.beliefs):
            with np.errstate(divide="ignore"):
                out.beliefs[:, :, 0] = -np.log(odds)
        engine.run(syndromes, out, odds=odds[:, columns])
        add_product(observables, moved_words, out.observables)
        if len(out.corrections):
            out.corrections[:] ^= moved
        if len(out.beliefs):
            out.beliefs[:, :, 0] *= 1 - 2 * moved

    @cached_property
    def _flexible(self) -> tuple[PlacedEngine, NDArray[np.int64], Any, Any]:
        """Any column may be a shot's likeliest, so none is merged or left out."""
        errors, places = errors_of_qubits(self._graph, (X,), impossible_too=True)
        model = self._graph.model
        flips, observables = (bit_matrix(flipped_by(rows, X)) for rows in (model.checks, model.observables))
        return PlacedEngine(unmerged_halves(errors), places, windowed=False), places >> 2, flips, observables
