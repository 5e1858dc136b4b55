"""What every stage promises, and the layout page's examples of a new stage and a new pass."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from support import ROOT, sample

from benchmarks import logical
from benchmarks.examples import model_of, surface_memory
from sagms_sinter import SagmsAutoDecoder, memory_circuit
from sagms_sinter.decoding import routing
from sagms_sinter.decoding.problem import Options, Problem
from sagms_sinter.engines.circuit import engine
from sagms_sinter.engines.circuit.cascade import Cascade
from sagms_sinter.engines.circuit.kernels.layout import NO_COSTS, Problems
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.gf2.words import words_of
from sagms_sinter.models.dem.errors import IndependentErrors, independent_errors
from sagms_sinter.models.splitting.halves import halves_of

#: Each plan's circuit, and its shots' noise over the model's.
PLANS = {
    "matching": (lambda p: surface_memory(5, 0.008 * p, 3), 1),
    "informed matching": (lambda p: logical.transversal(2, 3, 4, "CX H S", 0.01 * p), 1),
    "narrow": (lambda p: memory_circuit("color:5", 0.004 * p, rounds=2), 1),
    "predecoder and subgraphs": (lambda p: memory_circuit("gross", 0.001 * p, rounds=2), 10),
}


def examples():
    names = {"__name__": __name__}
    page = (ROOT / "docs" / "layout.md").read_text("utf-8")
    exec("\n".join(re.findall(r"^```py\n(.*?)^```", page, re.DOTALL | re.MULTILINE)), names)
    return names


def rows_of(state, shots):
    arrays = *state.best[:3], *state.votes, state.doubts, state.confidence
    return [array[shots].tolist() for array in arrays]


@pytest.mark.parametrize("plan", PLANS)
def test_a_stage_touches_only_the_shots_that_it_is_given(plan):
    make, louder = PLANS[plan]
    errors, events = independent_errors(model_of(make(1))), sample(model_of(make(louder)), 24)[0]
    own = engine.SidesEngine(halves_of(errors), routing.setup_for(Options(width=100)))
    (window,) = own.windows
    problems = Problems(window.local_syndromes(words_of(events)), NO_COSTS)
    state = Cascade(window.shape, own.plan, Workspace(own.shapes), problems)
    state.wants_both_sides, changed = True, 0
    for stage in (*own.plan.stages, *own.plan.checks, *own.plan.weighing):
        for given, others in (
            (state.every[::2].copy(), state.every[1::2]),
            (state.every[1::2].copy(), state.every[::2]),
        ):
            before, theirs = rows_of(state, given), rows_of(state, others)
            assert set(stage.run(state, given)) <= set(given), stage
            assert rows_of(state, others) == theirs, stage
            changed += rows_of(state, given) != before
    assert changed >= 4


@pytest.mark.parametrize("plan", PLANS)
def test_the_example_stage_gives_up_on_busy_shots_alone(plan, monkeypatch):
    make, louder = PLANS[plan]
    dem, events = model_of(make(1)), sample(model_of(make(2 * louder)), 20)[0]
    usual = SagmsAutoDecoder().compile_decoder_for_dem(dem=dem).decode_batch(events, corrections=False)
    most, plan_of = int(np.median(events.sum(axis=1))), engine.sides_plan

    def with_example(*arguments):
        plan = plan_of(*arguments)
        return replace(plan, stages=(examples()["GiveUp"](most), *plan.stages), checks=())

    monkeypatch.setattr(engine, "sides_plan", with_example)
    result = SagmsAutoDecoder().compile_decoder_for_dem(dem=dem).decode_batch(events, corrections=False)
    quiet = events.sum(axis=1) <= most
    assert np.array_equal(result.converged, quiet) and not quiet.all()
    assert np.array_equal(result.observables[quiet], usual.observables[quiet])
    assert SagmsAutoDecoder().settings_for_dem(dem=dem)["most_events"] == most


def test_the_example_pass_leaves_out_errors_that_never_happen(monkeypatch):
    monkeypatch.setattr(routing, "PASSES", (examples()["without_impossible"], *routing.PASSES))
    errors = IndependentErrors(
        2, sparse.csr_array(np.uint8([[1, 0, 1], [1, 1, 0], [0, 1, 0]])), np.r_[0.1, 0, 0.1]
    )
    model, _, settings = routing.routed(Problem(errors, Options()))
    assert settings["impossible_errors"] == 1 and len(model.probabilities) == 2
