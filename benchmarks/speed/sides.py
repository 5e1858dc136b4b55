"""One iteration of each two-sided kernel, beside the time that its vector operations would take alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.speed.kernel import operations_per_second
from benchmarks.speed.timing import best_of, timed
from sagms_sinter import memory_circuit
from sagms_sinter.engines.circuit.bp.rules import side_rule
from sagms_sinter.engines.circuit.cascade import Cascade
from sagms_sinter.engines.circuit.engine import Setup, SidesEngine
from sagms_sinter.engines.circuit.kernels.layout import MARGINAL, NO_COSTS, PAIRWISE, Problems, Sides
from sagms_sinter.engines.circuit.stages.subgraphs import CloseCalls, SubgraphEnsemble
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.gf2.words import words_of
from sagms_sinter.models.dem.errors import independent_errors
from sagms_sinter.models.splitting.halves import halves_of
from sagms_sinter.simd.vectors import BYTE_LANES, LANES

_ITERATIONS = 20
#: For an edge, a link, a column and a check, loads and stores aside, as counted from the source.
_OPERATIONS = {MARGINAL: (14, 3, 24, 14), PAIRWISE: (14, 9, 31, 4)}


def _report(label: str, graph: Sides, coupling: int, lanes: int, row_bytes: int, seconds: float) -> None:
    columns, checks = int(graph.side_columns[2]), int(graph.side_checks[2])
    edges, links = int(graph.check_start[checks]), int(graph.link_start[columns])
    limit = np.dot(_OPERATIONS[coupling], (edges, links, columns, checks)) / operations_per_second()
    state = (edges + (3 + coupling) * columns) * row_bytes
    print(
        f"{label}: {seconds * 1e6:.1f} µs for {lanes} lanes, {edges:,} edges and {state / 1e6:.2f} MB; "
        f"{limit / seconds:.0%} of the limit"
    )


def _best(work: Callable[[], object]) -> float:
    return best_of(12, {"": partial(timed, work)})[""]


def update() -> None:
    dem = memory_circuit("gross", 0.004, rounds=12).detector_error_model()
    engine = SidesEngine(halves_of(independent_errors(dem)), Setup())
    (window,), work = engine._windows, Workspace(engine.shapes)
    syndromes = window.local_syndromes(words_of(dem.compile_sampler(seed=2026).sample(BYTE_LANES)[0]))
    state = Cascade(window.shape, engine.plan, work, Problems(syndromes, NO_COSTS))
    # With almost no gain nothing converges, so no lane rests.
    rule = side_rule(MARGINAL, _ITERATIONS, 0.1, 0.01)
    seconds = _best(partial(state.run, rule, state.every[:LANES])) / _ITERATIONS
    _report("16 bits", state.graph, MARGINAL, LANES, 2 * LANES, seconds)
    seconds = _best(partial(state.run_in_bytes, rule, state.every)) / _ITERATIONS
    _report("8 bits", state.graph, MARGINAL, BYTE_LANES, BYTE_LANES, seconds)

    voting = next(stage for stage in engine.plan.stages if isinstance(stage, CloseCalls))
    first = next(stage for stage in voting.stages if isinstance(stage, SubgraphEnsemble))
    shots = np.zeros(BYTE_LANES, np.int64)
    scores = first.ranking.scores(state, shots)

    def seconds_for(iterations: int) -> float:
        stage = replace(first, rule=first.rule._replace(iterations_per_leg=iterations, memory_min=-(1 << 15)))
        return _best(lambda: stage._run_members(state, shots, scores.copy())) / len(shots)

    once, often = seconds_for(1), seconds_for(1 + _ITERATIONS)
    _report("a subgraph", work.subgraph.graph, PAIRWISE, BYTE_LANES, BYTE_LANES, (often - once) / _ITERATIONS)
    print(f"to build it and run one iteration takes {once * 1e6:.0f} µs")
