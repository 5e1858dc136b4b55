"""Rounds with no ancillas. Stored rows' ids hash their text, so it must never change."""

import numpy as np
from scipy import sparse

from sagms_sinter.circuits.capacity import pauli_products
from sagms_sinter.circuits.lines import grid_places, on, records, repeated
from sagms_sinter.circuits.noise import MemoryNoise
from sagms_sinter.codes.paulis import X, Z
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.codes.subsystem import measured_operators
from sagms_sinter.gf2.spans import supports

BOTH = "XZ"


def product_memory(code: StabilizerCode, noise: MemoryNoise, rounds: int, basis: str) -> list[str]:
    """Noisy rounds of Pauli products, between two without noise that read the logical operators too."""
    checks, references = measured_operators(code), reference_qubits(code, basis)
    count = checks.shape[0]
    places = grid_places([code.n, count, references])
    exact, order = measured_products(checks)
    compared = ["SHIFT_COORDS(0, 0, 1)"] + [
        f"DETECTOR({places[code.n + check]}, -1) {records([place - count, place - 2 * count])}"
        for place, check in enumerate(order)
    ]
    logicals = measured_logicals(code, basis, code.n, numbered_as_measured=basis != BOTH)
    noisy = on(noise.one_qubit_channel(noise.p * noise.model.data_during_reset), range(code.n))
    noisy += [*measured_products(checks, f"MPP({noise.p * noise.model.measurement!r})")[0], *compared]
    own_places = places[: code.n] + places[code.n + count :]
    lines = [f"QUBIT_COORDS({place}) {qubit}" for qubit, place in enumerate(own_places)]
    return [*lines, *logicals, *exact, *repeated(rounds, noisy), *exact, *compared, *logicals]


def reference_qubits(code: StabilizerCode, basis: str) -> int:
    """A logical X and Z commute once each is joined to the same Pauli on a noiseless qubit."""
    return code.k if basis == BOTH else 0


def kept_logicals(code: StabilizerCode, basis: str) -> sparse.csr_array:
    return code.logical_operators[code.k * (basis == "Z") : code.k * (1 if basis == "X" else 2)]


def measured_logicals(
    code: StabilizerCode, basis: str, first_reference: int, numbered_as_measured: bool = False
) -> list[str]:
    """Reads the basis's logical operators without noise, and adds each result to its observable."""
    logicals, k = kept_logicals(code, basis), code.k
    if basis == BOTH:
        logicals.resize(2 * k, first_reference + k)
        entries = np.repeat([X, Z], k), (np.arange(2 * k), first_reference + np.tile(np.arange(k), 2))
        logicals += sparse.csr_array(entries, logicals.shape, np.uint8)
    lines, order = measured_products(logicals)
    numbers = sorted(order) if numbered_as_measured else order
    return lines + [
        f"OBSERVABLE_INCLUDE({own}) rec[{place}]" for place, own in enumerate(numbers, -len(order))
    ]


def measured_products(operators: sparse.csr_array, gate: str = "MPP") -> tuple[list[str], list[int]]:
    """Layers of operators that share no qubit, and the order in which that measures the rows not empty."""
    layers: list[tuple[set[int], list[int]]] = []
    for row, support in enumerate(supports(operators)):
        if not support:
            continue
        if (layer := next((layer for layer in layers if layer[0].isdisjoint(support)), None)) is None:
            layers.append(layer := (set(), []))
        layer[0].update(support)
        layer[1].append(row)
    products = pauli_products(operators)
    lines = [line for _, rows in layers for line in (*on(gate, (products[row] for row in rows)), "TICK")]
    return lines, [row for _, rows in layers for row in rows]
