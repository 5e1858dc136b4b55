"""The effort that the two-sided engine spends on a shot, and the rule that sets it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sagms_sinter.engines.common.kernels.legs import ONE
from sagms_sinter.engines.sides.kernels.layout import MARGINAL, NAT, PAIRWISE, SideRule, Sides

#: With fewer edges in a layer of a side, a code's distance is so low that most shots are near a rival class.
_NARROW = 1500
#: So they are, however wide the code, if a logical operator costs no more than this many typical errors.
_LOW_DISTANCE = 7
#: A settled cluster may cost this share of the lightest logical operator. At a half it could have a rival.
_SETTLED_SHARE = 0.35


def side_rule(
    coupling: int, updates: int, memory: float | tuple[float, float], gain: float = 1, legs: int = 1
) -> SideRule:
    least, most = memory if isinstance(memory, tuple) else (memory, memory)
    return SideRule(
        coupling, updates, legs, round(gain * ONE), round(least * ONE), round((most - least) * ONE)
    )


@dataclass(frozen=True)
class Stage:
    """One run with no randomness. Its solution stands unless its doubt is past the threshold."""

    rule: SideRule
    doubted_share: float  # of the solutions of typical shots, which sets the threshold
    threshold: float = math.inf


@dataclass(frozen=True)
class Phase:
    rule: SideRule | None  # None is a matching, with its costs shaken
    chains: int
    osd: bool = False  # whether ordered statistics finish each chain
    race: int = 1  # how many chains run side by side, of which the quickest count
    lead: int = 0  # the least that a shot needs once it has come this far

    @property
    def legs(self) -> int:
        return 1 if self.rule is None else self.rule.legs

    @property
    def solves(self) -> bool:
        """Whether every chain ends in a solution."""
        return self.osd or self.rule is None


@dataclass(frozen=True)
class SidesPlan:
    """With no stages, a shot starts with a matching."""

    stages: tuple[Stage, ...]
    phases: tuple[Phase, ...]
    doubt_per_vote: float = 1  # each such step past the threshold asks for one more solution to agree
    largest_lead: int = 1
    sure_gap: float = 0  # a matching stands if its gap is at least this
    heaviest_settled: float | None = None  # the dearest cluster of a shot that is settled with no update

    @property
    def matches(self) -> bool:
        return not self.stages

    @property
    def rivals(self) -> Phase:
        """The chains that look for a rival."""
        return replace(self.phases[0], chains=16) if self.phases[0].solves else _RIVAL_CHAINS

    @property
    def proposing(self) -> SideRule:
        """The chains whose beliefs and solutions a class sum starts from."""
        return SHORT_CHAIN if self.phases[0].solves else _LONG_CHAIN._replace(legs=4)

    def described(self) -> dict[str, Any]:
        return {
            "first": "matching"
            if self.matches
            else "min-sum"
            if self.heaviest_settled is None
            else "settling",
            "stages": [
                _described(stage.rule) | {"doubt_threshold": stage.threshold} for stage in self.stages
            ],
            "phases": [
                (_described(phase.rule) if phase.rule else {})
                | {"chains": phase.chains, "race": phase.race, "osd": phase.osd}
                for phase in self.phases
            ],
            "agreement": self.largest_lead,
        }


def _described(rule: SideRule) -> dict[str, Any]:
    return {
        "coupling": ("marginal", "pairwise")[rule.coupling],
        "legs": rule.legs,
        "max_iter": rule.updates_per_leg,
        "gain": round(rule.gain / ONE, 3),
        "memory_min": round(rule.memory_min / ONE, 3),
        "memory_max": round((rule.memory_min + rule.memory_span) / ONE, 3),
    }


QUICK = side_rule(MARGINAL, 12, 0.25, 0.9)
_PATIENT = side_rule(PAIRWISE, 20, 0.125, 0.97)
_MILD_CHAIN = side_rule(PAIRWISE, 15, (-0.13, 0.48), legs=6)
#: Strong memory breaks the local traps that are the hard shots at low noise.
_WILD_CHAIN = side_rule(PAIRWISE, 15, (-0.35, 0.85), legs=30)
#: At high noise they are hard everywhere, and yield to long runs with a range in between.
_LONG_CHAIN = side_rule(PAIRWISE, 15, (-0.2, 0.6), legs=80)
#: A low gain and strong memory seldom converge, but leave OSD a different order each time.
#: It is shaken, or a shot that one update solves would get copies of that solution as its second opinions.
SHORT_CHAIN = side_rule(MARGINAL, 8, (-0.5, 0.7), 0.65)._replace(shaken=True)
#: With so low a gain no solution takes over the beliefs, and OSD sees both halves of a logical operator.
FIRST_SCOUT = side_rule(MARGINAL, 3, (-0.2, 0.3), 0.4)._replace(shaken=True)

#: Where a solution is wrong, these find the right class far more often than mild or wild chains.
_RIVAL_CHAINS = Phase(_LONG_CHAIN._replace(legs=20), 16)
_SHAKEN_MATCHINGS = Phase(None, 24)


def any_solution(graphlike: bool) -> SidesPlan:
    """For a side without observables."""
    if graphlike:
        return SidesPlan((), (_SHAKEN_MATCHINGS,))
    phases = Phase(_MILD_CHAIN, 2, race=2), Phase(SHORT_CHAIN, 1, osd=True)
    return SidesPlan((Stage(side_rule(MARGINAL, 20, 0.2), 0),), phases)


def typical_cost(graph: Sides) -> float:
    """Of a column that is flipped, in nats."""
    costs = np.minimum(graph.pure, graph.marginal) / NAT
    return float(np.average(costs, weights=np.exp(-costs)))


def sides_plan(
    graph: Sides, layers: int, graphlike: bool, lightest_logical: Callable[[], float]
) -> SidesPlan:
    """The plan for a window of this many layers, before its calibration."""
    linked = len(graph.link_cost) > 0
    if graphlike:
        # With no links, the first matching is the likeliest error.
        return SidesPlan((), (_SHAKEN_MATCHINGS,), doubt_per_vote=1, largest_lead=10, sure_gap=6 * linked)
    edges = int(np.diff(graph.check_start[graph.side_checks].astype(np.int64)).max())
    # Where most errors flip two checks, min-sum often finds no solution by itself.
    nearly_graphlike = len(graph.edge_offset) <= 2.2 * len(graph.pure)
    if (
        edges <= _NARROW * layers
        or nearly_graphlike
        or lightest_logical() <= _LOW_DISTANCE * typical_cost(graph)
    ):
        phases: tuple[Phase, ...] = Phase(SHORT_CHAIN, 24, osd=True), Phase(_MILD_CHAIN, 8)
        # Where both sides have observables, a second opinion costs twice as much.
        share = 0.4 if graph.first_required == 1 else 0.25
        return SidesPlan(
            (Stage(QUICK, share),), phases[: 2 - nearly_graphlike], doubt_per_vote=2, largest_lead=10
        )
    stages = Stage(QUICK, 0.06), Stage(_PATIENT, 0)
    phases = (
        Phase(_MILD_CHAIN, 4, race=4),
        Phase(_WILD_CHAIN, 8, race=8, lead=3),
        Phase(_LONG_CHAIN, 16, race=16, lead=3),
        Phase(_LONG_CHAIN._replace(legs=2), 8, osd=True),
    )
    settles = graph.first_required == 1 and linked and np.isfinite(lightest_logical())
    heaviest = _SETTLED_SHARE * lightest_logical() if settles else None
    return SidesPlan(stages, phases, doubt_per_vote=8, largest_lead=2, heaviest_settled=heaviest)
