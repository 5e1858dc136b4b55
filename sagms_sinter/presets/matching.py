"""The plan for a model whose columns are nearly all edges, or sums of two."""

#: A matching stands if its complementary gap is at least this, in nats.
SURE_GAP = 6
#: Otherwise up to so many randomised runs vote.
MEMBERS = 24
#: Each such step below the sure gap asks for one more to agree, up to the largest lead.
NATS_PER_VOTE = 1
LARGEST_LEAD = 10
#: The same where min-sum informs those runs. On a honeycomb code, 6 and 1 ask for two thirds more of them.
INFORMED_SURE_GAP, INFORMED_NATS_PER_VOTE = 5, 1.5

#: The other columns are hard. Their share of the odds may be so much for each error of a typical shot, within
#: these limits. At 3.5 %, min-sum is a third quicker on a colour code of distance 3, and as accurate.
HARD_SHARE_PER_ERROR = 0.003
LEAST_HARD_SHARE, LARGEST_HARD_SHARE = 0.02, 0.1
#: The same where errors are split locally. With S gates at distance 3, min-sum first fails 12 % more often.
LOCAL_HARD_SHARE = 0.2
#: Where a check of a hard column has fired: the sure gap in typical errors, and its rise with their share.
#: With no rise, a circuit of S gates alone, whose share is 15 %, fails a third more often.
HARD_SURE_GAP, SURE_GAP_PER_HARD_SHARE = 1.3, 8
#: The further votes that such a shot needs if its gap is 0.
HARD_VOTES = 8
