"""Pauli frames of many shots at once, a bit for each, with every gate masked by the atoms that are gone."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.simd.jit import inlined, kernel, routine

GATE, PAIR_GATE, ROTATE, MEASURE, MEASURE_AND_RESET, RESET, FEEDBACK = range(7)
NOISE, HERALDED_NOISE, CORRELATED_NOISE, ELSE_NOISE, LOSE = range(7, 12)
#: The columns of a step. Its terms come in groups of `SIZE`, and `TABLE` is a row of its kind's table.
KIND, FIRST, END, SIZE, TABLE = range(5)


class FrameProgram(NamedTuple):
    steps: NDArray[np.int64]
    probabilities: NDArray[np.float64]  # [step]: that its noise acts on a group
    qubits: NDArray[np.int64]  # [term]; in FEEDBACK, a group's first is how far back its record lies
    paulis: NDArray[np.uint8]  # [term]
    gates: NDArray[np.uint64]  # [gate][x0, z0, x1, z1][the same, then 1]: all ones if this adds to that
    channels: NDArray[np.float64]  # [channel][Paulis, two bits a qubit]: cumulative, given that it acts
    reference: NDArray[np.bool_]  # [record]


class Frames(NamedTuple):
    """Each has a row of words for each qubit or record. The records' rows are padded to a multiple of 64."""

    x: NDArray[np.uint64]
    z: NDArray[np.uint64]
    gone: NDArray[np.uint64]
    records: NDArray[np.uint64]
    flags: NDArray[np.uint64]
    spare: NDArray[
        np.uint64
    ]  # [3]: two for any use, and the shots whose chain of correlated errors has acted
    state: NDArray[np.uint64]  # [1], of SplitMix64 (Steele, Lea and Flood)


@inlined
def _random_word(state: NDArray[np.uint64]) -> np.uint64:
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    word = (state[0] ^ state[0] >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(31)


@inlined
def _uniform(state: NDArray[np.uint64]) -> float:
    return np.int64(_random_word(state) >> np.uint64(11)) * 2.0**-53


@inlined
def _ones_if(bit: int) -> np.uint64:
    return np.uint64(0) - np.uint64(bit & 1)


@routine
def _gates(program: FrameProgram, frames: Frames, step: NDArray[np.int64]) -> None:
    x, z, gone, gate = frames.x, frames.z, frames.gone, program.gates[step[TABLE]]
    for term in range(step[FIRST], step[END], step[SIZE]):
        a, b = program.qubits[term], program.qubits[term + step[SIZE] - 1]
        for word in range(x.shape[1]):
            old, acts = (x[a, word], z[a, word], x[b, word], z[b, word]), ~(gone[a, word] | gone[b, word])
            x[a, word] ^= acts & _change(gate[0], old)
            z[a, word] ^= acts & _change(gate[1], old)
            if step[KIND] == PAIR_GATE:
                x[b, word] ^= acts & _change(gate[2], old)
                z[b, word] ^= acts & _change(gate[3], old)


@inlined
def _change(row: NDArray[np.uint64], old: tuple[np.uint64, np.uint64, np.uint64, np.uint64]) -> np.uint64:
    return (row[0] & old[0]) ^ (row[1] & old[1]) ^ (row[2] & old[2]) ^ (row[3] & old[3]) ^ row[4]


@routine
def _multiply(program: FrameProgram, frames: Frames, first: int, end: int, shots: NDArray[np.uint64]) -> None:
    for term in range(first, end):
        qubit, pauli = program.qubits[term], program.paulis[term]
        for word in range(len(shots)):
            frames.x[qubit, word] ^= shots[word] & _ones_if(pauli)
            frames.z[qubit, word] ^= shots[word] & _ones_if(pauli >> 1)


@routine
def _products(program: FrameProgram, frames: Frames, step: NDArray[np.int64], record: int) -> int:
    """Measures, resets to or rotates about each. Returns the number of the next record."""
    kind, flips, lost, state = step[KIND], frames.spare[0], frames.spare[1], frames.state
    for first in range(step[FIRST], step[END], step[SIZE]):
        for word in range(len(flips)):
            flips[word] = lost[word] = 0
        for term in range(first, first + step[SIZE]):
            qubit, pauli = program.qubits[term], program.paulis[term]
            for word in range(len(flips)):
                flips[word] ^= frames.x[qubit, word] & _ones_if(pauli >> 1)
                flips[word] ^= frames.z[qubit, word] & _ones_if(pauli)
                lost[word] |= frames.gone[qubit, word]
        if kind in (MEASURE, MEASURE_AND_RESET):
            for word in range(len(flips)):
                frames.flags[record, word] = lost[word]
                frames.records[record, word] = flips[word] ^ _ones_if(program.reference[record])
                if lost[word] != 0:
                    frames.records[record, word] ^= lost[word] & _random_word(state)
            record += 1
        if kind in (RESET, MEASURE_AND_RESET):
            qubit = program.qubits[first]
            for word in range(len(flips)):
                frames.x[qubit, word] = frames.z[qubit, word] = frames.gone[qubit, word] = lost[word] = 0
        # A state's own stabilizer, applied at random, makes the later outcomes random that ought to be.
        for word in range(len(flips)):
            flips[word] = (flips[word] if kind == ROTATE else _random_word(state)) & ~lost[word]
        _multiply(program, frames, first, first + step[SIZE], flips)
    return record


@routine
def _noise(
    program: FrameProgram, frames: Frames, step: NDArray[np.int64], probability: float, record: int
) -> None:
    """Goes from one hit to the next, through all groups and shots. `record` is that of the first group."""
    kind, size, shots = step[KIND], step[SIZE], 64 * frames.x.shape[1]
    trials, trial = (step[END] - step[FIRST]) // size * shots, -1.0
    mean_gap = 0.0 if probability >= 1 else -1 / math.log1p(-probability)
    while True:
        trial += 1 + np.floor(-math.log(1 - _uniform(frames.state)) * mean_gap)
        if not trial < trials:
            return
        group, shot = divmod(np.int64(trial), shots)
        first, word, bit = step[FIRST] + group * size, shot >> 6, np.uint64(1) << np.uint64(shot & 63)
        if kind in (MEASURE, MEASURE_AND_RESET, HERALDED_NOISE):
            frames.records[record + group, word] ^= bit
        if kind in (NOISE, HERALDED_NOISE):
            draw, paulis = _uniform(frames.state), 0
            for threshold in program.channels[step[TABLE], : (1 << 2 * size) - 1]:
                paulis += threshold <= draw
            for term in range(size):
                frames.x[program.qubits[first + term], word] ^= bit & _ones_if(paulis >> 2 * term)
                frames.z[program.qubits[first + term], word] ^= bit & _ones_if(paulis >> 2 * term + 1)
        elif kind == LOSE:
            for term in range(first, first + size):
                frames.gone[program.qubits[term], word] |= bit
        elif kind in (CORRELATED_NOISE, ELSE_NOISE):
            frames.spare[0, word] |= bit


@kernel
def run_frames(program: FrameProgram, frames: Frames) -> None:
    """Fills the records and the flags."""
    words, record, hit, acted = frames.x.shape[1], 0, frames.spare[0], frames.spare[2]
    for word in range(words):
        acted[word] = 0
        for qubit in range(len(frames.x)):
            frames.x[qubit, word] = frames.gone[qubit, word] = 0
            frames.z[qubit, word] = _random_word(frames.state)
    for index in range(len(program.steps)):
        step, first_record = program.steps[index], record
        kind = step[KIND]
        if kind in (GATE, PAIR_GATE):
            _gates(program, frames, step)
        elif kind in (ROTATE, MEASURE, MEASURE_AND_RESET, RESET):
            record = _products(program, frames, step, record)
        elif kind == FEEDBACK:
            for term in range(step[FIRST], step[END], 2):
                _multiply(program, frames, term + 1, term + 2, frames.records[record - program.qubits[term]])
        elif kind == HERALDED_NOISE:
            for _ in range(step[FIRST], step[END]):
                for word in range(words):
                    frames.records[record, word] = _ones_if(program.reference[record])
                    frames.flags[record, word] = 0
                record += 1
        for word in range(words):
            hit[word] = 0
        if program.probabilities[index] > 0:
            _noise(program, frames, step, program.probabilities[index], first_record)
        if kind in (CORRELATED_NOISE, ELSE_NOISE):
            for word in range(words):
                earlier = acted[word] & _ones_if(kind == ELSE_NOISE)
                hit[word] &= ~earlier
                acted[word] = earlier | hit[word]
            _multiply(program, frames, step[FIRST], step[END], hit)


@kernel
def transpose_bits(rows: NDArray[np.uint64], tile: NDArray[np.uint64], into: NDArray[np.uint64]) -> None:
    """From `[record][word of shots]` to `[shot][word of records]`, in tiles of 64 by 64 bits."""
    for word in range(rows.shape[1]):
        for column in range(into.shape[1]):
            for row in range(64):
                tile[row] = rows[64 * column + row, word]
            width, mask = 32, np.uint64(0xFFFFFFFF)
            while width > 0:
                for block in range(0, 64, 2 * width):
                    for row in range(block, block + width):
                        swapped = (tile[row] >> np.uint64(width) ^ tile[row + width]) & mask
                        tile[row] ^= swapped << np.uint64(width)
                        tile[row + width] ^= swapped
                width >>= 1
                mask ^= mask << np.uint64(width)
            for row in range(min(64, len(into) - 64 * word)):
                into[64 * word + row, column] = tile[row]
