"""Scores of tables, and the prices of hooks that they imply."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.analyses.schedules.graphs import CodeGraph, indices
from sagms_sinter.analyses.schedules.kernels.faults import SCALE, Clock, GateFaults, lay_faults
from sagms_sinter.analyses.schedules.kernels.layout import MOST_BITS, ROUNDS, Indices, Pool, Reals, Strengths
from sagms_sinter.analyses.schedules.kernels.score import Scratch, weigh_in_space, weigh_in_time
from sagms_sinter.circuits.noise import NoiseModel

_MOST_COVERS = 256
#: Operators are drawn more evenly than they weigh, since another table may favour other ones.
_EVENNESS = 0.9
#: A typical fault's weight when only the number of faults matters.
_WEAK = 0.03
_BATCH, _CLOSE, _PRECISE = 4000, 1.2, 0.01


class GateTable(NamedTuple):
    #: Of each of the code's gates, from 0.
    steps: Indices
    period: int

    @property
    def clock(self) -> Clock:
        return Clock(self.period, int(self.steps.max()) + 1)


class Draws(NamedTuple):
    rows: Indices
    #: How many operators each stands for, were it the only draw.
    boosts: Reals
    weights: Reals
    #: Of each draw: a mask of the operator's qubits that come from hooks, and the number of faults.
    covered: NDArray[np.int64]
    counts: NDArray[np.int64]

    @property
    def score(self) -> float:
        return float(self.weights.mean())

    @property
    def relative_error(self) -> float:
        return float(self.weights.std() / np.sqrt(len(self.weights)) / self.score) if self.score else 0.0


def strengths_of(code: CodeGraph, model: NoiseModel, p: float, wanted_distance: int) -> Strengths:
    """Loss counts as one more fault of its gate."""
    gate, idle = 4 / 15 * p * (model.two_qubit_gate + model.loss), 2 / 3 * p * model.idle
    before, after = (2 / 3 * p * (m or 0) for m in (model.data_during_reset, model.data_during_measurement))
    degree = len(code.graph.qubit) / code.n
    in_a_round = gate * (2 + degree) + idle * (code.least_period - degree) + before + after
    return Strengths(
        gate,
        idle,
        p * (model.reset + model.measurement),
        before,
        after,
        p * model.data_reset,
        p * model.data_measurement,
        SCALE * float(np.sqrt(in_a_round or p)),
        wanted_distance,
    )


class Scorer:
    """It is only read, so threads can share it."""

    def __init__(self, code: CodeGraph, noise: Strengths, pool: Pool) -> None:
        self.code, self.noise, self.pool = code, noise, pool
        self._slots = ROUNDS * int(np.diff(code.graph.qubit_start).max()) + 1
        self._of_same_weight = np.bincount(pool.sizes)[pool.sizes]

    def faults(self, table: GateTable) -> GateFaults:
        code, gates = self.code, len(table.steps)
        faults = GateFaults(
            np.zeros((2 * code.n, self._slots)),
            np.zeros((gates, self._slots), np.int8),
            np.zeros((gates, ROUNDS), np.int32),
            np.zeros(gates, np.int32),
            np.zeros(gates, np.int32),
            np.zeros(gates),
            np.zeros(gates),
            np.zeros((len(code.weights), 2 << ROUNDS)),
        )
        lay_faults(code.graph, self.noise, table.clock, table.steps, faults)
        return faults

    def scratch(self, rng: np.random.Generator) -> Scratch:
        checks = len(self.code.weights)
        return Scratch(
            np.full(self.code.n, -1, np.int32),
            np.zeros(checks, np.int64),
            np.zeros(checks, np.int32),
            np.zeros(checks, np.int32),
            np.full(self.code.n, -1, np.int32),
            np.zeros((MOST_BITS, 3), np.int32),
            np.zeros(MOST_BITS, np.int64),
            np.zeros(_MOST_COVERS, np.int64),
            np.zeros(_MOST_COVERS, np.int64),
            np.zeros(_MOST_COVERS),
            np.zeros(self._slots),
            np.zeros(self._slots),
            np.zeros(2, np.int64),
            rng.integers(2**64, size=1, dtype=np.uint64),
        )

    def draws(self, table: GateTable, count: int, rng: np.random.Generator) -> Draws:
        common = self.code.graph, self.noise, self.faults(table), self.pool, self.scratch(rng)
        # Listing every operator's hooks would take longer than the draws, so each weight is thinned first.
        kept = np.minimum(count / 2 / self._of_same_weight, 1)
        some = indices(np.flatnonzero(rng.random(len(kept)) < kept))
        multiples, probabilities = 1 / kept[some], np.zeros(len(some))
        weigh_in_space(*common, some, probabilities)
        probabilities = multiples * (probabilities / (probabilities.max() or 1) + 1e-300) ** _EVENNESS
        probabilities /= probabilities.sum()
        places = np.searchsorted(np.cumsum(probabilities), (np.arange(count) + rng.random()) / count)
        places = rng.permutation(np.minimum(places, len(probabilities) - 1))
        rows, boosts, weights = some[places], multiples[places] / probabilities[places], np.zeros(count)
        covered, counts = np.zeros((2, count), np.int64)
        weigh_in_time(*common, rows, weights, covered, counts)
        return Draws(rows, boosts, weights * boosts, covered, counts)

    def scores(
        self, tables: Sequence[GateTable], rng: np.random.Generator, has_time: Callable[[], bool]
    ) -> NDArray[np.float64]:
        """Draws on, for those that may be the best, until they are precise or the time is up."""
        sums, variances, batches = np.zeros((3, len(tables)))
        wanted = np.arange(len(tables))
        while len(wanted):
            for index in wanted.tolist():
                draws = self.draws(tables[index], _BATCH, rng)
                sums[index] += draws.score
                variances[index] += (draws.score * draws.relative_error) ** 2
            batches[wanted] += 1
            means, errors = sums / batches, np.sqrt(variances) / batches
            is_close = means - 3 * errors < _CLOSE * means.min()
            wanted = np.flatnonzero(is_close & (errors > _PRECISE * means) & has_time())
        return sums / batches

    def fewest_faults(self, table: GateTable, count: int, rng: np.random.Generator) -> int:
        """An upper bound on the circuit's distance, from draws under noise so weak that light errors lead."""
        *probabilities, typical, _ = self.noise
        share = (_WEAK / typical) ** 2
        weaker = {
            name: probability * share
            for name, probability in zip(Strengths._fields, probabilities, strict=False)
        }
        weak = Strengths(**weaker, typical=_WEAK, wanted_distance=0)
        draws = Scorer(self.code, weak, self.pool).draws(table, count, rng)
        return int(draws.counts[draws.weights > 0].min(initial=MOST_BITS))
