"""Every integer that the fixed-point algorithm is given: its format, priors, limits and gains.

The reference and each kernel take them from here, so they can differ only in their arithmetic.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.legs import ONE
from sagms_sinter.engines.gf4.kernels.layout import PRIOR_LIMIT, SCALE
from sagms_sinter.engines.gf4.rules import MessagePassing, WordLengths
from sagms_sinter.models.qubits.tanner import TannerGraph

FINEST_STEP = 1 / SCALE
_FINEST_BYTE_STEP = 1 / 4
#: By the bits of a message: the steps for the largest prior, over the root of a slot's edges. With fewer the
#: rounding is coarse, and with more the saturated messages cannot outvote it. Measured on 3, 5 and 8 edges.
_PRIOR_STEPS = {3: 1.5, 4: 2.75, 5: 4.7, 6: 8.0, 7: 11.6}
#: For the priors of the likely Paulis.
_AMPLE_STEPS = 24
#: So that a 16-bit product with a gain can be rounded.
_LARGEST_INPUT = (1 << 14) - 1
#: So that the difference of two straight tails can be rounded in a byte.
_LARGEST_BYTE_REACH = 60


@dataclass(frozen=True)
class FixedPoint:
    """A graph's numbers in whole steps."""

    step: float  # in nats
    bits: int  # of a message
    belief_bits: int
    priors: NDArray[np.int64]  # [qubit][Pauli - 1]
    has_belief: NDArray[np.bool_]  # [qubit][Pauli - 1]: all three, or a qubit's only Pauli, or none
    edge_slot: NDArray[np.int64]  # [edge]: from `edge_slots`
    first_message: NDArray[np.int64]  # [edge]
    input_limit: int  # the largest magnitude that a check takes in
    message_limit: int  # and that it sends
    tail_reach: int  # ln(1 + e^-x) counts as zero from here on
    tail_stretch: int  # for 16-bit sums only

    @property
    def sum_bits(self) -> int:
        """The width of the adders, and of a lane of the vector kernel."""
        return _sum_bits(self.belief_bits)

    def steps(self, nats: float) -> int:
        return min(round(nats / self.step), self.input_limit)


def _sum_bits(belief_bits: int) -> int:
    return 8 if belief_bits <= 8 else 16


def largest_of(bits: int) -> int:
    return (1 << (bits - 1)) - 1


def limited_priors(graph: TannerGraph) -> NDArray[np.float64]:
    """The priors that the kernels use. Only a qubit with one Pauli or none keeps infinite ones."""
    impossible = np.isinf(graph.priors) & (np.isfinite(graph.priors).sum(axis=1) <= 1)[:, None]
    return np.where(impossible, np.inf, np.minimum(graph.priors, PRIOR_LIMIT))


def edge_slots(graph: TannerGraph) -> NDArray[np.int64]:
    """Each edge's label - 1. A qubit with one Pauli has one slot for all its edges, at that Pauli - 1."""
    possible, qubit = np.isfinite(graph.priors), graph.edge_qubit
    return np.where(possible.sum(axis=1)[qubit] == 1, possible.argmax(axis=1)[qubit], graph.edge_label - 1)


def first_messages(graph: TannerGraph, priors: NDArray) -> NDArray:
    """For each edge, the smaller prior of the two Paulis that anticommute with its label."""
    qubit, label = graph.edge_qubit, graph.edge_label
    return np.minimum(priors[qubit, label % 3], priors[qubit, (label + 1) % 3])


def message_limit_in_nats(graph: TannerGraph) -> float:
    """The most that a check may send, in float64 and in the longest words.

    It keeps the sum of a slot's messages within int16: letting sums saturate instead leaves
    several times as many shots unconverged on dense codes. It also lets one check outvote any prior.
    """
    priors = limited_priors(graph)
    largest_prior = float(priors[np.isfinite(priors)].max(initial=0))
    largest_degree = int(np.bincount(4 * graph.edge_qubit + graph.edge_label).max(initial=1))
    share = (largest_of(16) / SCALE - largest_prior) / largest_degree
    return max(min(share, 100.0), largest_prior + 1)


def _prior_steps(words: WordLengths, belief_bits: int, typical_degree: float) -> int:
    """The most steps of a prior. The checks must outvote it, so they get three quarters of a belief."""
    steps = largest_of(words.bits)
    if words.step is None:
        root = math.sqrt(typical_degree)
        steps = int(_PRIOR_STEPS[words.bits] * root) if words.bits in _PRIOR_STEPS else 1 << (words.bits - 3)
    return max(min(steps, 1 << (belief_bits - 3)), 2)


def _default_step(priors: NDArray[np.float64], prior_steps: int, belief_bits: int) -> float:
    """Min-sum hardly depends on the scale of its priors, so the step grows with them as the noise falls."""
    finest = _FINEST_BYTE_STEP if _sum_bits(belief_bits) == 8 else FINEST_STEP
    largest = float(np.minimum(priors[np.isfinite(priors)], PRIOR_LIMIT).max(initial=0))
    if round(largest / finest) <= prior_steps:
        return finest
    # Under biased noise the rare Paulis saturate, sooner than leave the likely ones too few steps.
    likeliest = priors.min(axis=1)
    typical = max(float(np.median(likeliest[np.isfinite(likeliest)])), 1.0)
    # With all of its quarter of a belief, a prior's first messages would already be at their limit.
    steps = min(prior_steps, 0.75 * 2 ** (belief_bits - 3))
    return max(min(largest / steps, typical / min(_AMPLE_STEPS, 0.75 * prior_steps)), finest)


def fixed_point(graph: TannerGraph, words: WordLengths) -> FixedPoint:
    bits = words.bits
    belief_bits = words.belief_bits or min(bits + 3, _sum_bits(bits))
    in_bytes, largest_belief = _sum_bits(belief_bits) == 8, largest_of(belief_bits)
    linked = np.bincount(graph.edge_qubit, minlength=graph.num_qubits) > 0
    edge_slot = edge_slots(graph)
    degrees = np.unique(3 * graph.edge_qubit + edge_slot, return_counts=True)[1]
    prior_steps = _prior_steps(words, belief_bits, float(np.median(degrees)) if len(degrees) else 1)
    step = words.step or _default_step(graph.priors[linked], prior_steps, belief_bits)

    nats = np.rint(np.minimum(graph.priors, PRIOR_LIMIT) * SCALE) / SCALE
    most = np.where(np.isfinite(graph.priors), prior_steps, largest_belief)
    priors = np.minimum(np.rint(nats / step), most).astype(np.int64)
    has_belief = np.isfinite(limited_priors(graph))

    if belief_bits == 16 and step == FINEST_STEP:
        limit = round(message_limit_in_nats(graph) * SCALE)
    else:
        # A slot's messages must fit beside its prior, for the same reason.
        largest_prior = min(int(priors[has_belief & linked[:, None]].max(initial=0)), largest_belief // 2)
        limit = max((largest_belief - largest_prior) // int(degrees.max(initial=1)), 1)
    reach = min(round(2.5 / step), _LARGEST_BYTE_REACH) if in_bytes else max(round(5.7 / step), 1)
    return FixedPoint(
        step=step,
        bits=bits,
        belief_bits=belief_bits,
        priors=priors,
        has_belief=has_belief,
        edge_slot=edge_slot,
        first_message=first_messages(graph, np.where(has_belief, priors, largest_belief)),
        input_limit=min(largest_of(bits), _LARGEST_INPUT),
        message_limit=min(largest_of(bits), limit),
        tail_reach=reach,
        tail_stretch=0 if in_bytes else round((math.log(2) / step / 256) ** 0.25 * 65536 / reach),
    )


def gamma_denominator(graph: TannerGraph) -> int:
    return max(int(graph.model.checks.shape[0]), 1)


def exact_gains(graph: TannerGraph, rule: MessagePassing) -> NDArray[np.float64]:
    """As `gain_table`, in float64."""
    gammas = np.arange(graph.num_checks + 1) / gamma_denominator(graph)
    if rule.gain is not None:
        return np.ascontiguousarray(rule.gain.at(gammas)[: rule.max_iter])
    gain = np.maximum(rule.alpha_max - (rule.alpha_max - rule.alpha_min) * gammas, 0)
    return np.column_stack([gain, gain * rule.eta_unsat])[None]


def gain_table(graph: TannerGraph, rule: MessagePassing, sum_bits: int) -> NDArray[np.uint16]:
    """`[iteration][unsatisfied checks][whether this one is]`, in units of 1 / ONE.

    The last row serves every later iteration.
    """
    if rule.gain is None:
        weights, checks = np.arange(graph.num_checks + 1, dtype=np.int64), gamma_denominator(graph)
        slope = int((rule.alpha_max - rule.alpha_min) * ONE * 65536 / checks)
        gain = np.maximum(round(rule.alpha_max * ONE) - ((weights * slope) >> 16), 0)
        boosted = np.minimum((gain * round(rule.eta_unsat * ONE)) >> 15, ONE)
        gains = np.column_stack([gain, boosted])[None]
    else:
        gains = np.rint(exact_gains(graph, rule) * ONE).astype(np.int64)
    if sum_bits == 8:
        gains = np.minimum((gains + 128) >> 8, 127) << 8
    return np.ascontiguousarray(gains, np.uint16)
