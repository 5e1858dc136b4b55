"""The effort that the two-sided engine spends on a shot, and the rule that sets it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sagms_sinter.engines.common.kernels.legs import ONE
from sagms_sinter.engines.sides.kernels.layout import ALONE, MARGINAL, PAIRWISE, SideRule, Sides

#: With fewer edges in a layer of a side, a code's distance is so low that most shots are near a rival class.
_NARROW = 1500
#: OSD takes cubic time, and is cheap beside a chain up to about this many checks.
_CHEAP_OSD = 1500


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
    rule: SideRule
    chains: int
    osd: bool = False  # whether ordered statistics finish each chain
    race: int = 1  # how many chains run side by side, of which the quickest count
    lead: int = 0  # the least that a shot needs once it has come this far


@dataclass(frozen=True)
class SidesPlan:
    stages: tuple[Stage, ...]
    phases: tuple[Phase, ...]
    doubt_per_vote: float  # each such step past the threshold asks for one more solution to agree
    largest_lead: int
    #: Whether so many shots are in doubt that seeking a rival for all the others adds little time.
    probes_all: bool = False

    def described(self) -> dict[str, Any]:
        return {
            "stages": [
                _described(stage.rule) | {"doubt_threshold": stage.threshold} for stage in self.stages
            ],
            "phases": [
                _described(phase.rule) | {"chains": phase.chains, "race": phase.race, "osd": phase.osd}
                for phase in self.phases
            ],
            "agreement": self.largest_lead,
        }


def _described(rule: SideRule) -> dict[str, Any]:
    return {
        "coupling": ("none", "marginal", "pairwise")[rule.coupling],
        "legs": rule.legs,
        "max_iter": rule.updates_per_leg,
        "gain": round(rule.gain / ONE, 3),
        "memory_min": round(rule.memory_min / ONE, 3),
        "memory_max": round((rule.memory_min + rule.memory_span) / ONE, 3),
    }


_ALONE_FIRST = Stage(side_rule(ALONE, 5, 0.4, 0.8), 0.02)
_QUICK = side_rule(MARGINAL, 12, 0.25, 0.9)
_PATIENT = side_rule(PAIRWISE, 20, 0.125, 0.97)
_MILD_CHAIN = side_rule(PAIRWISE, 15, (-0.13, 0.48), legs=6)
#: Strong memory breaks the local traps that are the hard shots at low noise.
_WILD_CHAIN = side_rule(PAIRWISE, 15, (-0.35, 0.85), legs=30)
#: At high noise they are hard everywhere, and yield to long runs with a range in between.
_LONG_CHAIN = side_rule(PAIRWISE, 15, (-0.2, 0.6), legs=80)
#: A low gain and strong memory seldom converge, but leave OSD a different order each time.
_SHORT_CHAIN = side_rule(MARGINAL, 8, (-0.5, 0.7), 0.65)

#: Where a solution is wrong, these find the right class far more often than mild or wild chains.
RIVAL_CHAINS = Phase(_LONG_CHAIN._replace(legs=20), 16)

#: For a side without observables, where any solution will do.
ANY_SOLUTION = SidesPlan(
    (Stage(side_rule(MARGINAL, 20, 0.2), 0),),
    (Phase(_MILD_CHAIN, 2, race=2), Phase(_SHORT_CHAIN, 1, osd=True)),
    doubt_per_vote=1,
    largest_lead=1,
)


def sides_plan(graph: Sides, layers: int) -> SidesPlan:
    """The plan before calibration, which sets its thresholds and may drop its uncoupled stage."""
    edges = int(np.diff(graph.check_start[graph.side_checks].astype(np.int64)).max())
    checks = int(np.diff(graph.side_checks).max())
    # Where errors flip two checks, as in a surface code, min-sum often finds no solution by itself.
    graphlike = len(graph.edge_offset) <= 2.2 * len(graph.pure)
    if edges <= _NARROW * layers and checks <= _CHEAP_OSD:
        phases: tuple[Phase, ...] = Phase(_SHORT_CHAIN, 24, osd=True), Phase(_MILD_CHAIN, 8)
        # Where both sides have observables, a second opinion costs twice as much.
        share = 0.4 if graph.first_required == 1 else 0.25
        return SidesPlan((Stage(_QUICK, share),), phases[: 2 - graphlike], doubt_per_vote=2, largest_lead=10)
    if graphlike:
        phase = Phase(_SHORT_CHAIN._replace(updates_per_leg=16), 8, osd=True)
        return SidesPlan((Stage(_QUICK, 0.2),), (phase,), doubt_per_vote=4, largest_lead=3)
    alone = (_ALONE_FIRST,) if graph.first_required == 1 and len(graph.link_cost) else ()
    stages = *alone, Stage(_QUICK, 0.06), Stage(_PATIENT, 0)
    phases = (
        Phase(_MILD_CHAIN, 4, race=4),
        Phase(_WILD_CHAIN, 8, race=8, lead=3),
        Phase(_LONG_CHAIN, 16, race=16, lead=3),
        Phase(_LONG_CHAIN._replace(legs=2), 8 if checks <= _CHEAP_OSD else 2, osd=True),
    )
    return SidesPlan(stages, phases, doubt_per_vote=8, largest_lead=2)
