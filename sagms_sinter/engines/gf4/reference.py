"""The fixed-point algorithm in plain integers, with every rounding and saturation in sight.

The vector kernel equals it bit for bit, and traces and test vectors come from it. Arrays are int64, so
nothing overflows, and their first axis is the shot. `>>` rounds down, also below zero.
"""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.gf4.fixed_point import fixed_point, gain_table, largest_of
from sagms_sinter.engines.gf4.rules import MessagePassing
from sagms_sinter.models.qubits.tanner import TannerGraph

Integers = NDArray[np.int64]
Bits = NDArray[np.bool_]


class Iteration(NamedTuple):
    """What one iteration did, for the shots that ran it."""

    shots: Integers  # their rows among the syndromes
    weight: Integers  # [shot]: the unsatisfied checks before it
    gains: Integers  # [shot][check], in units of 2**-15
    inputs: Integers  # [shot][edge]: qubit to check
    messages: Integers  # [shot][edge]: check to qubit
    beliefs: Integers  # [shot][qubit][X, Z, Y]
    estimate: Integers  # [shot][qubit]
    residual: Bits  # [shot][check]: the checks that the estimate leaves unsatisfied


class Decoded(NamedTuple):
    corrections: Integers
    converged: Bits
    iterations: Integers
    beliefs: Integers


def saturated(values: Integers, bits: int) -> Integers:
    return np.clip(values, -largest_of(bits) - 1, largest_of(bits))


class IntegerReference:
    """One leg without memory, on syndromes `[shot][check]` relative to the graph's likeliest error."""

    def __init__(self, graph: TannerGraph, rule: MessagePassing) -> None:
        self.graph, self.rule = graph, rule
        self.format = fixed_point(graph, rule.words)
        self.gains = gain_table(graph, rule, self.format.sum_bits).astype(np.int64)
        self.offset = self.format.steps(rule.offset)

    def decode(self, syndromes: Bits) -> Decoded:
        shots = len(syndromes)
        out = Decoded(
            corrections=np.zeros((shots, self.graph.num_qubits), np.int64),
            converged=~np.any(syndromes, axis=1),
            iterations=np.zeros(shots, np.int64),
            beliefs=np.repeat(self.format.priors[None], shots, axis=0),
        )
        for done in self.iterations(syndromes):
            out.corrections[done.shots], out.beliefs[done.shots] = done.estimate, done.beliefs
            out.converged[done.shots] = ~done.residual.any(axis=1)
            out.iterations[done.shots] += 1
        return out

    def iterations(self, syndromes: Bits) -> Iterator[Iteration]:
        """A shot stops once its residual is empty, so an empty syndrome runs no iteration."""
        graph, slots = self.graph, (slice(None), self.graph.edge_qubit, self.format.edge_slot)
        shots, syndromes = np.arange(len(syndromes)), np.asarray(syndromes, np.bool_)
        residual, messages = syndromes, np.zeros((len(shots), len(graph.edge_qubit)), np.int64)
        terms = np.zeros((len(shots), graph.num_qubits, 3), np.int64)
        terms[slots] = self.format.first_message
        for iteration in range(self.rule.max_iter):
            running = residual.any(axis=1)
            if not running.any():
                return
            shots, residual = shots[running], residual[running]
            messages, terms = messages[running], terms[running]
            weight = residual.sum(axis=1)
            gains = self.gains[min(iteration, len(self.gains) - 1), weight[:, None], residual.astype(int)]
            inputs, messages, totals = self._check_step(syndromes[shots], gains, messages, terms)
            beliefs, terms = self._qubit_step(totals)
            estimate = self._estimate(beliefs)
            residual = syndromes[shots] ^ self._syndrome_of(estimate)
            yield Iteration(shots, weight, gains, inputs, messages, beliefs, estimate, residual)

    def _add(self, a: Integers, b: Integers) -> Integers:
        return saturated(a + b, self.format.sum_bits)

    def _check_step(
        self, syndromes: Bits, gains: Integers, sent: Integers, terms: Integers
    ) -> tuple[Integers, Integers, Integers]:
        """Returns what each edge carried to its check and back, and the sum of each slot's messages."""
        inputs, messages, totals = np.zeros_like(sent), np.zeros_like(sent), np.zeros_like(terms)
        largest = self.format.input_limit
        for check, (first, end) in enumerate(pairwise(self.graph.check_start)):
            if first == end:
                continue
            edges = slice(first, end)
            slots = slice(None), self.graph.edge_qubit[edges], self.format.edge_slot[edges]
            extrinsic = self._add(terms[slots], -sent[:, edges])
            inputs[:, edges] = incoming = np.clip(extrinsic, -largest, largest)
            if self.rule.product_sum:
                sizes = self._product_sum(abs(incoming))
            else:
                sizes = self._min_sum(abs(incoming), gains[:, [check]])
            sizes = np.minimum(sizes, self.format.message_limit)
            # The measured bit, and the signs of the other inputs. Zero counts as positive.
            negative = incoming < 0
            flipped = syndromes[:, [check]] ^ (negative.sum(axis=1, keepdims=True) % 2 == 1) ^ negative
            messages[:, edges] = np.where(flipped, -sizes, sizes)
            totals[slots] = self._add(totals[slots], messages[:, edges])
            if self.rule.layered:
                terms[slots] = saturated(extrinsic + messages[:, edges], self.format.belief_bits)
        return inputs, messages, totals

    def _min_sum(self, sizes: Integers, gain: Integers) -> Integers:
        # A check with one edge has no other input, which counts as the largest.
        ranked = np.sort(np.column_stack([sizes, np.full(len(sizes), self.format.input_limit)]), axis=1)
        smallest_other = np.where(sizes == ranked[:, :1], ranked[:, 1:2], ranked[:, :1])
        return np.maximum(((smallest_other * gain + (1 << 14)) >> 15) - self.offset, 0)

    def _product_sum(self, sizes: Integers) -> Integers:
        """Each edge joins the fold of the edges before it with the fold of those after it."""
        if sizes.shape[1] == 1:
            return np.full_like(sizes, self.format.input_limit)
        befores = list(accumulate(sizes.T[:-1], self._box_plus))
        afters = list(accumulate(sizes.T[:0:-1], self._box_plus))[::-1]
        return np.column_stack([afters[0], *map(self._box_plus, befores[:-1], afters[1:]), befores[-1]])

    def _box_plus(self, a: Integers, b: Integers) -> Integers:
        return np.maximum(np.minimum(a, b) - self._tail_difference(abs(a - b), a + b), 0)

    def _tail_difference(self, a: Integers, b: Integers) -> Integers:
        """ln(1 + e^-a) - ln(1 + e^-b): from a straight line in 8 bits, and from a quartic in 16."""
        lack_a, lack_b = (np.maximum(self.format.tail_reach - x, 0) for x in (a, b))
        if self.format.sum_bits == 8:
            return (lack_a - lack_b + 2) >> 2
        square_a, square_b = (((x * self.format.tail_stretch) ** 2 >> 16) + 1 for x in (lack_a, lack_b))
        return ((square_a**2 >> 16) - (square_b**2 >> 16) + 128) >> 8

    def _qubit_step(self, totals: Integers) -> tuple[Integers, Integers]:
        """Returns the beliefs, and each slot's term: its message before an edge's own is taken off."""
        add, priors, bits = self._add, self.format.priors, self.format.belief_bits
        from_x, from_z, from_y = np.moveaxis(totals, 2, 0)
        x = saturated(add(add(priors[:, 0], from_z), from_y), bits)
        z = saturated(add(add(priors[:, 1], from_x), from_y), bits)
        y = saturated(add(priors[:, 2], add(from_x, from_z)), bits)
        beliefs = np.stack([x, z, y], axis=2)
        terms = np.stack([self._term(x, z, y), self._term(z, x, y), self._term(y, x, z)], axis=2)
        # A qubit that can suffer only one Pauli is a bit: its one slot's term is its belief.
        binary = ~self.format.has_belief.all(axis=1)
        beliefs[:, binary] = terms[:, binary] = saturated(priors + totals, bits)[:, binary]
        return beliefs, terms

    def _term(self, own: Integers, other: Integers, third: Integers) -> Integers:
        """ln(1 + e^-own) - ln(e^-other + e^-third)."""
        leading = self._add(np.minimum(other, third), -np.minimum(own, 0))
        tails = self._tail_difference(abs(own), abs(self._add(other, -third)))
        return saturated(leading + tails, self.format.belief_bits)

    def _estimate(self, beliefs: Integers) -> Integers:
        """The lowest of 0 for I and the beliefs in X, Z and Y. Ties go to the first."""
        return np.pad(np.where(self.format.has_belief, beliefs, 0), ((0, 0), (0, 0), (1, 0))).argmin(axis=2)

    def _syndrome_of(self, estimate: Integers) -> Bits:
        paulis, starts = estimate[:, self.graph.edge_qubit], self.graph.check_start
        anticommutes = (paulis != 0) & (paulis != self.graph.edge_label)
        counts = np.pad(np.cumsum(anticommutes, axis=1), ((0, 0), (1, 0)))
        return (counts[:, starts[1:]] - counts[:, starts[:-1]]) % 2 == 1
