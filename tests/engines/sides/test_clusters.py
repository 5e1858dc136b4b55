"""Finishing clusters locally, and settling quiet shots."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from support import sample

from sagms_sinter import SagmsAutoDecoder, memory_circuit
from sagms_sinter.engines.common.kernels.products import words_of
from sagms_sinter.engines.sides.cascade import Cascade
from sagms_sinter.engines.sides.engine import Setup, SidesEngine
from sagms_sinter.engines.sides.kernels.layout import NO_COSTS, Problems
from sagms_sinter.engines.sides.plan import QUICK
from sagms_sinter.engines.sides.workspace import Workspace
from sagms_sinter.models.errors import IndependentErrors
from sagms_sinter.models.halves import unmerged_halves


def test_a_model_of_sixty_thousand_checks_is_finished():
    """A triangular lattice: each column is on three checks."""
    side, rng = 245, np.random.default_rng(0)
    corner = np.arange(side**2)
    checks = (
        np.concatenate([np.column_stack([corner, corner + step, corner + side + 1]) for step in (1, side)])
        % side**2
    )
    flips = sparse.csr_array(
        (np.ones(checks.size, np.uint8), np.sort(checks).ravel(), np.arange(0, checks.size + 1, 3))
    )
    engine = SidesEngine(
        unmerged_halves(IndependentErrors(side**2, flips, np.full(len(checks), 0.001))),
        Setup(windowed=False),
        None,
    )
    events = (rng.random((2, len(checks))) < 0.03).astype(np.uint8) @ flips % 2 == 1
    (window,), shots = engine._windows, np.arange(2)
    cascade = Cascade(
        window.shape,
        engine.plan,
        Workspace([window.shape]),
        Problems(window.local_syndromes(words_of(events)), NO_COSTS),
    )
    found = cascade.run(QUICK._replace(updates_per_leg=2), shots, beliefs=True)
    assert found.unsolved.all() and not cascade.finished(shots, found).unsolved.any()
    chosen = np.unpackbits(found.columns.view(np.uint8), axis=1, bitorder="little")[:, window.places]
    assert np.array_equal(chosen @ flips % 2, events)


def test_settled_shots_get_the_class_that_updates_give():
    dem = memory_circuit("gross", 0.0015, rounds=6).detector_error_model()
    compiled, events = SagmsAutoDecoder().compile_decoder_for_dem(dem=dem), sample(dem, 2000)[0]
    settled, engine = compiled.decode_batch(events, corrections=False), compiled._engine.inner
    assert engine.described()["first"] == "settling" and np.mean(settled.iterations == 1) > 0.7
    engine.plan = replace(engine.plan, heaviest_settled=None)
    assert np.array_equal(compiled.decode_batch(events, corrections=False).observables, settled.observables)
