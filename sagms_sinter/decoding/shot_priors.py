"""Decoding with probabilities that come with each shot."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.stabilizer import X, flipped_by
from sagms_sinter.decoding.auto import Chooser
from sagms_sinter.decoding.checked import CheckedEngine
from sagms_sinter.decoding.columns import PlacedEngine, errors_of_qubits
from sagms_sinter.decoding.method import Method
from sagms_sinter.decoding.routing import setup_for
from sagms_sinter.engines.circuit.engine import SidesEngine
from sagms_sinter.engines.common.confidence import combine_confidence
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.gf2.kernels.products import add_product, bit_matrix
from sagms_sinter.gf2.words import bits_of, words_for, words_of
from sagms_sinter.models.dem.errors import IndependentErrors, distinct_errors
from sagms_sinter.models.dem.parities import unused_detectors
from sagms_sinter.models.dem.sources import SourceColumns, Sources
from sagms_sinter.models.qubits.translation import Translation
from sagms_sinter.models.splitting.halves import unmerged_halves

#: What stands for a source that the model lacks, until a shot gives it a probability.
_DORMANT = 1e-9
#: Reads the events that were checked, for the method that it is given.
Read = Callable[[Method], NDArray[np.uint64]]
#: `[shot][source]`. In a sparse one, several entries for one source are independent probabilities of it.
Probabilities: TypeAlias = NDArray[np.float64] | sparse.csr_array


class ShotPriors(Protocol):
    @property
    def count(self) -> int:
        """How many probabilities a shot has."""

    def run(self, read: Read, probabilities: Any, out: Outputs) -> None: ...


def _odds(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of the rarer outcome."""
    rare = np.minimum(probabilities, 1 - probabilities)
    return np.ascontiguousarray(rare / (1 - rare))


def _likely_and_odds(probabilities: Probabilities) -> tuple[NDArray[np.uint64], Probabilities]:
    """The first has a bit for each source that is likelier than not."""
    if isinstance(probabilities, np.ndarray):
        return words_of(probabilities > 0.5), _odds(probabilities)
    entries = np.flatnonzero(probabilities.data > 0.5)
    shots, sources = (
        np.searchsorted(probabilities.indptr, entries, "right") - 1,
        probabilities.indices[entries],
    )
    likely = np.zeros((probabilities.shape[0], words_for(probabilities.shape[1])), np.uint64)
    places = shots * likely.shape[1] + (sources >> 6)
    np.bitwise_xor.at(likely.ravel(), places, np.uint64(1) << (sources & 63).astype(np.uint64))
    odds = 1 - probabilities.data
    odds[entries] = 1
    np.divide(probabilities.data, odds, out=odds)
    odds[entries] = _odds(probabilities.data[entries])
    return likely, sparse.csr_array((odds, probabilities.indices, probabilities.indptr), probabilities.shape)


class ColumnPriors:
    """A probability for each column of a matrix. Any column may be a shot's likeliest, so none is merged."""

    def __init__(self, chooser: Chooser, method: Method) -> None:
        self._method, graph, self.count = method, method.graph, method.graph.num_qubits
        errors, places = errors_of_qubits(graph, (X,), impossible_too=True)
        halves = unmerged_halves(errors)
        sources = SourceColumns(places >> 2, halves.causes, True)
        inner = SidesEngine(halves, replace(setup_for(chooser), sources=sources, windowed=False))
        self._engine = CheckedEngine(
            PlacedEngine(inner, places), unused_detectors(errors.flips), chooser.least_confidence
        )
        self._flips, self._observables = (
            bit_matrix(flipped_by(rows, X)) for rows in (graph.model.checks, graph.model.observables)
        )

    def run(self, read: Read, probabilities: NDArray[np.float64], out: Outputs) -> None:
        # Start from each shot's likeliest error, where the graph starts from that of its own priors.
        moved = (probabilities > 0.5) != self._method.graph.likeliest.astype(np.bool_)
        odds, moved_words, syndromes = _odds(probabilities), words_of(moved), read(self._method)
        add_product(self._flips, moved_words, syndromes)
        if len(out.beliefs):
            with np.errstate(divide="ignore"):
                out.beliefs[:, :, 0] = -np.log(odds)
        self._engine.run(syndromes, out, odds)
        add_product(self._observables, moved_words, out.observables)
        if len(out.corrections):
            out.corrections[:] ^= moved
        if len(out.beliefs):
            out.beliefs[:, :, 0] *= 1 - 2 * moved
        self._method.restore(out)


class SourcePriors:
    """A probability for each source, on a method of its own, with a column for each and no table."""

    def __init__(self, chooser: Chooser, method: Method, errors: IndependentErrors, sources: Sources) -> None:
        self._method, self._symptoms, self.count = method, sources.symptoms, sources.symptoms.shape[0]
        detectors, usual = errors.num_detectors, errors.probabilities
        if sources.replace:
            errors = distinct_errors(
                IndependentErrors(
                    detectors, errors.symptoms, np.clip(np.minimum(usual, 1 - usual), _DORMANT, 0.49)
                )
            )
            errors = IndependentErrors(detectors, errors.symptoms, np.minimum(errors.probabilities, 0.49))
        else:
            symptoms = sparse.vstack([errors.symptoms, sources.symptoms], format="csr")
            errors = distinct_errors(
                IndependentErrors(detectors, symptoms, np.append(usual, np.full(self.count, _DORMANT)))
            )
        self._own = chooser.for_errors(errors, sources)
        flips, observables = sources.symptoms[:, :detectors], sources.symptoms[:, detectors:]
        self._flips, self._observables = bit_matrix(flips), bit_matrix(observables)
        self._unseen = np.flatnonzero((np.diff(flips.indptr) == 0) & (np.diff(observables.indptr) > 0))

    def run(self, read: Read, probabilities: Probabilities, out: Outputs) -> None:
        syndromes, (words, odds) = read(self._own), _likely_and_odds(probabilities)
        fresh = self._own.outputs(len(syndromes), len(out.corrections) > 0, len(out.beliefs) > 0)
        own = out._replace(corrections=fresh.corrections, beliefs=fresh.beliefs)
        # What is likelier than not is taken to have happened, and its source then undoes it.
        add_product(self._flips, words, syndromes)
        self._own.engine.run(syndromes, own, odds)
        add_product(self._observables, words, out.observables)
        self._own.restore(own)
        if len(out.confidence) and len(self._unseen):
            unseen = odds[:, self._unseen]
            for column in (unseen if isinstance(unseen, np.ndarray) else unseen.toarray()).T:
                combine_confidence(out.confidence, -np.log(np.clip(column, 1e-300, 1)))
            np.maximum(out.confidence, self._own.engine.least_confidence, out=out.confidence)
        if len(out.corrections):
            moved = bits_of(words, self.count)
            self._translation.write(np.hstack([own.corrections, moved]), out.corrections)
        if len(out.beliefs):
            self._translation.copy_beliefs(own.beliefs[:, :, 0], out.beliefs)

    @cached_property
    def _translation(self) -> Translation:
        columns = self._own.model.symptoms.astype(np.bool_).astype(np.uint8)
        return Translation(sparse.vstack([columns, self._symptoms], format="csr"), self._method.model)
