"""The plans that start from belief propagation."""

import math
from typing import NamedTuple

#: Of a soft start, and of the iterations that rank columns.
LOW_GAIN = 0.6


class Run(NamedTuple):
    """One run of min-sum. A range of memory strengths makes it random, and so a member of an ensemble."""

    pairwise: bool
    iterations: int  # of a leg
    memory: tuple[float, float]
    gain: float = 1
    legs: int = 1
    perturbed: bool = False  # whether its first iteration is random too
    soft_start: int = 0  # the first iterations, which have a low gain and no memory


class Round(NamedTuple):
    """An ensemble of 32 members on a shot's likeliest columns."""

    columns_per_event: float  # that its subgraph has, beyond `LEAST_COLUMNS`
    iterations: int  # of a leg
    legs: int
    memory: tuple[float, float]
    quorum: int  # the solutions that it waits for, and the lead that decides a shot
    ranking: int = 4  # the iterations of low gain that rank the columns
    #: The most nats by which a column gains in rank: for being on a side with observables, for being near the
    #: checks that the round before left unsatisfied, and for each such check that it has.
    favours: tuple[float, float, float] = (0, 6, 1.5)
    unfinished: int = 0  # the members that are fused all the same, if too few find a solution
    most_votes: float = math.inf  # it passes on the shots that have more


QUICK = Run(False, 12, (0.25, 0.25), 0.9)
MILD = Run(True, 15, (-0.13, 0.48), legs=6)
#: Where a solution is wrong, such members find the right class far more often than shorter ones do.
LONG = Run(True, 15, (-0.2, 0.6), legs=20)
#: A low gain and strong memory seldom converge, but leave OSD a different order each time.
#: It is perturbed, or a shot that one iteration solves would get copies of that solution as second opinions.
SHORT = Run(False, 8, (-0.5, 0.7), 0.65, perturbed=True)

#: What each iteration adds to a solution's doubt.
NATS_PER_ITERATION = 3
#: The columns that OSD adds to a cluster once it can be solved.
SPARE_COLUMNS = 32

#: With fewer edges in a layer of a side, a code's distance is so low that most shots have a close competitor.
NARROW_EDGES = 1500
#: So they have, however wide the code, if a logical operator costs no more than this many typical errors.
LOW_DISTANCE = 7
#: With no more checks than this for each column, min-sum often finds no solution by itself.
NEARLY_GRAPHLIKE = 2.2
#: The share of typical shots that get second opinions. Those cost double where both sides have observables.
NARROW_DOUBTED, NARROW_DOUBTED_BOTH = 0.4, 0.25
NARROW_OSD_MEMBERS, NARROW_MEMBERS = 24, 8
NARROW_NATS_PER_VOTE, NARROW_LARGEST_LEAD = 2, 10

#: Its soft start halves the wrong solutions, and costs no iterations.
WIDE_QUICK = Run(False, 16, (0.25, 0.25), 0.9, soft_start=2)
WIDE_DOUBTED = 0.1
#: For the basis without observables, where any solution will do.
UNOBSERVED_QUICK = Run(False, 6, (0.25, 0.25), 0.9, soft_start=1)
LEAST_COLUMNS = 200
#: Where a check has more columns than this, subgraphs grow with the square root of that.
USUAL_CHECK_COLUMNS = 35
#: On the gross code at p = 0.004 the first gets 18 % of shots, and the next 2, 0.3, 0.1 and 0.03 %.
ROUNDS = (
    Round(2.5, 12, 1, (-0.1, 0.55), 8, favours=(2, 0, 0)),
    Round(3, 15, 2, (-0.15, 0.6), 8),
    Round(6, 20, 3, (-0.2, 0.7), 6, ranking=3),
    Round(10, 20, 6, (-0.25, 0.75), 4, ranking=5),
    # What is left is hard everywhere. It yields to mild memory, and its first solutions are often wrong.
    Round(16, 15, 32, (-0.15, 0.52), 10, favours=(0, 0, 0), unfinished=32),
    # The whole graph, for a shot that has few solutions yet.
    Round(1000, 15, 20, (-0.15, 0.52), 5, favours=(0, 0, 0), unfinished=4, most_votes=4),
)
#: A shot with a competitor within so many nats gets the last rounds, which remove a quarter of failures.
CLOSE_GAP = 12
LAST_ROUNDS = (
    Round(8, 15, 3, (-0.2, 0.7), 33, ranking=3, favours=(0, 3, 1), unfinished=32),
    Round(8, 15, 3, (-0.2, 0.7), 33, ranking=4, favours=(0, 3, 1), unfinished=32),
)
#: From so many edges in a layer a narrow circuit gets those rounds too, which are as accurate and faster.
#: More of its shots are doubted, and its first round waits for more solutions.
DENSE_EDGES, DENSE_QUORUM, DENSE_LEAST_COLUMNS = 800, 20, 300

#: A cluster of the predecoder's may cost this share of the lightest logical operator. At a half it could tie.
PREDECODED_SHARE = 0.35
#: The predecoder saves time where it finishes this share of typical shots.
LOW_NOISE_FINISHED = 0.85
