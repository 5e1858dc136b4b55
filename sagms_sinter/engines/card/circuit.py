"""A circuit's shots on a card: a predecoder, then min-sum, and the CPU for what is still in doubt."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.engines.card import plan
from sagms_sinter.engines.card.engine import HANDED_OVER, SOLVED, CardEngine
from sagms_sinter.engines.card.tables import CardGraph, Thresholds
from sagms_sinter.engines.circuit.calibration import typical_syndromes
from sagms_sinter.engines.circuit.kernels.layout import NAT
from sagms_sinter.engines.common.outputs import NO_BELIEFS, NO_CORRECTIONS, Outputs, like_outputs
from sagms_sinter.engines.interface import Engine
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import row_hashes
from sagms_sinter.gf2.words import words_for, words_of
from sagms_sinter.gpu.interface import Card
from sagms_sinter.gpu.loading import LoadedProgram
from sagms_sinter.gpu.program import Buffer
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.dem.timeline import timeline_of
from sagms_sinter.models.splitting.halves import Halves

_KNOWN_SHOTS = 32


class CheckingEngine(Engine, Protocol):
    #: `[set][detector]`: a syndrome that is odd on one cannot occur.
    even_sets: sparse.csr_array

    def parities(self, syndromes: NDArray[np.uint64]) -> NDArray[np.uint64]: ...


class CircuitOnCard(CardEngine):
    """`places` has, for each column of the halves, its `4 * qubit + Pauli` in a correction of the CPU."""

    def __init__(self, card: Card, halves: Halves, cpu: CheckingEngine, places: NDArray[np.int64]) -> None:
        self.graph, self._cpu, self._halves = CardGraph(halves), cpu, halves
        self.can = self.can._replace(reject_impossible=True)
        program = self.graph.program
        words = words_for(halves.flips.shape[1]), words_for(halves.observables.shape[1])
        super().__init__(card, program, words, Buffer(program.types["Index"], (self.graph.most_columns,)))
        self._places = places
        self._column_of = np.full(self.graph.num_columns + 1, -1)
        self._column_of[self.graph.numbers] = np.arange(halves.num_columns)
        advises = np.zeros((1, halves.flips.shape[1]), np.bool_)
        advises[0, self.graph.detectors] = self.graph.detector_sides < halves.first_required
        self._advising = words_of(advises)

    def takes(self, errors: IndependentErrors) -> bool:
        return gf2.odd_entries(errors.flips @ self._cpu.even_sets.T).nnz == 0

    def decode_on_cpu(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        self._cpu.run(syndromes, out)

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        answers = self.decode_given(syndromes, len(out.corrections) > 0)
        # The card does not look at every detector, so it can answer a syndrome that cannot occur.
        is_left = (answers.status == HANDED_OVER) | self._cpu.parities(syndromes).any(axis=1)
        out.observables[:], out.iterations[:] = answers.observables, answers.iterations
        if len(out.corrections):
            shots = np.flatnonzero(~is_left)
            if self._advising.any():
                out.corrections[shots] = self._on_cpu(syndromes[shots] & self._advising, out).corrections
            row, column = self._chosen(answers.corrections[shots])
            qubit, pauli = np.divmod(self._places[column], 4)
            np.bitwise_xor.at(out.corrections, (shots[row], qubit), pauli.astype(np.uint8))
        shots = np.flatnonzero(is_left)
        left = self._on_cpu(syndromes[shots], out)
        out.observables[shots], out.unconverged[shots] = left.observables, left.unconverged
        out.iterations[shots] += left.iterations
        if len(out.corrections):
            out.corrections[shots] = left.corrections.reshape(len(shots), out.corrections.shape[1])
        if len(out.beliefs):
            unused = like_outputs(
                out._replace(corrections=NO_CORRECTIONS), len(syndromes), out.beliefs.shape[1]
            )
            self._cpu.run(syndromes, unused._replace(beliefs=out.beliefs))

    def _on_cpu(self, syndromes: NDArray[np.uint64], like: Outputs) -> Outputs:
        out = like_outputs(like._replace(beliefs=NO_BELIEFS), len(syndromes), like.corrections.shape[1])
        if len(syndromes):
            self._cpu.run(syndromes, out)
        return out

    def _chosen(self, corrections: NDArray[np.unsignedinteger]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows and the columns of the halves, from the card's padded lists."""
        row, member = np.nonzero(corrections != self.graph.num_columns)
        return row, self._column_of[corrections[row, member]]

    def _prepare(self, loaded: LoadedProgram) -> bool:
        loaded.write(measures_doubt=1, **Thresholds()._asdict())
        syndromes, flips = self._known_problem()
        alone = self.answers(loaded, syndromes)
        # The shots have a fixed seed and the kernels are exact, so every card finds the same thresholds.
        first = self.answers(loaded, words_of(typical_syndromes(self._halves)))
        thresholds = self._thresholds(np.sort(first.iterations[first.status == SOLVED]))
        loaded.write(measures_doubt=0, **thresholds._asdict())
        # Min-sum alone may miss some. With the search for light errors, no wrong answer may stand.
        right = (alone.status == SOLVED) & (alone.observables == flips).all(axis=1)
        found = self.answers(loaded, syndromes)
        wrong = (found.status != HANDED_OVER) & (found.observables != flips).any(axis=1)
        return bool(right[0] and right.sum() >= min(len(right), 2) and not wrong.any())

    def _thresholds(self, doubts: NDArray[np.uint32]) -> Thresholds:
        """From the sorted doubts of typical shots."""
        typical, timeline = self.graph.typical_cost, timeline_of(self._halves, self._halves.total_odds())
        lightest = float((NAT * timeline.logical_costs()).min(initial=plan.HIGHEST_DISTANCE * typical))
        is_narrow = lightest <= plan.LOW_DISTANCE * typical
        doubted = plan.NARROW_DOUBTED if is_narrow else plan.DOUBTED
        usual = int(doubts[int((1 - doubted) * len(doubts))]) if len(doubts) else 0
        return Thresholds(
            heaviest_predecoded=round(plan.PREDECODED_SHARE * lightest),
            heaviest_unwitnessed=round(plan.UNWITNESSED_SHARE * lightest),
            heaviest_unwitnessed_late=round(plan.LATE_UNWITNESSED_SHARE * lightest),
            heaviest_prompt=-1 if is_narrow else round(plan.PROMPT_SHARE * lightest),
            # However low the noise, one ordinary error that is found at once raises no doubt.
            largest_doubt=max(usual, round(typical + NAT * (1 + 2 * plan.NATS_PER_ITERATION))),
        )

    def _known_problem(self) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
        """The syndromes and observables of no error, and of the likeliest that have no twin."""
        halves = self._halves
        _, kinds, counts = np.unique(row_hashes(halves.flips), return_inverse=True, return_counts=True)
        usable = np.flatnonzero((halves.side >= halves.first_required) & (counts[kinds] == 1))
        columns = usable[np.argsort(-halves.total_odds()[usable], kind="stable")[:_KNOWN_SHOTS]]
        syndromes, flips = (words_of(each[columns]) for each in (halves.flips, halves.observables))
        return np.pad(syndromes, ((1, 0), (0, 0))), np.pad(flips, ((1, 0), (0, 0)))
