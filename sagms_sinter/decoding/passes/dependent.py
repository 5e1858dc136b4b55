"""Leaving out detectors that are copies or sums of others, which hide a model's structure."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.stabilizer import from_parts, parts_of
from sagms_sinter.decoding.problem import Problem, Rewritten, Routed
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.models.dem.errors import distinct_errors
from sagms_sinter.models.dem.parities import needless_detectors
from sagms_sinter.models.qubits.model import is_code_capacity, is_depolarized_code
from sagms_sinter.models.qubits.tanner import TannerGraph, tanner_graph
from sagms_sinter.models.splitting.halves import halves_of


def without_dependent(problem: Problem) -> Rewritten | None:
    pivots, sets = needless_detectors(problem.errors.flips, problem.even_sets)
    copies = np.diff(sets.indptr) == 2
    if not copies.all() and _gains_from_sums(_without(problem, pivots[copies]), _without(problem, pivots)):
        pivots, sets = pivots[copies], sets[np.flatnonzero(copies)]
    return Rewritten([_without(problem, pivots)], partial(_with_rows, pivots, sets)) if len(pivots) else None


def _gains_from_sums(whole: Problem, cleaned: Problem) -> bool:
    """At code capacity, an overcomplete matrix helps belief propagation."""
    if np.diff(cleaned.errors.flips.indptr).max(initial=0) <= 2:
        return False
    if whole.places is not None and not whole.binary:
        return True
    model = cleaned.graph.model
    if is_depolarized_code(model) or not is_code_capacity(model):
        return is_depolarized_code(model)
    errors = whole.errors
    return not halves_of(replace(errors, probabilities=np.minimum(errors.probabilities, 0.5))).paired.any()


def _without(problem: Problem, detectors: NDArray[np.int64]) -> Problem:
    """They keep their numbers, and no error flips them."""
    noise = problem.noise
    if isinstance(noise, TannerGraph):
        checks = _without_columns(noise.model.checks.T.tocsr(), detectors).T.tocsr()
        return replace(problem, noise=tanner_graph(replace(noise.model, checks=checks)))
    # Sorted anew, so that they leave no trace in how ties are broken.
    errors = distinct_errors(replace(noise, symptoms=_without_columns(noise.symptoms, detectors)))
    return replace(problem, noise=errors)


def _without_columns(matrix: sparse.csr_array, columns: NDArray[np.int64]) -> sparse.csr_array:
    matrix = matrix.copy()
    matrix.data[np.isin(matrix.indices, columns)] = 0
    matrix.eliminate_zeros()
    return matrix


def _with_rows(pivots: NDArray[np.int64], sets: sparse.csr_array, methods: list[Routed]) -> Routed:
    """The check matrix gets each one back, as the sum of the others in its set."""
    ((model, engine, settings),), count = methods, sets.shape[1]
    placing = sparse.csr_array(
        (np.ones(len(pivots), np.uint8), (pivots, np.arange(len(pivots)))), (count, len(pivots))
    )
    parts = parts_of(model.checks)
    checks = from_parts(*(gf2.odd_entries(part + placing @ sets @ part) for part in parts))
    return Routed(replace(model, checks=checks), engine, settings | {"dependent_detectors": len(pivots)})
