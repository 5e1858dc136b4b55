"""Decoding in a sparser basis of the detectors."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from sagms_sinter.codes.stabilizer import X, Z, flipped_by, from_parts
from sagms_sinter.decoding.problem import Problem, Rewritten, Routed
from sagms_sinter.decoding.rebased import RebasedEngine
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.models.dem.bases import Basis, sparser_basis
from sagms_sinter.models.dem.errors import IndependentErrors, distinct_errors
from sagms_sinter.models.qubits.model import is_depolarized_code

#: The detectors of a typical error, past which belief propagation seldom converges. Circuits of codes with
#: checks of weight 10 have about 7.
_DENSE = 16


def in_sparser_basis(problem: Problem) -> Rewritten | None:
    """A code's checks at code capacity are the user's choice, and stay."""
    if problem.places is not None:
        return None
    errors, sources = problem.errors, problem.sources
    basis = sparser_basis(errors.flips)
    if basis is None or is_depolarized_code(problem.graph.model):
        _warn_if_dense(errors)
        return None
    kept = sparse.eye_array(errors.observables.shape[1], dtype=np.uint8)
    change = sparse.block_diag([basis.forward.T, kept], format="csr")
    errors = distinct_errors(replace(errors, symptoms=gf2.odd_entries(errors.symptoms @ change)))
    sources = sources and replace(sources, symptoms=gf2.odd_entries(sources.symptoms @ change))
    _warn_if_dense(errors)
    return Rewritten([replace(problem, noise=errors, sources=sources)], partial(_in_given_basis, basis))


def _warn_if_dense(errors: IndependentErrors) -> None:
    rare, weights = np.minimum(errors.probabilities, 1 - errors.probabilities), np.diff(errors.flips.indptr)
    if rare @ weights > _DENSE * rare.sum():
        warnings.warn(
            f"a typical error of this model flips {rare @ weights / rare.sum():.0f} detectors, and no "
            "sparser basis of them was found, so decoding may be slow and far from the best; if you can, let "
            "each detector compare one check with its last value",
            stacklevel=1,
        )


def _in_given_basis(basis: Basis, methods: list[Routed]) -> Routed:
    ((model, engine, settings),) = methods
    checks = from_parts(*(basis.restored(flipped_by(model.checks, other).T.tocsr()) for other in (Z, X)))
    identity = sparse.eye_array(basis.forward.shape[0], dtype=np.uint8)
    additions = gf2.odd_entries(basis.forward.T + identity)
    return Routed(
        replace(model, checks=checks),
        RebasedEngine(engine, additions),
        settings | {"rebased_detectors": len(np.unique(additions.indices))},
    )
