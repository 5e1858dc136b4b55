"""Sampling a circuit whose atoms get lost.

As in Stim, each shot is a Pauli frame on top of one noiseless reference run. Leaving a gate out of the
frame's path gives the right randomness for any Clifford circuit. Only the reference is not that of the
shot's own gates. So every sign that can be moved, of Pauli gates, feedback and gates' own signs, is moved
into the frame. What remains of a CSS circuit has the same reference, whichever gates are left out.
"""

import itertools
from functools import cache

import numpy as np
import stim
from numpy.typing import NDArray

from sagms_sinter.circuits.instructions import CHAINED, Instruction, Product, walk
from sagms_sinter.circuits.lines import repeated
from sagms_sinter.circuits.loss import conserved_paulis, loss_of
from sagms_sinter.codes.limits import require_program_size
from sagms_sinter.codes.paulis import PAULI_LETTERS, X, Y, Z
from sagms_sinter.decoding.settings import whole_number
from sagms_sinter.gf2.words import bits_of, words_for
from sagms_sinter.sampling.kernels import frames as kinds
from sagms_sinter.sampling.kernels.frames import FrameProgram, Frames, run_frames, transpose_bits

#: Of 64 shots each, in one pass through the circuit.
_WORDS = 32
_STIM_ORDER = (0, X, Y, Z)


def sample_with_loss(
    circuit: stim.Circuit, shots: int, seed: int | None = None
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Samples a circuit in which `I_ERROR[loss](p)` loses each of its targets with probability p.

    A gate on a lost atom does nothing, its measurement says "lost", and a reset brings a new atom.

    Returns:
        The `[shot][measurement]` records, and which of them were lost. A lost record is a random bit.

    Examples:
        >>> circuit = stim.Circuit("X 0 \\n I_ERROR[loss](1) 0 \\n CX 0 1 \\n M 0 1")
        >>> records, lost = sample_with_loss(circuit, 1)
        >>> bool(records[0, 1]), lost[0].tolist()
        (False, [True, False])
    """
    if not isinstance(circuit, stim.Circuit):
        raise TypeError(
            f"expected a stim.Circuit, not a {type(circuit).__name__}; for a file, see stim.Circuit.from_file"
        )
    shots = whole_number("shots", shots, 0, 1 << 40)
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0, (1 << 128) - 1))
    records, lost = (
        bits_of(packed, circuit.num_measurements) for packed in LossSampler(circuit, rng).sample(shots)
    )
    return records, lost


class LossSampler:
    def __init__(self, circuit: stim.Circuit, rng: np.random.Generator) -> None:
        require_program_size(circuit)
        self._program, self._qubits = _Compiler(circuit).program, circuit.num_qubits
        self._state = rng.bit_generator.random_raw(1)

    def sample(self, shots: int) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """The records and the flags, bit-packed."""
        count, words = len(self._program.reference), max(min(words_for(shots), _WORDS), 1)
        width, tile = words_for(count), np.zeros(64, np.uint64)
        # One more qubit is never lost, and pads a record that measures none.
        rows = [self._qubits + 1] * 3 + [64 * width] * 2 + [3]
        frames = Frames._make([*(np.zeros((each, words), np.uint64) for each in rows), self._state])
        records, lost = np.empty((2, shots, width), np.uint64)
        for start in range(0, shots, 64 * words):
            run_frames(self._program, frames)
            transpose_bits(frames.records, tile, records[start : start + 64 * words])
            transpose_bits(frames.flags, tile, lost[start : start + 64 * words])
        size = -(-count // 8)
        return records.view(np.uint8)[:, :size].copy(), lost.view(np.uint8)[:, :size].copy()


#: A step's row of `FrameProgram.steps`, and its probability.
_Step = tuple[int, int, int, int, int, float]
#: Steps, unrolled; the lines of the reference circuit, whose loops stay folded; and a count of records.
_Block = tuple[list[_Step], list[str], int]


class _Compiler:
    def __init__(self, circuit: stim.Circuit) -> None:
        self._padding, self._measured = circuit.num_qubits, 0
        self._qubits: list[int] = []
        self._paulis: list[int] = []
        self._gates: dict[str, int] = {}
        self._channels: dict[tuple[float, ...], int] = {}
        ((steps, reference, _),) = self._repeat(1, walk(circuit, self._visit, self._repeat))
        table = np.array(steps, np.float64).reshape(-1, 6)
        channels = np.zeros((len(self._channels), 16))
        for row, probabilities in zip(channels, self._channels, strict=True):
            row[: len(probabilities)] = np.cumsum(probabilities) / sum(probabilities)
        self.program = FrameProgram(
            table[:, :5].astype(np.int64),
            table[:, 5].copy(),
            np.array(self._qubits, np.int64),
            np.array(self._paulis, np.uint8),
            np.array([_gate_table(name)[0] for name in self._gates], np.uint64).reshape(-1, 4, 5),
            channels,
            stim.Circuit("\n".join(reference)).reference_sample(),
        )

    def _visit(self, line: Instruction) -> list[_Block]:
        reference: list[str] = []
        steps = [] if line.name == "DETECTOR" else self._steps(line, reference)
        self._measured += line.num_measurements
        return [(steps, reference, line.num_measurements)]

    def _repeat(self, count: int, body: list[_Block]) -> list[_Block]:
        self._measured += (count - 1) * (records := sum(block[2] for block in body))
        steps, lines = [step for block in body for step in block[0]], [x for block in body for x in block[1]]
        return [(steps * count, repeated(count, lines) if count > 1 else lines, records * count)]

    def _steps(self, line: Instruction, reference: list[str]) -> list[_Step]:
        name, gate, probabilities = line.name, line.gate, line.arguments
        if loss := loss_of(line):
            return [self._step(kinds.LOSE, loss.qubits, loss.together, probability=loss.probability)]
        if name in CHAINED:
            kind = kinds.CORRELATED_NOISE if name == "E" else kinds.ELSE_NOISE
            return self._products(kind, line.products(), probabilities[0])
        if gate.is_unitary and not gate.takes_pauli_targets:
            return self._unitary(line, reference)
        if gate.produces_measurements or gate.is_reset or gate.is_unitary:
            reference.append(str(line._replace(tag="")))
        if (channel := _channel(name, probabilities)) is not None:
            kind = kinds.HERALDED_NOISE if gate.produces_measurements else kinds.NOISE
            table = self._channels.setdefault(channel, len(self._channels)) if any(channel) else 0
            return [self._step(kind, line.qubits, 1 + gate.is_two_qubit_gate, table, sum(channel))]
        if gate.produces_measurements:
            kind = kinds.MEASURE_AND_RESET if gate.is_reset else kinds.MEASURE
            return self._products(kind, line.products(), sum(probabilities))
        if gate.is_reset or gate.is_unitary:
            return self._products(kinds.RESET if gate.is_reset else kinds.ROTATE, line.products(), 0)
        return []

    def _unitary(self, line: Instruction, reference: list[str]) -> list[_Step]:
        if "[" not in line.targets:
            return self._gate(line.name, line.qubits, reference)
        steps, paulis = [], conserved_paulis(line.name)
        for pair in line.split():
            if len(qubits := pair.qubits) == 2:
                steps += self._gate(line.name, qubits, reference)
            elif qubits and paulis and pair.records:
                side, back = int(pair.targets.startswith("rec")), -pair.records[0]
                if paulis[1 - side] != Z or back > self._measured:
                    raise ValueError(
                        f"{pair} acts on a record, or is controlled by one before the first; mend it"
                    )
                steps += self._products(kinds.FEEDBACK, [[(back, 0), (qubits[0], paulis[side])]], 0)
        return steps

    def _gate(self, name: str, qubits: list[int], reference: list[str]) -> list[_Step]:
        signs = _gate_table(name)[1]
        size = len(signs)
        # A sign must be undone before the next gate on its qubit.
        step = size if any(signs) and len(set(qubits)) < len(qubits) else max(len(qubits), 1)
        for start in range(0, len(qubits), step):
            words = list(map(str, qubits[start : start + step]))
            reference.append(" ".join([name, *words]))
            reference += [
                " ".join([PAULI_LETTERS[sign], *words[side::size]]) for side, sign in enumerate(signs) if sign
            ]
        table = self._gates.setdefault(name, len(self._gates))
        return [self._step(kinds.GATE if size == 1 else kinds.PAIR_GATE, qubits, size, table)]

    def _products(self, kind: int, products: list[Product], probability: float) -> list[_Step]:
        steps = []
        for size, alike in itertools.groupby((each or [(self._padding, 0)] for each in products), len):
            qubits, paulis = zip(*itertools.chain.from_iterable(alike), strict=True)
            steps.append(self._step(kind, list(qubits), size, probability=probability))
            self._paulis[-len(paulis) :] = paulis
        return steps

    def _step(self, kind: int, qubits: list[int], size: int, table: int = 0, probability: float = 0) -> _Step:
        self._qubits += qubits
        self._paulis += [0] * len(qubits)
        return kind, len(self._qubits) - len(qubits), len(self._qubits), size, table, probability


def _channel(name: str, probabilities: list[float]) -> tuple[float, ...] | None:
    """The probability of each Pauli, with two bits for each qubit. That of I counts only if heralded."""
    if name in ("X_ERROR", "Y_ERROR", "Z_ERROR"):
        listed = [0.0, *(probabilities[0] * (letter == name[0]) for letter in "XYZ")]
    elif name in ("DEPOLARIZE1", "DEPOLARIZE2"):
        count = 4 ** int(name[-1]) - 1
        listed = [0.0] + [probabilities[0] / count] * count
    elif name in ("PAULI_CHANNEL_1", "PAULI_CHANNEL_2"):
        listed = [0.0, *probabilities]
    elif name in ("HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1"):
        listed = probabilities if len(probabilities) == 4 else [probabilities[0] / 4] * 4
    else:
        return None
    order = _STIM_ORDER if len(listed) == 4 else [a | b << 2 for a in _STIM_ORDER for b in _STIM_ORDER]
    return tuple(probability for _, probability in sorted(zip(order, listed, strict=True)))


@cache
def _gate_table(name: str) -> tuple[NDArray[np.uint64], list[int]]:
    """Its row of `FrameProgram.gates`, and the Pauli for each qubit that undoes the signs of its tableau."""
    tableau = stim.Tableau.from_named_gate(name)
    images = [image(qubit) for qubit in range(len(tableau)) for image in (tableau.x_output, tableau.z_output)]
    bits, size = np.zeros((4, 5), np.bool_), len(images)
    for column, image in enumerate(images):
        bits[:size, column] = np.column_stack(image.to_numpy()).ravel()
    for column, image in enumerate(images):
        # Of all the images, only that of its partner anticommutes with this one.
        bits[:, 4] ^= bits[:, column ^ 1] & (image.sign == -1)
    signs = (bits[0:size:2, 4] * X + bits[1:size:2, 4] * Z).tolist()
    bits[range(size), range(size)] ^= True
    return np.where(bits, ~np.uint64(0), np.uint64(0)), signs
