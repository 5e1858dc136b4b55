"""Codes and circuits of each kind that `sagms-auto` must recognise. The tests use them too."""

import itertools
from collections.abc import Iterator

import numpy as np
import stim
from scipy import special

from sagms_sinter import StabilizerCode


def surface_memory(distance: int, p: float, rounds: int | None = None, basis: str = "z") -> stim.Circuit:
    return stim.Circuit.generated(
        f"surface_code:rotated_memory_{basis}",
        distance=distance,
        rounds=rounds or distance,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )


def rotated_surface_code(distance: int) -> StabilizerCode:
    rows = []
    for top, left in itertools.product(range(-1, distance), repeat=2):
        pauli = 1 + (top + left) % 2
        corners = itertools.product((top, top + 1), (left, left + 1))
        qubits = [
            row * distance + column
            for row, column in corners
            if 0 <= min(row, column) <= max(row, column) < distance
        ]
        if len(qubits) == 4 or (len(qubits) == 2 and (pauli == 1) == (top in (-1, distance - 1))):
            rows.append(pauli * np.isin(np.arange(distance**2), qubits))
    return StabilizerCode(np.array(rows))


def with_heralds(circuit: stim.Circuit, after: str, channel: str, heralded: bool = True) -> stim.Circuit:
    """Adds a heralded channel on the targets of each gate named `after`, and a detector for each herald."""
    lines, records = [], 0
    places: list[int] = []
    for line in circuit.flattened():
        targets = line.targets_copy()
        if line.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            moved = [stim.target_rec(places[target.value] - records) for target in targets]
            line = stim.CircuitInstruction(line.name, moved, line.gate_args_copy())
        lines.append(str(line))
        places += range(records, records + line.num_measurements)
        records += line.num_measurements
        if line.name == after:
            lines.append(f"{channel} {' '.join(str(target.value) for target in targets)}")
            lines += [f"DETECTOR rec[{-1 - index}]" for index in range(len(targets) * heralded)]
            records += len(targets)
    return stim.Circuit("\n".join(lines))


def with_late_heralds(circuit: stim.Circuit, chances: Iterator[float]) -> stim.Circuit:
    """Erases each qubit after each CX. One detector, at its next measurement, covers all its erasures."""
    lines, records = [], 0
    places: list[int] = []
    pending: dict[int, list[int]] = {}
    for line in circuit.flattened():
        targets = [target.value for target in line.targets_copy()]
        if line.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            moved = [stim.target_rec(places[target] - records) for target in targets]
            line = stim.CircuitInstruction(line.name, moved, line.gate_args_copy())
        lines.append(str(line))
        places += range(records, records := records + line.num_measurements)
        for qubit in targets if line.name == "CX" else ():
            lines.append(f"HERALDED_ERASE({next(chances)}) {qubit}")
            pending.setdefault(qubit, []).append(records)
            records += 1
        for qubit in pending.keys() & targets if line.num_measurements else ():
            lines.append("DETECTOR " + " ".join(f"rec[{each - records}]" for each in pending.pop(qubit)))
    return stim.Circuit("\n".join(lines))


def bacon_shor_memory(distance: int, p: float, gauge_detectors: bool) -> stim.Circuit:
    """A Z memory that measures the gauge checks, with a detector for each of those or for each stabilizer."""
    grid = np.arange(distance**2).reshape(distance, distance)
    qubits, each = " ".join(map(str, grid.ravel())), distance * (distance - 1)
    lines = [f"R {qubits}"]

    def detectors(records: list[list[int]]) -> list[str]:
        """`records` has those of each gauge check, and each run of `distance` checks is a stabilizer."""
        size = 1 if gauge_detectors else distance
        groups = (itertools.chain(*records[start : start + size]) for start in range(0, each, size))
        return ["DETECTOR " + " ".join(f"rec[{record}]" for record in group) for group in groups]

    pairs = {
        pauli: list(zip(rows[:-1].ravel().tolist(), rows[1:].ravel().tolist(), strict=True))
        for pauli, rows in (("X", grid.T), ("Z", grid))
    }
    for turn, pauli in itertools.product(range(distance), "XZ"):
        lines += [
            f"DEPOLARIZE1({p}) {qubits}",
            f"MPP({p}) " + " ".join(f"{pauli}{a}*{pauli}{b}" for a, b in pairs[pauli]),
        ]
        if turn or pauli == "Z":
            lines += detectors([[i - each, i - 3 * each][: 1 + bool(turn)] for i in range(each)])
    lines.append(f"M({p}) {qubits}")
    lines += detectors(
        [[a - grid.size, b - grid.size, i - each - grid.size] for i, (a, b) in enumerate(pairs["Z"])]
    )
    lines.append("OBSERVABLE_INCLUDE(0) " + " ".join(f"rec[{qubit - grid.size}]" for qubit in grid[0]))
    return stim.Circuit("\n".join(lines))


def erased_repetition(distance: int, p: float) -> stim.Circuit:
    """It fails half of the time when every qubit is erased, and otherwise never."""
    qubits = " ".join(map(str, range(distance)))
    lines = [f"R {qubits}", f"HERALDED_ERASE({p}) {qubits}", f"M {qubits}", "OBSERVABLE_INCLUDE(0) rec[-1]"]
    lines += [f"DETECTOR rec[{-1 - index}] rec[{-2 - index}]" for index in range(distance - 1)]
    return stim.Circuit(
        "\n".join(lines + [f"DETECTOR rec[{-1 - distance - index}]" for index in range(distance)])
    )


def gaussian_readout(
    bits: np.ndarray, flipped: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The bits as read from two Gaussians that get this share wrong, and each one's chance to be wrong."""
    distance = -special.ndtri(flipped)
    signal = distance * (2.0 * bits - 1) + rng.standard_normal(bits.shape)
    return signal > 0, special.expit(-2 * distance * abs(signal))


def model_of(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    return circuit.detector_error_model(approximate_disjoint_errors=True, allow_gauge_detectors=True)


def loop_toric_model(size: int, rounds: int, p: float, metachecks: bool) -> stim.DetectorErrorModel:
    """Flips of a 3D toric code's faces, seen by its edges. The edges of each corner sum to a metacheck."""
    cells, axes = list(itertools.product(range(size), repeat=3)), np.eye(3, dtype=int)

    def corner(cell: np.ndarray) -> int:
        return int(np.ravel_multi_index(tuple(cell), (size,) * 3, mode="wrap"))

    count, lines = len(cells), []
    for turn, cell, axis in itertools.product(range(rounds + 1), map(np.array, cells), range(3)):
        first, (u, v) = 3 * count * turn, {0, 1, 2} - {axis}
        edges = (cell, u), (cell, v), (cell + axes[v], u), (cell + axes[u], v)
        targets = [f"D{first + 3 * corner(place) + along}" for place, along in edges]
        lines.append(targets + [f"L{axis}"] * int(cell[u] == cell[v] == 0))
        if turn < rounds:
            edge, ends = first + 3 * corner(cell) + axis, (corner(cell), corner(cell + axes[axis]))
            sums = [f"D{3 * count * (rounds + 1) + count * turn + end}" for end in ends]
            lines.append([f"D{edge}", f"D{edge + 3 * count}", *sums * metachecks])
    return stim.DetectorErrorModel("\n".join(f"error({p}) {' '.join(targets)}" for targets in lines))


def with_running_sums(circuit: stim.Circuit) -> stim.Circuit:
    """Each detector becomes the sum of all so far at its place: a check's value, and not its change."""
    lines, records = [], 0
    sums: dict[tuple[float, ...], set[int]] = {}
    for line in circuit.flattened():
        if line.name == "DETECTOR":
            own = sums.setdefault(tuple(line.gate_args_copy()[:-1]), set())
            own ^= {records + target.value for target in line.targets_copy()}
            line = stim.CircuitInstruction("DETECTOR", [stim.target_rec(each - records) for each in own])
        lines.append(str(line))
        records += line.num_measurements
    return stim.Circuit("\n".join(lines))
