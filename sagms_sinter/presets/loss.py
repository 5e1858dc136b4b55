"""Decoding lost atoms. `python -m benchmarks.loss --sections settings` varies them."""

#: Of belief propagation on the lost atoms' errors. More take longer, and remove no more failures.
ITERATIONS = 1
#: The share of each prior that follows the flags alone, since belief propagation can be sure and wrong.
CAUTION = 0.05
#: The least probability that a detector is taken to fire with for other reasons than loss.
LEAST_DETECTOR_NOISE = 1e-3
#: In nats: how much more doubt a solution may have, and still stand with no second opinion.
SPARE_DOUBT = 20.0
#: The most votes by which a doubted shot's class must lead.
LARGEST_LEAD = 5
#: In nats: the complementary gap from which a matching stands.
SURE_GAP = 2
#: From this probability, an error counts as free.
FREE_PROBABILITY = 0.45
