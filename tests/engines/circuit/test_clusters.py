"""Finishing clusters locally, and settling quiet shots."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import sparse
from support import flips, sample

from sagms_sinter import SagmsAutoDecoder, memory_circuit
from sagms_sinter.engines.circuit.bp.rules import rule_of
from sagms_sinter.engines.circuit.cascade import Cascade
from sagms_sinter.engines.circuit.engine import Setup, SidesEngine
from sagms_sinter.engines.circuit.kernels.layout import NO_COSTS, Problems
from sagms_sinter.engines.circuit.predecoder.kernels.logicals import (
    PaddedChecks,
    has_logical,
    new_logical_test,
)
from sagms_sinter.engines.circuit.stages.predecoder import SkipEmpty
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.words import words_of
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.splitting.halves import unmerged_halves
from sagms_sinter.presets.stages import QUICK


def test_a_model_of_sixty_thousand_checks_is_finished():
    """A triangular lattice: each column is on three checks."""
    side, rng = 245, np.random.default_rng(0)
    corner = np.arange(side**2)
    checks = (
        np.concatenate([np.column_stack([corner, corner + step, corner + side + 1]) for step in (1, side)])
        % side**2
    )
    columns = sparse.csr_array(
        (np.ones(checks.size, np.uint8), np.sort(checks).ravel(), np.arange(0, checks.size + 1, 3))
    )
    engine = SidesEngine(
        unmerged_halves(IndependentErrors(side**2, columns, np.full(len(checks), 0.001))),
        Setup(windowed=False),
        None,
    )
    events = (rng.random((2, len(checks))) < 0.03).astype(np.uint8) @ columns % 2 == 1
    (window,), shots = engine._windows, np.arange(2)
    cascade = Cascade(
        window.shape,
        engine.plan,
        Workspace([window.shape]),
        Problems(window.local_syndromes(words_of(events)), NO_COSTS),
    )
    found = cascade.run(rule_of(QUICK._replace(iterations=2)), shots, beliefs=True)
    assert found.unsolved.all() and not cascade.finished(shots, found).unsolved.any()
    chosen = np.unpackbits(found.columns.view(np.uint8), axis=1, bitorder="little")[:, window.places]
    assert np.array_equal(chosen @ columns % 2, events)


@pytest.mark.slow
def test_settled_shots_get_the_class_that_updates_give():
    dem = memory_circuit("gross", 0.0015, rounds=6).detector_error_model()
    compiled, events = SagmsAutoDecoder().compile_decoder_for_dem(dem=dem), sample(dem, 2000)[0]
    predecoded, engine = compiled.decode_batch(events, corrections=False), compiled._engine.inner
    assert engine.described()["first"] == "settling" and np.mean(predecoded.iterations == 1) > 0.7
    corrections = compiled.decode_batch(events).corrections
    assert np.array_equal(flips(compiled.check_matrix, corrections), events)
    engine.plan = replace(engine.plan, stages=(SkipEmpty(), *engine.plan.stages[1:]))
    assert np.array_equal(
        compiled.decode_batch(events, corrections=False).observables, predecoded.observables
    )


def test_a_logical_operator_is_found_where_the_observables_add_to_the_rank():
    rng, checks, width = np.random.default_rng(0), 150, 3
    table = np.sort([rng.choice(checks, width, replace=False) for _ in range(400)]).astype(np.uint16)
    table[::3, -1] = checks  # a spare, so that these columns have two checks
    observable_hashes, matrix = (
        rng.choice(4, len(table), p=[0.94, 0.02, 0.02, 0.02]),
        np.zeros((len(table), checks + 1), np.uint8),
    )
    np.put_along_axis(matrix, table, 1, axis=1)
    matrix = np.column_stack([matrix[:, :checks], observable_hashes & 1, observable_hashes >> 1]).astype(
        np.uint8
    )
    work, rows, found = (
        new_logical_test(observable_hashes, checks, width),
        PaddedChecks(table, (True,) * width),
        [],
    )
    call = numba.njit(lambda work, rows, columns: has_logical(work, rows, columns))
    for size in rng.integers(100, 160, 60):
        columns = rng.choice(len(table), size, replace=False).astype(np.uint32)
        with_marks, without = (gf2.rank(sparse.csr_array(matrix[columns, :end])) for end in (None, checks))
        found.append(call(work, rows, columns))
        assert found[-1] == (with_marks > without)
    assert 5 < sum(found) < 55
