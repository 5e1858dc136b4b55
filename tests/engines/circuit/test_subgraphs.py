"""The stages for wide codes, each against a plain account of what it should give."""

import functools

import numpy as np
import pytest
from scipy import sparse
from support import sample

from sagms_sinter import memory_circuit
from sagms_sinter.engines.circuit.bp.kernels.coarse import BYTE_STEP, coarse
from sagms_sinter.engines.circuit.bp.kernels.plain import plain_beliefs
from sagms_sinter.engines.circuit.bp.plan import subgraph_stages
from sagms_sinter.engines.circuit.bp.rules import side_rule
from sagms_sinter.engines.circuit.cascade import Cascade, SidesPlan
from sagms_sinter.engines.circuit.engine import Setup, SidesEngine
from sagms_sinter.engines.circuit.kernels.layout import MARGINAL, NO_COSTS, PAIRWISE, Problems
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.gf2.words import words_of
from sagms_sinter.models.dem.errors import independent_errors
from sagms_sinter.models.splitting.halves import halves_of

SHOTS = 200


@functools.cache
def noisy_window():
    """So noisy that some shots have a close competitor."""
    dem = memory_circuit("bb_72_12", 0.008, rounds=2).detector_error_model()
    (window,) = SidesEngine(halves_of(independent_errors(dem)), Setup())._windows
    events, flips = sample(dem, SHOTS)
    work = Workspace([window.shape])
    plan = SidesPlan(tuple(subgraph_stages(window.shape, work, 25.0)))
    return window.shape, plan, work, window.local_syndromes(words_of(events)), words_of(flips)


def cascade_of(shots=slice(None), costs=NO_COSTS):
    shape, plan, work, syndromes, _ = noisy_window()
    return Cascade(shape, plan, work, Problems(syndromes[shots], costs))


def bits(words, count):
    return np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little")[..., :count]


def flips_of(graph):
    entries = np.ones(len(graph.column_checks), np.int64), graph.column_checks, graph.column_start
    return sparse.csr_array(entries, (len(graph.pure), graph.side_checks[2]))


@pytest.mark.parametrize("coupling", [MARGINAL, PAIRWISE])
def test_bytes_compute_what_the_plain_version_does_until_they_saturate(coupling):
    state = cascade_of(slice(40))
    graph = coarse(state.graph)._replace(message_limit=12)
    state.work = Workspace([state.shape])
    state.work.kept("coarse", state.shape, lambda: graph)
    found = state.run_in_bytes(side_rule(coupling, 3, 0), state.every, beliefs=True)
    assert abs(found.beliefs).max() < 127 * BYTE_STEP
    for shot in state.every[-3:]:
        syndrome = bits(state.problems.syndromes[shot], graph.side_checks[2])
        plain = plain_beliefs(graph, syndrome, coupling, found.iterations[shot])
        assert np.array_equal(plain * BYTE_STEP, found.beliefs[shot])


def test_every_shot_is_solved_and_alone_as_in_the_batch():
    state = cascade_of()
    state.solve()
    graph, required = state.graph, state.graph.required != 0
    explained = bits(state.best.columns, len(graph.pure)) @ flips_of(graph) % 2
    assert np.array_equal(explained[:, required], bits(state.problems.syndromes, len(required))[:, required])
    assert not state.best.unsolved.any()
    hardest = np.argsort(state.best.iterations)[::-16]
    assert state.best.iterations.max() > 100, "no shot came to the last rounds"
    for shot in hardest:
        alone = cascade_of([shot])
        alone.solve()
        assert np.array_equal(alone.best.columns[0], state.best.columns[shot])


def test_a_shots_own_costs_reach_every_kernel():
    """The model's costs, given as each shot's own, must win over those of a graph that has others."""
    state = cascade_of(slice(60))
    graph = state.graph
    own = cascade_of(
        slice(60), np.tile(np.concatenate([graph.pure, graph.marginal, graph.link_cost]), (60, 1))
    )
    own.graph = graph._replace(pure=graph.pure[::-1].copy(), link_cost=graph.link_cost[::-1].copy())
    own.work = Workspace([own.shape])
    own.work.kept("coarse", own.shape, lambda: coarse(own.graph))
    state.solve()
    own.solve()
    assert np.array_equal(own.best.columns, state.best.columns)
