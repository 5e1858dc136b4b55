"""Finishing quiet shots with no iteration."""

from dataclasses import dataclass
from typing import Any

from sagms_sinter.engines.circuit.cascade import Cascade, Shots, some_of
from sagms_sinter.engines.circuit.predecoder.kernels.greedy import (
    BOTH_SIDES,
    FIRST_SIDE,
    SECOND_SIDE,
    predecode_shots,
)


@dataclass(frozen=True)
class SkipEmpty:
    """A shot with no detection event on a side with observables needs no correction."""

    def run(self, state: Cascade, shots: Shots) -> Shots:
        first = state.graph.side_checks[state.graph.first_required] >> 6
        return shots[state.problems.syndromes[shots, first:].any(axis=1)]

    def describe(self, settings: dict[str, Any]) -> None:
        pass


@dataclass(frozen=True)
class Predecoder:
    """A greedy solution, which stands if no cluster costs more than `heaviest`.

    What it chose for the other shots stays in `best`, as one more estimate to fuse with.
    """

    heaviest: float

    def run(self, state: Cascade, shots: Shots) -> Shots:
        best, doubts = state.best, state.doubts
        # Most shots need nothing from the side without observables.
        _predecode(state, shots, SECOND_SIDE)
        doubts[shots] = state.heaviest(shots, state.best_of(shots))
        shots = self._left(state, shots)
        if len(shots):
            best.columns[shots], best.unsolved[shots] = 0, False
            _predecode(state, shots, BOTH_SIDES)
            doubts[shots] = state.heaviest(shots, some_of(best, shots))
            shots = self._left(state, shots)
        if len(shots):
            # Most heavy clusters are detours. To fuse a solution with itself polishes it.
            heavy = shots[~best.unsolved[shots]]
            state.fuse(heavy, some_of(best, heavy))
            doubts[heavy] = state.heaviest(heavy, some_of(best, heavy))
            state.votes.forget(heavy)
            best.iterations[heavy] = 1
            shots = self._left(state, shots)
        return shots

    def _left(self, state: Cascade, shots: Shots) -> Shots:
        """Those whose solutions do not stand."""
        return shots[state.best.unsolved[shots] | (state.doubts[shots] > self.heaviest)]

    def describe(self, settings: dict[str, Any]) -> None:
        settings["first"] = "settling"


@dataclass(frozen=True)
class PredecodeUnobserved:
    """Explains the side that the predecoder skipped, if it will be read. It passes every shot on."""

    def run(self, state: Cascade, shots: Shots) -> Shots:
        if state.wants_both_sides:
            _predecode(state, shots, FIRST_SIDE)
        return shots

    def describe(self, settings: dict[str, Any]) -> None:
        pass


def _predecode(state: Cascade, shots: Shots, sides: int) -> None:
    work = state.work
    work.call(
        predecode_shots,
        state.graph,
        work.greedy_workspace(state.shape),
        state.problems,
        shots,
        sides,
        state.best,
    )
