"""Second opinions: randomised runs, whose solutions are fused with the best one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.bp.rules import described
from sagms_sinter.engines.circuit.cascade import Cascade, Shots
from sagms_sinter.engines.circuit.kernels.layout import SideRule


@dataclass(frozen=True)
class Ensemble:
    """Its members vote on each shot's class, until that has the lead that the shot needs."""

    rule: SideRule | None  # None is a matching, with perturbed weights
    members: int
    osd: bool = False  # whether OSD finishes each member
    first_seed: int = 0

    @property
    def legs(self) -> int:
        return 1 if self.rule is None else self.rule.legs

    @property
    def solves(self) -> bool:
        """Whether every member ends in a solution."""
        return self.osd or self.rule is None

    def run(self, state: Cascade, shots: Shots) -> Shots:
        state.votes.lead[shots] = np.maximum(state.votes.lead[shots], 1)
        return self.vote(state, shots, np.full(len(state.every), self.members))

    def vote(self, state: Cascade, shots: Shots, most: NDArray[np.int64]) -> Shots:
        """Gives each shot up to `most` members, in waves that depend on its own votes alone."""
        step = state.jobs_at_once(self.osd)
        started, active = np.zeros(len(state.every), np.int64), shots[most[shots] > 0]
        while len(active):
            missing = state.votes.missing(active)
            sizes = np.minimum(np.maximum(missing, started[active] // 2), (most - started)[active])
            jobs = np.repeat(active, sizes)
            members = np.arange(len(jobs)) + np.repeat(started[active] + sizes - np.cumsum(sizes), sizes)
            seeds = self.first_seed + self.legs * members
            for first in range(0, len(jobs), step):
                some = slice(first, first + step)
                self._wave(state, jobs[some], seeds[some])
            started[active] += sizes
            active = state.votes.undecided(active[started[active] < most[active]])
        return state.votes.undecided(shots)

    def _wave(self, state: Cascade, jobs: Shots, seeds: NDArray[np.int64]) -> None:
        if self.rule is None:
            state.fuse(jobs, state.match(jobs, seeds + 1, 0)[0])
        else:
            found = state.run(self.rule, jobs, seeds, beliefs=self.osd)
            state.fuse(jobs, state.finished(jobs, found) if self.osd else found)
            # Where OSD finds no solution, there is none.
            state.votes.decided[jobs[found.unsolved & self.osd]] = True

    def describe(self, settings: dict[str, Any]) -> None:
        own = {"chains": self.members, "race": 1, "osd": self.osd}
        settings["phases"].append((described(self.rule) if self.rule else {}) | own)
