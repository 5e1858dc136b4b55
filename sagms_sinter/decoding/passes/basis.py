"""Decoding in a sparser basis of the detectors."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from sagms_sinter.codes.stabilizer import from_parts, parts_of
from sagms_sinter.decoding.problem import Problem, Rewritten, Routed
from sagms_sinter.decoding.rebased import RebasedEngine
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.models.dem.bases import Basis, sparser_basis
from sagms_sinter.models.dem.errors import distinct_errors
from sagms_sinter.models.dem.pivots import reduced
from sagms_sinter.models.qubits.model import is_depolarized_code
from sagms_sinter.models.qubits.tanner import TannerGraph, tanner_graph

#: The detectors of a typical error, past which belief propagation seldom converges. Circuits of codes with
#: checks of weight 10 have about 7.
_DENSE = 16


def in_sparser_basis(problem: Problem) -> Rewritten | None:
    """A code's checks at code capacity are the user's choice. Heralds and gauges must be taken out first."""
    is_code = problem.places is not None and not problem.binary
    if is_code or (basis := sparser_basis(problem.errors.flips)) is None:
        return None
    if len(reduced(problem.errors).pivots) or _is_code(problem):
        return None
    if isinstance(noise := problem.noise, TannerGraph):
        checks = from_parts(*(gf2.odd_entries(basis.forward @ part) for part in parts_of(noise.model.checks)))
        smaller = replace(problem, noise=tanner_graph(replace(noise.model, checks=checks)))
    else:
        smaller = _rebased(problem, basis)
        # Sorted anew, so that the given basis leaves no trace in how ties are broken.
        smaller = replace(smaller, noise=distinct_errors(smaller.errors))
    return Rewritten([smaller], partial(_in_given_basis, basis))


def in_sparser_basis_after_pivots(problem: Problem) -> Rewritten | None:
    """No pass that follows can help, so it warns of a model that stays dense."""
    if problem.places is not None or problem.tabulated:
        return None
    basis = sparser_basis(problem.errors.flips) if problem.original is None else None
    problem = problem if basis is None else _rebased(problem, basis)
    rare = np.minimum(problem.errors.probabilities, 1 - problem.errors.probabilities)
    if (flipped := rare @ np.diff(problem.errors.flips.indptr)) > _DENSE * rare.sum() and not _is_code(
        problem
    ):
        warnings.warn(
            f"a typical error of this model flips {flipped / rare.sum():.0f} detectors, and no sparser basis "
            "of them was found, so decoding may be slow and far from the best; if you can, let each detector "
            "compare one check with its last value",
            stacklevel=1,
        )
    return None if basis is None else Rewritten([problem], partial(_in_given_basis, basis))


def _is_code(problem: Problem) -> bool:
    return is_depolarized_code(problem.graph.model)


def _rebased(problem: Problem, basis: Basis) -> Problem:
    errors, sources = problem.errors, problem.sources
    kept = sparse.eye_array(errors.observables.shape[1], dtype=np.uint8)
    change = sparse.block_diag([basis.forward.T, kept], format="csr")
    return replace(
        problem,
        noise=replace(errors, symptoms=gf2.odd_entries(errors.symptoms @ change)),
        sources=sources and replace(sources, symptoms=gf2.odd_entries(sources.symptoms @ change)),
    )


def _in_given_basis(basis: Basis, methods: list[Routed]) -> Routed:
    ((model, engine, settings),) = methods
    checks = from_parts(*map(basis.restored, parts_of(model.checks)))
    identity = sparse.eye_array(basis.forward.shape[0], dtype=np.uint8)
    additions = gf2.odd_entries(basis.forward.T + identity)
    return Routed(
        replace(model, checks=checks),
        RebasedEngine(engine, additions),
        settings | {"rebased_detectors": len(np.unique(additions.indices))},
    )
