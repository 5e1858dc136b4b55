"""Memory experiments. sinter hashes their text into each stored row's id, so it must never change."""

import numbers
import os
from typing import Any

import numpy as np
import stim
from scipy import sparse

from sagms_sinter.circuits.capacity import pauli_products
from sagms_sinter.circuits.css import CssMemory
from sagms_sinter.circuits.fast import fast_schedule, overlap_size
from sagms_sinter.circuits.lines import grid_places, on, records, repeated
from sagms_sinter.circuits.noise import NoiseModel, noise_model
from sagms_sinter.circuits.overlapping import ScheduledMemory
from sagms_sinter.circuits.tables import Schedule, require_code
from sagms_sinter.codes.limits import MAX_OVERLAP, require_at_most
from sagms_sinter.codes.stabilizer import StabilizerCode, css_rows
from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.sources import load_code
from sagms_sinter.gf2.spans import supports

FAST = "fast"
_MOST_ROUNDS = 10**12


def memory_circuit(
    code: Any,
    p: float,
    *,
    rounds: int,
    basis: str = "Z",
    noise: str = "uniform",
    schedule: Schedule | str | os.PathLike[str] | None = None,
) -> stim.Circuit:
    """A circuit that prepares the k logical qubits, measures the checks for some rounds, and reads out.

    Args:
        code: Anything that `load_code` takes.
        p: The strength of the noise.
        rounds: How often every check is measured.
        basis: `"X"` or `"Z"`: the logical operators that are kept.
        noise: `"uniform"`, `"si1000"` or `"phenomenological"`. A code that is not CSS takes only the last.
            Strengths of your own follow as multiples of p, as in `"uniform,idle=0.1,loss=0.5"`.
        schedule: The order of a CSS code's gates: `"fast"`, a `Schedule`, or the path of one. For most codes
            `"fast"` has far fewer errors than the default, which measures one basis after the other.

    Examples:
        >>> circuit = memory_circuit("bb_144_12", 0.003, rounds=12)
        >>> circuit.num_detectors, circuit.num_observables
        (1728, 12)
    """
    code, model = load_code(code), noise_model(noise, p)
    if (
        not isinstance(rounds, numbers.Integral)
        or isinstance(rounds, bool)
        or not 1 <= rounds <= _MOST_ROUNDS
    ):
        raise ValueError(f"rounds is {rounds!r} but must be a whole number from 1 to {_MOST_ROUNDS:,}")
    if not isinstance(basis, str) or basis.upper() not in ("X", "Z"):
        raise ValueError(f"basis is {basis!r} but must be 'X' or 'Z'")
    if (checks := css_rows(code.check_matrix)) is not None or schedule is not None:
        parts = code, checks or css_checks(code), model, float(p), basis.upper()
        memory = CssMemory(*parts) if schedule is None else ScheduledMemory(*parts, table_for(code, schedule))
        return stim.Circuit("\n".join(memory.circuit(int(rounds))))
    if any(model._replace(measurement=0, data_during_reset=0)):
        raise ValueError(
            f"{noise} noise needs a CSS code, whose checks are each all X or all Z, and this one is not; "
            "use noise='phenomenological' (--noise phenomenological), or write the circuit in Stim"
        )
    return _direct_memory(code, model, float(p), int(rounds), basis.upper())


def css_checks(code: StabilizerCode) -> dict[str, sparse.csr_array]:
    """Those that a schedule is for."""
    if (checks := css_rows(code.check_matrix)) is None:
        raise ValueError(
            "a schedule needs a CSS code, whose checks are each all X or all Z, and this one is not; "
            "write its circuit in Stim"
        )
    if code.check_matrix.nnz == 0:
        raise ValueError("every check of this code is empty, so it has no gate to schedule")
    require_at_most(overlap_size(*checks.values()), MAX_OVERLAP, "pairs of an X and a Z gate on one qubit")
    return checks


def is_fast(schedule: object) -> bool:
    return isinstance(schedule, str) and schedule.strip().lower() == FAST


def table_for(code: StabilizerCode, schedule: Schedule | str | os.PathLike[str]) -> Schedule:
    """What `schedule=` means, once it is known to measure this code."""
    checks = css_checks(code)
    if is_fast(schedule):
        return fast_schedule(checks["X"], checks["Z"])
    if isinstance(schedule, Schedule):
        require_code(schedule, checks)
        return schedule
    if not isinstance(schedule, str | os.PathLike):
        raise TypeError(f"schedule must be {FAST!r}, a Schedule or a path, not a {type(schedule).__name__}")
    if not os.path.exists(schedule):  # noqa: PTH110
        raise ValueError(
            f"the schedule {os.fspath(schedule)!r} is neither {FAST!r} nor a file of `sagms schedule`"
        )
    table = Schedule.load(schedule)
    with blaming(schedule):
        require_code(table, checks)
    return table


def _direct_memory(
    code: StabilizerCode, model: NoiseModel, p: float, rounds: int, basis: str
) -> stim.Circuit:
    """Noisy rounds of Pauli products, between two without noise that read the logical operators too."""
    checks = code.check_matrix
    checks = checks[np.flatnonzero(np.diff(checks.indptr))]
    count, k = checks.shape[0], code.k
    logicals = code.logical_operators[:k] if basis == "X" else code.logical_operators[k:]
    places = grid_places([code.n, count])
    exact, order = _measurements(checks, "MPP")
    logical, _ = _measurements(logicals, "MPP")
    compared = ["SHIFT_COORDS(0, 0, 1)"] + [
        f"DETECTOR({places[code.n + check]}, -1) {records([place - count, place - 2 * count])}"
        for place, check in enumerate(order)
    ]
    included = [f"OBSERVABLE_INCLUDE({index}) rec[{index - k}]" for index in range(k)]
    noisy = on(f"DEPOLARIZE1({p * model.data_during_reset!r})", range(code.n))
    noisy += [*_measurements(checks, f"MPP({p * model.measurement!r})")[0], *compared]
    lines = [f"QUBIT_COORDS({places[qubit]}) {qubit}" for qubit in range(code.n)]
    lines += [*logical, *included, *exact, *repeated(rounds, noisy), *exact, *compared, *logical, *included]
    return stim.Circuit("\n".join(lines))


def _measurements(operators: sparse.csr_array, gate: str) -> tuple[list[str], list[int]]:
    """Layers of operators that share no qubit, and the order in which that measures the rows."""
    layers: list[tuple[set[int], list[int]]] = []
    for row, support in enumerate(supports(operators)):
        if (layer := next((layer for layer in layers if layer[0].isdisjoint(support)), None)) is None:
            layers.append(layer := (set(), []))
        layer[0].update(support)
        layer[1].append(row)
    products = pauli_products(operators)
    lines = [line for _, rows in layers for line in (*on(gate, (products[row] for row in rows)), "TICK")]
    return lines, [row for _, rows in layers for row in rows]
