"""The paper's decoders on a card. Every number is the integer reference's."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.engines.card.engine import KERNELS, SOLVED, CardEngine, half_words, index_type
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.gf4.reference import IntegerReference
from sagms_sinter.engines.gf4.rules import MessagePassing
from sagms_sinter.engines.interface import Engine
from sagms_sinter.gf2.words import words_for, words_of
from sagms_sinter.gpu.interface import Card
from sagms_sinter.gpu.loading import LoadedProgram
from sagms_sinter.gpu.program import Buffer, Kernel, Program
from sagms_sinter.models.qubits.tanner import TannerGraph

_KNOWN_SHOTS, _KNOWN_ITERATIONS = 32, 8


class PaperOnCard(CardEngine):
    """`cpu_engine` makes the engine with the same answers, which is asked for beliefs."""

    def __init__(
        self, card: Card, graph: TannerGraph, rule: MessagePassing, cpu_engine: Callable[[], Engine]
    ) -> None:
        self._graph, self._rule, self._make_cpu_engine = graph, rule, cpu_engine
        words = words_for(graph.num_checks), graph.observables.shape[2]
        super().__init__(
            card, _program(IntegerReference(graph, rule)), words, Buffer(np.uint8, (graph.num_qubits,))
        )

    @cached_property
    def _cpu_engine(self) -> Engine:
        return self._make_cpu_engine()

    def decode_on_cpu(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        self._cpu_engine.run(syndromes, out)

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        if len(out.beliefs):
            self.decode_on_cpu(syndromes, out)
            return
        answers = self.decode_given(syndromes, len(out.corrections) > 0)
        out.observables[:], out.iterations[:] = answers.observables, answers.iterations
        out.unconverged[:] = answers.status != SOLVED
        if len(out.corrections):
            out.corrections[:] = answers.corrections[:, : self._graph.num_qubits]

    def _prepare(self, loaded: LoadedProgram) -> bool:
        graph, rule = self._graph, replace(self._rule, max_iter=min(self._rule.max_iter, _KNOWN_ITERATIONS))
        # Shot k has about k errors, so that some converge at once, some late and some never.
        singles = _single_errors(graph)
        picks = np.random.default_rng(0).random((_KNOWN_SHOTS, singles.shape[0])) * singles.shape[0]
        syndromes = (picks < np.arange(_KNOWN_SHOTS)[:, None]).astype(np.int64) @ singles % 2 == 1
        known = IntegerReference(graph, rule).decode(syndromes)
        flips = graph.observables[np.arange(graph.num_qubits), known.corrections]
        loaded.write(max_iter=rule.max_iter)
        found = self.answers(loaded, words_of(syndromes))
        loaded.write(max_iter=self._rule.max_iter)
        return (
            np.array_equal(found.observables, np.bitwise_xor.reduce(flips, axis=1))
            and np.array_equal(found.status == SOLVED, known.converged)
            and np.array_equal(found.iterations, known.iterations)
        )


def _single_errors(graph: TannerGraph) -> sparse.csr_array:
    """Binary `[3 * qubit + Pauli - 1][check]`."""
    check = np.repeat(np.arange(graph.num_checks), np.diff(graph.check_start))
    edge, slot = np.nonzero(graph.edge_label[:, None] != np.arange(1, 4))
    entries = np.ones(len(edge), np.int64), (3 * graph.edge_qubit[edge] + slot, check[edge])
    return sparse.csr_array(entries, shape=(3 * graph.num_qubits, graph.num_checks))


def _layers(graph: TannerGraph, edge_term: NDArray[np.int64], layered: bool) -> NDArray[np.int64]:
    """Each check follows the earlier ones whose terms it reads. So a layer at once is as one by one."""
    layers, free_from = np.zeros(graph.num_checks, np.int64), np.zeros(3 * graph.num_qubits, np.int64)
    for check, (first, end) in enumerate(pairwise(graph.check_start) if layered else ()):
        layers[check] = free_from[edge_term[first:end]].max(initial=0)
        free_from[edge_term[first:end]] = layers[check] + 1
    return layers


def _program(reference: IntegerReference) -> Program:
    graph, rule, numbers = reference.graph, reference.rule, reference.format
    qubits, degrees = graph.num_qubits, np.diff(graph.check_start)
    edge_term = numbers.edge_slot * qubits + graph.edge_qubit
    # Checks are placed layer by layer, and arrays hold [edge of a check][place], which threads read together.
    layers = _layers(graph, edge_term, rule.layered)
    order = np.argsort(layers, kind="stable")
    check = np.repeat(np.arange(graph.num_checks), degrees)
    position, place = np.arange(len(check)) - graph.check_start[check], np.argsort(order)[check]
    degree, places = int(degrees.max(initial=1)), max(graph.num_checks, 1)
    term_of = np.zeros((degree, places), index_type(3 * qubits))
    term_of[position, place] = edge_term

    # Sums saturate, so a term adds its messages in the order of the checks.
    by_term, counts = np.argsort(edge_term, kind="stable"), np.bincount(edge_term, minlength=3 * qubits)
    turn = np.arange(len(check)) - np.repeat(np.cumsum(counts) - counts, counts)
    message_of = np.full((counts.max(initial=1), 3 * qubits), degree * places, index_type(degree * places))
    message_of[turn, edge_term[by_term]] = (position * places + place)[by_term]
    first_terms = np.zeros(3 * qubits, np.int16)
    first_terms[edge_term] = numbers.first_message

    singles, (x_degree, z_degree, y_degree) = (
        _single_errors(graph),
        counts.reshape(3, -1).max(axis=1, initial=0),
    )
    constants = {
        "QUBITS": qubits,
        "PLACES": places,
        "LAYERS": layers.max(initial=0) + 1,
        "DEGREE": degree,
        "IS_REGULAR": len(degrees) > 0 and (degrees == degree).all(),
        "X_DEGREE": x_degree,
        "Z_DEGREE": z_degree,
        "Y_DEGREE": y_degree,
        "HAS_BITS": not numbers.has_belief.all(),
        "LAYERED": rule.layered,
        "PRODUCT_SUM": rule.product_sum,
        "GAIN_ROWS": len(reference.gains),
        "OFFSET": reference.offset,
        "SUM_BITS": numbers.sum_bits,
        "BELIEF_BITS": numbers.belief_bits,
    }
    limits = {
        "input_limit": numbers.input_limit,
        "message_limit": numbers.message_limit,
        "tail_reach": numbers.tail_reach,
        "tail_stretch": numbers.tail_stretch,
    }
    tables = {name: np.array(value, np.int32) for name, value in limits.items()} | {
        "layer_start": np.searchsorted(layers[order], np.arange(layers.max(initial=0) + 2)).astype(np.int32),
        "check_of": order.astype(np.int32),
        "degree_of": degrees[order].astype(np.int32),
        "term_of": term_of,
        "message_of": message_of,
        "first_terms": first_terms,
        "priors": numbers.priors.T.astype(np.int16),
        "possible": (numbers.has_belief @ [1, 2, 4]).astype(np.uint8),
        "gains": reference.gains.astype(np.uint16),
        "flip_start": singles.indptr.astype(np.int32),
        "flipped_checks": singles.indices.astype(index_type(places)),
        "observables": half_words(graph.observables),
    }
    # A warp for a small code, where a wider team would wait at its barriers.
    threads = 32 if qubits <= 256 else 128 if qubits <= 2048 else 512
    kernel = Kernel("Paper", threads, 1024 // threads)
    return Program((KERNELS / "paper.cuh",), (kernel,), constants, tables, {"max_iter": Buffer(np.int32)})
