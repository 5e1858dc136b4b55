"""Making and improving one table."""

import numpy as np

from sagms_sinter.analyses.schedules.graphs import Quotient, indices
from sagms_sinter.analyses.schedules.kernels import moves, polish
from sagms_sinter.analyses.schedules.kernels.faults import Clock
from sagms_sinter.analyses.schedules.kernels.layout import Indices, Tanner
from sagms_sinter.analyses.schedules.scoring import Draws, GateTable, Scorer

#: Temperatures, where breaking a rule costs 1 at first.
_HOT, _COLD = 0.35, 0.1


def annealed(
    quotient: Quotient, prices: moves.Prices, clock: Clock, sweeps: int, rng: np.random.Generator
) -> GateTable | None:
    """From random orders. None where it found no valid table."""
    weights = np.diff(quotient.graph.check_start)
    steps = indices(np.concatenate([(clock.horizon - w) // 2 + rng.permutation(w) for w in weights]))
    board = _board(quotient.graph, steps.copy(), clock, rng)
    if not moves.anneal(quotient.graph, prices, board, np.geomspace(_HOT, _COLD, sweeps), steps):
        return None
    return GateTable(steps[quotient.orbit] - steps.min(), clock.period)


def polished(
    scorer: Scorer,
    quotient: Quotient,
    prices: moves.Prices,
    table: GateTable,
    draws: Draws,
    effort: int,
    most_changes: int,
    rng: np.random.Generator,
) -> GateTable:
    """The table must have the quotient's symmetry, and keeps it."""
    code, clock = scorer.code, table.clock
    board = _board(quotient.graph, table.steps[quotient.example], clock, rng)
    trial = polish.TrialMove(
        quotient.orbit,
        table.steps.copy(),
        scorer.faults(table),
        scorer.faults(table),
        np.zeros(len(code.weights), np.uint8),
        np.zeros(code.n, np.uint8),
        draws.rows,
        draws.boosts,
    )
    common = code.graph, quotient.graph, scorer.noise, prices, scorer.pool, board, scorer.scratch(rng)
    polish.polish(*common, trial, max(len(draws.rows) // 3, 500), most_changes, effort)
    return GateTable(trial.steps - trial.steps.min(), table.period)


def _board(graph: Tanner, steps: Indices, clock: Clock, rng: np.random.Generator) -> moves.Board:
    gate_at = np.full((len(graph.check_start) - 1, clock.horizon), -1, np.int32)
    gate_at[graph.check, steps] = np.arange(len(steps))
    lags = np.arange(-clock.horizon, clock.horizon, dtype=np.int64) // clock.period
    return moves.Board(
        clock,
        steps,
        gate_at,
        1 << (lags - lags.min()),
        indices(np.arange(clock.horizon) % clock.period),
        np.ones(len(graph.overlap_start) - 1 + len(graph.qubit_start) // 2),
        np.zeros(len(steps), np.int32),
        np.full(len(steps), -1, np.int32),
        rng.integers(2**64, size=1, dtype=np.uint64),
    )
