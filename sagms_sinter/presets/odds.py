"""The search for a competing class, and class sums."""

from typing import NamedTuple

from sagms_sinter.presets.stages import Run


class OsdEffort(NamedTuple):
    """OSD around a solution."""

    tries: int
    columns: int  # that each takes, with more for each of the solution's own
    kept: int  # of the changes of class that each finds


#: The members that look for one.
SEARCH_MEMBERS = 16
#: A shot gets a member for each so many iterations that it took, which bounds the cost.
ITERATIONS_PER_MEMBER = 12
#: The legs of a member that proposes solutions for a class sum.
PROPOSING_LEGS = 12
MOST_COMPETITORS = 12
#: One that costs this many nats more than the cheapest cannot make it up by numbers.
HOPELESS = 8
SEARCH_RUN = Run(False, 3, (-0.2, 0.3), 0.4, perturbed=True)
#: For a ranking, and for odds.
RANKING_SEARCH, ODDS_SEARCH = OsdEffort(1, 64, 3), OsdEffort(3, 128, 8)
#: A window's light logical operators are sought from so many stretches of it, each among so many columns.
STRETCHES, LOGICAL_COLUMNS, LOGICALS = 16, 1500, 24
#: A shot whose nearest competitor costs less than this gets its odds from a sum.
SUMMED_BELOW = 18
#: A sum also takes the errors next to so many competitors.
SURROUNDED = 4
#: So it does those next to an error that costs less than this, in nats.
NEARLY_FREE = 1.5

#: Up to so many detectors and observables, odds are exact. Their table takes seconds, and 400 MB to make.
EXACT_BITS = 24
#: A shot that took more iterations gets a sum, and members in proportion, up to so many doublings of these.
HARD_ITERATIONS, HARD_MEMBERS, MOST_DOUBLINGS = 40, 16, 3
