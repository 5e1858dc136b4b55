"""Stim says what each circuit measures, on random codes of every kind."""

import hashlib
import itertools
import json
import warnings

import numpy as np
import pytest
import stim
from scipy import sparse
from support import FIVE_QUBIT, assert_one_gate_a_tick

from sagms_sinter import Schedule, StabilizerCode, SubsystemCode, load_code, memory_circuit
from sagms_sinter.circuits import interleaving
from sagms_sinter.circuits.checks import MeasuredChecks
from sagms_sinter.circuits.memory import table_for
from sagms_sinter.circuits.noise import memory_noise
from sagms_sinter.circuits.overlapping import ScheduledMemory
from sagms_sinter.codes.deformation import deformation_of
from sagms_sinter.codes.stabilizer import anticommuting_rows, symplectic
from sagms_sinter.gf2.spans import rank
from sagms_sinter.models.dem.errors import independent_errors

NOISES = ["uniform", "si1000", "phenomenological", "uniform,bias=10,loss=1"]


def random_code(rng, gates=("CX", "CY", "XCY", "CZ"), n=None):
    """With a redundant check and an empty one."""
    n = n or int(rng.integers(2, 8))
    tableau = stim.Tableau(n)
    for _ in range(3 * n):
        tableau.append(stim.Tableau.from_named_gate(rng.choice(gates)), rng.choice(n, 2, replace=False))
    checks = [(tableau.x_output, tableau.z_output)[i % 2](i) for i in range(rng.integers(n // 2, n))]
    return StabilizerCode.from_paulis(
        [*checks, stim.PauliString(n), checks[0] * checks[-1] if gates[1:] else checks[0]]
    )


def deformed(code, rng):
    matrix = load_code(code).check_matrix.toarray()
    return StabilizerCode.from_paulis(
        "".join(row)
        for row in np.array([np.array(["I", *rng.permutation(list("XZY"))])[column] for column in matrix.T]).T
    )


def random_subsystem_code(rng):
    n = int(rng.integers(3, 9))
    rows = (rng.random((rng.integers(3, 9), n)) < 0.4) * 1
    rows[:, 0] |= ~rows.any(axis=1)
    return SubsystemCode(rows * rng.permutation(np.arange(len(rows)) % 2 + 1)[:, None])


KINDS = {
    "css": lambda rng: random_code(rng, ("CX",)),
    "deformed": lambda rng: deformed(random_code(rng, ("CX",)), rng),
    "general": random_code,
    "subsystem": random_subsystem_code,
}


def operators_read(circuit, n):
    """For each detector, then each observable, the Pauli product on the data before the noisy rounds."""
    lines, probes = circuit.flattened(), stim.Circuit()
    first = next(i for i, line in enumerate(lines) if line.name.startswith(("C", "DEPOLARIZE1")))
    for qubit, pauli in itertools.product(range(n), "XZ"):
        probes.append(f"{pauli}_ERROR", qubit, 0.1, tag=f"{pauli} {qubit}")
    dem = (lines[:first].without_noise() + probes + lines[first:].without_noise()).detector_error_model()
    read = np.zeros((dem.num_detectors + circuit.num_observables, n), np.uint8)
    for error in (line for line in dem if line.type == "error"):
        pauli, qubit = error.tag.split()
        for target in error.targets_copy():
            read[target.val + dem.num_detectors * target.is_logical_observable_id(), int(qubit)] ^= 1 + (
                pauli == "X"
            )
    return read[: dem.num_detectors], read[dem.num_detectors :]


def rank_of(*matrices):
    return rank(symplectic(sparse.csr_array(np.vstack(matrices))))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:under phenomenological noise")
@pytest.mark.parametrize(("kind", "seed"), list(itertools.product(KINDS, range(12))))
def test_a_memory_measures_the_checks_and_the_logical_operators(kind, seed):
    rng = np.random.default_rng(seed)
    code = KINDS[kind](rng)
    checks, given, found = code.check_matrix.toarray(), code._given, {}
    for basis, schedule in itertools.product(("X", "Z", "XZ"), (None, "fast")):
        rounds, noise = int(rng.integers(1, 7)), rng.choice(NOISES)
        circuit = memory_circuit(code, 0.01, rounds=rounds, basis=basis, noise=noise, schedule=schedule)
        circuit.detector_error_model(approximate_disjoint_errors=True)  # Stim refuses whatever is random
        assert_one_gate_a_tick(circuit)
        assert len(set(map(tuple, circuit.get_final_qubit_coordinates().values()))) == circuit.num_qubits
        circuit = memory_circuit(
            code, 0, rounds=rounds, basis=basis, noise="uniform,idle=0", schedule=schedule
        )
        detectors, observables = operators_read(circuit, code.n)
        assert len(observables) == code.k * len(basis)
        if basis == "XZ":
            assert sorted(row.tolist() for row in detectors if row.any()) == sorted(
                row.tolist() for row in checks if row.any()
            )
            assert np.array_equal(observables, code.logical_operators.toarray())
            assert circuit.num_detectors >= checks.any(axis=1).sum() * (rounds + 1)
        else:
            assert {row.tobytes() for row in detectors if row.any()} <= {row.tobytes() for row in checks}
            assert anticommuting_rows(sparse.csr_array(observables), given).nnz == 0
            found[basis, schedule] = observables
    for schedule in (None, "fast"):
        both = found["X", schedule], found["Z", schedule]
        assert rank_of(given.toarray(), *both) == rank_of(given.toarray()) + 2 * code.k


def model_of(circuit):
    errors = independent_errors(circuit.detector_error_model())
    return errors.symptoms.toarray().tolist(), errors.probabilities.round(12).tolist()


@pytest.mark.parametrize("name", ["surface:5", "color:3", "toric:3", "bb_72_12"])
def test_a_deformed_code_has_the_model_of_the_plain_one(name):
    code = deformed(name, np.random.default_rng(0))
    assert deformation_of(code).css == load_code(name) and table_for(code, "fast") == table_for(
        load_code(name), "fast"
    )
    for basis, schedule in (("X", None), ("Z", "fast")):
        plain, own = (
            memory_circuit(each, 0.003, rounds=2, basis=basis, schedule=schedule) for each in (name, code)
        )
        assert model_of(plain) == model_of(own)


@pytest.mark.parametrize("seed", range(30))
def test_a_deformation_is_found_just_where_one_exists(seed):
    code = random_code(rng := np.random.default_rng(seed), n=int(rng.integers(3, 6)))
    code = StabilizerCode._of_paulis(rng.permutation(code.check_matrix.toarray())[:4])
    matrix, images = (
        code.check_matrix.toarray(),
        np.array([(0, *each) for each in itertools.permutations((1, 2, 3))]),
    )
    turned = images[np.array(list(itertools.product(range(6), repeat=code.n)))[:, None, :], matrix]
    exists = (np.bitwise_or.reduce(turned, axis=2) != 3).all(axis=1).any()
    assert (deformation_of(code) is not None) == exists


def cyclic(n, terms):
    return StabilizerCode(sum(pauli * np.roll(np.eye(n, dtype=int), shift, axis=1) for shift, pauli in terms))


@pytest.mark.parametrize(
    ("code", "period", "pinned"),
    [
        (FIVE_QUBIT, 6, "660b7e3511eaa464"),
        (["XXXXXXXX", "ZZZZZZZZ", "IXIXYZYZ", "IXZYIXZY", "IYXZXZIY"], 10, "995cab2aa81a2010"),
        (cyclic(41, [(0, 1), (1, 2), (9, 2), (10, 1)]), 6, "3a7ca42a3ab91743"),
        ("bacon_shor:5", 4, "8e09d797f6814faa"),
    ],
)
def test_fast_has_the_least_period_and_the_text_that_stored_results_depend_on(code, period, pinned):
    assert table_for(load_code(code), "fast").period == period
    text = str(memory_circuit(code, 0.003, rounds=5, basis="XZ", noise="si1000,bias=10", schedule="fast"))
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == pinned


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["general", "subsystem"])
def test_a_table_of_any_code_is_taken_just_when_stim_finds_it_sound(kind, tmp_path):
    rng, taken = np.random.default_rng(1), []
    for code in (KINDS[kind](rng) for _ in range(60)):
        rows = [row.nonzero()[0].tolist() for row in code._given.toarray()]
        # No two checks share a step of the period, and each has its gates in two rounds of the others.
        count = len(rows)
        period = 2 * count * code.n + 2
        steps = [rng.permutation(2 * code.n) * count + row + rng.integers(2) * period for row in range(count)]
        if rng.random() < 0.5:
            order = np.argsort(np.argsort(code._given.max(axis=1).toarray().ravel()))
            steps = [
                rng.permutation(code.n) + code.n * place + (rng.random() < 0.2) * period for place in order
            ]
        gates = [list(zip(row, own.tolist(), strict=False)) for row, own in zip(rows, steps, strict=True)]
        Schedule(code.n, period, checks=gates).save(tmp_path / "table.json")
        table = Schedule.load(tmp_path / "table.json")
        try:
            circuit = memory_circuit(code, 0.01, rounds=5, basis="XZ", schedule=tmp_path / "table.json")
        except ValueError as error:
            assert "random results" in str(error) or "take turns" in str(error)
            if kind == "general":
                with pytest.raises(ValueError, match="non-deterministic"):
                    memory = ScheduledMemory(MeasuredChecks(code), memory_noise("uniform", 0), "XZ", table)
                    stim.Circuit("\n".join(memory.circuit(5))).detector_error_model()
            taken.append(False)
        else:
            circuit.detector_error_model()
            taken.append(True)
    assert 10 <= sum(taken) <= 50


@pytest.mark.parametrize("kind", ["general", "subsystem"])
def test_a_code_too_large_for_the_local_search_still_gets_a_valid_table(kind, monkeypatch):
    monkeypatch.setattr(interleaving, "_MOST_OVERLAP", -1)
    rng = np.random.default_rng(2)
    for code in [KINDS[kind](rng) for _ in range(15)] + [random_code(rng, n=20)]:
        table = interleaving.Interleaver(MeasuredChecks(code)).fast()
        memory_circuit(code, 0.01, rounds=4, basis="XZ", schedule=table).detector_error_model()
    assert table.period <= 22


def test_tables_that_do_not_fit(tmp_path):
    with pytest.raises(ValueError, match='under "checks"'):
        memory_circuit("bacon_shor:3", 0.01, rounds=2, schedule=table_for(load_code("surface:3"), "fast"))
    with pytest.raises(ValueError, match="check 0 meets qubits"):
        memory_circuit(FIVE_QUBIT[::-1], 0.01, rounds=2, schedule=table_for(load_code(FIVE_QUBIT), "fast"))
    (tmp_path / "both.json").write_text(
        json.dumps({"n": 1, "period": 3, "x": [[[0, 1]]], "checks": [[[0, 1]]]})
    )
    with pytest.raises(ValueError, match="has both"):
        Schedule.load(tmp_path / "both.json")


@pytest.mark.parametrize(
    ("family", "schedule"), list(itertools.product(("xzzx", "bacon_shor"), (None, "fast")))
)
def test_the_families_keep_their_distance(family, schedule):
    for basis, d in itertools.product(("X", "Z", "XZ"), (3, 4)):
        circuit = memory_circuit(f"{family}:{d}", 0.001, rounds=3, basis=basis, schedule=schedule)
        assert len(circuit.shortest_graphlike_error()) == d


def test_a_basis_of_an_xzzx_code_is_the_same_operator_under_any_noise():
    for basis, d in itertools.product("XZ", (2, 3, 4, 5)):
        checks = load_code(f"xzzx:{d}").check_matrix.toarray()
        circuits = (memory_circuit(f"xzzx:{d}", 0, rounds=1, basis=basis, noise=each) for each in NOISES[::2])
        assert rank_of(checks, *(operators_read(circuit, d * d)[1] for circuit in circuits)) == d * d


@pytest.mark.parametrize("d", [3, 4])
def test_xzzx_has_the_surface_codes_observables_in_both_bases_at_once(d):
    plain, own = (memory_circuit(f"{name}:{d}", 0.003, rounds=2, basis="XZ") for name in ("surface", "xzzx"))
    assert model_of(plain) == model_of(own)


def test_data_that_need_no_hadamard_gate_idle_meanwhile():
    circuit = memory_circuit(["YZX", "ZXI"], 0.001, rounds=1, basis="X", noise="si1000,idle=0.3")
    steps = [step for step in str(circuit).split("TICK") if "H_YZ" in step]
    assert len(steps) == 2 and all("DEPOLARIZE1(0.0003) 1\n" in step for step in steps)


def test_a_warning_comes_just_when_a_deformed_codes_basis_depends_on_the_noise():
    rng, warned = np.random.default_rng(0), []
    for code, basis in itertools.product([deformed("surface:3", rng) for _ in range(8)], "XZ"):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            circuits = [memory_circuit(code, 0, rounds=1, basis=basis, noise=each) for each in NOISES[::2]]
        kept = (operators_read(circuit, 9)[1] for circuit in circuits)
        warned.append(any("not its CSS code's" in str(each.message) for each in said))
        assert warned[-1] == (rank_of(code.check_matrix.toarray(), *kept) > 9)
    assert 0 < sum(warned) < len(warned)
