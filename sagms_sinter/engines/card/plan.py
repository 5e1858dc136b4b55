"""The tuned numbers of the circuit engine on a card."""

#: Of each run of min-sum.
ITERATIONS = 16
#: The first run starts softly: with a low gain and no memory, which halves its wrong solutions.
FIRST_GAIN, FIRST_MEMORY, SOFT_GAIN, SOFT_START = 0.9, 0.25, 0.6, 2
#: A solution's doubt is the cost of its heaviest cluster, and so many nats for each iteration.
NATS_PER_ITERATION = 3
#: A solution in doubt stands once so many agree, itself included, and none dissents. More doubt needs more.
FEWEST_VOTES, MOST_VOTES, NATS_PER_VOTE = 4, 8, 4
MEMBERS, MEMBER_MEMORY, MEMBER_GAIN = 20, (-0.1, 0.55), 1.0
#: The share of typical shots whose first solutions get second opinions. Where a logical operator costs no
#: more than `LOW_DISTANCE` typical errors, most shots have a close competitor.
DOUBTED, NARROW_DOUBTED, LOW_DISTANCE = 0.1, 0.4, 7

#: A cluster of the predecoder's may cost this share of the lightest logical operator. At a half it could tie.
PREDECODED_SHARE = 0.35
#: And this share without the columns that the other side bears out, or less if it took over a few rounds. On
#: the gross code that stops four in five of its wrong answers to halves of logical operators.
UNWITNESSED_SHARE, LATE_UNWITNESSED_SHARE, FEW_ROUNDS = 0.22, 0.15, 2
#: Where the distance is not low, min-sum's may cost this share if it converges in so few iterations.
PROMPT_SHARE, PROMPT_ITERATIONS = 0.45, 4
#: That operator is known only from above, so it counts as no more than so many typical errors.
HIGHEST_DISTANCE = 13
#: What it is worth to satisfy one more check, in nats.
CHECK_WORTH = 3
MOST_ROUNDS = 8
#: The most hashes that the search for light errors looks up in a shot. Deeper ones are the CPU's.
MOST_LOOKUPS = 200_000
