import pickle

import numpy as np
import pytest
import stim
from support import FIVE_QUBIT, ROOT, flips

from benchmarks.examples import bacon_shor_memory, surface_memory
from sagms_sinter import (
    StabilizerCode,
    code_capacity_circuit,
    distance_bound,
    generalized_bicycle_code,
    load_code,
    memory_circuit,
)
from sagms_sinter.analyses.distance.distance_bound import bound_of
from sagms_sinter.analyses.distance.interval import DistanceSearch
from sagms_sinter.cli import problems
from sagms_sinter.codes.families import CATALOGUE, DISTANCE_BOUNDS, DISTANCES
from sagms_sinter.gf2.distance.proof import DistanceProof
from sagms_sinter.gf2.spans import Span


def proven(source):
    bound = distance_bound(source, 1e6, seed=1, threads=2)
    assert bound.exact and bound.lower == bound.weight
    return bound


def after_work(source, seconds):
    """Its seconds are reckoned from its work, so every machine gets as far."""
    search = DistanceSearch(source, seed=1, threads=1)
    search.run(seconds, timed=False)
    return bound_of(search)


@pytest.mark.parametrize(
    ("source", "distance"), [(FIVE_QUBIT, 3), ("gb_46_2", 9), ("bb_72_12", 6), ("gross", 12)]
)
def test_a_codes_witness_is_a_logical_operator(source, distance):
    bound, code = proven(source), load_code(source)
    error = np.zeros((1, code.n), int)
    for pauli in bound.witness:
        error[0, int(pauli[1:])] = "IXZY".index(pauli[0])
    assert bound.weight == np.count_nonzero(error) == distance and 1 <= bound.times_found <= bound.tries
    assert not flips(code.check_matrix, error).any() and flips(code.logical_operators, error).any()


@pytest.mark.filterwarnings("ignore:.*gauge")
@pytest.mark.parametrize(
    ("circuit", "distance"),
    [
        (surface_memory(7, 0.001, 12), 7),
        (memory_circuit("bb_72_12", 0.001, rounds=3), 6),
        (bacon_shor_memory(5, 0.01, True), 5),
    ],
    ids=["surface", "bicycle", "gauges"],
)
def test_a_circuits_witness_names_its_gates(circuit, distance):
    bound, flipped = proven(circuit), set()
    assert bound.weight == len(bound.witness) == distance
    for fault in bound.witness:
        symptoms, _, place = fault.partition(": ")
        flipped ^= set(symptoms.split())
        assert " from " in place and "at tick" in place
    # What a gauge flips is random anyway, so the faults may flip it too.
    model = circuit.detector_error_model(allow_gauge_detectors=True).flattened()
    gauges = [map(str, e.targets_copy()) for e in model if e.type == "error" and e.args_copy() == [0.5]]
    span = Span()
    for gauge in gauges:
        span.add(as_integer(gauge))
    assert 0 < span.split(as_integer(flipped))[0] < 1 << 64


def as_integer(symptoms):
    return sum(1 << int(each[1:]) + 64 * (each[0] == "D") for each in symptoms)


@pytest.mark.parametrize(
    ("text", "words"),
    [("error(0.1) D0", "no observable"), ("error(0.1) D0 L0\nerror(0.1) D0 D1", "no set of its errors")],
)
def test_a_source_with_no_distance(text, words):
    with pytest.raises(ValueError, match=words):
        distance_bound(stim.DetectorErrorModel(text))


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("--dem m.dem", "d = 3\nThese faults flip an observable and no detector:\n  D0 L0\n"),
        ("--code c.txt", "d = 2\nd_X = 2\nd_Z = 3\n"),
    ],
)
def test_the_command(sagms, tmp_path, line, start):
    (tmp_path / "m.dem").write_text("error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1")
    (tmp_path / "c.txt").write_text("XXIIII\nIXXIII\nIIIXXI\nIIIIXX\nZZZZZZ")
    code, output, _ = sagms("distance", *line.split(), "--max-seconds", 1e6)
    assert code == 0 and output.startswith(start)


def test_an_interruption_keeps_what_is_proven(sagms, monkeypatch):
    advance = DistanceProof.advance

    def until_ten(proof, work):
        if proof.lower >= 10:
            raise KeyboardInterrupt
        return advance(proof, 1)

    monkeypatch.setattr(DistanceProof, "advance", until_ten)
    code, output, _ = sagms("distance", "--code", "two-gross", "--max-seconds", 1e6)
    assert code == 130 and [line[:7] for line in output.splitlines()[:3]] == ["10 <= d"] * 3


def test_bounds_that_have_not_met():
    bound = after_work("gb_254_28", 0.15)
    assert 10 <= bound.lower < 20 <= bound.weight == len(bound.witness) and not bound.exact
    assert (bound.x.lower, bound.x.weight) == (bound.z.lower, bound.z.weight) == (bound.lower, bound.weight)


def test_a_bound_unpacks_and_pickles():
    weight, witness, _, _ = bound = pickle.loads(pickle.dumps(proven("color:5")))
    assert (weight, len(witness), bound.lower, bound.x.exact, bound.z.witness[0][0]) == (5, 5, 5, True, "Z")
    # As 0.4 stored one.
    old = pickle.loads(b"csagms_sinter.analyses.distance.function\nDistanceBound\n(I5\n(lI2\nI9\nt\x81.")
    assert old == (5, [], 2, 9) and (old.lower, old.exact, old.x) == (1, False, None)


@pytest.mark.slow
def test_the_gross_codes_memory():
    assert proven(memory_circuit("gross", 0.001, rounds=4)).weight == 10


@pytest.mark.slow
def test_the_searched_schedule_of_the_manual():
    schedule = ROOT / "docs" / "data" / "gross_schedule.json"
    assert proven(memory_circuit("gross", 0.001, rounds=3, schedule=schedule)).weight == 11


@pytest.mark.slow
def test_the_catalogues_marks():
    assert DISTANCES.keys() | DISTANCE_BOUNDS.keys() == CATALOGUE.keys()
    # These two take a quarter of a minute each, in `benchmarks.distances`.
    for name in DISTANCES.keys() - {"gb_126_20", "gb_180_10"}:
        assert proven(name).weight == DISTANCES[name]


def test_rounds_d_warns_of_a_distance_that_is_not_proven(monkeypatch):
    monkeypatch.setattr(problems, "distance_bound", lambda code, *_, **__: after_work(code, 0.02))
    with pytest.warns(UserWarning, match=r"only \d+ <= d <= \d+ is proven"):
        assert problems.rounds_of("d", "gb_254_28", load_code("gb_254_28")) >= 20


def test_a_subsystem_codes_distance_is_the_dressed_one():
    bound = proven("bacon_shor:4")
    assert (bound.x.weight, bound.z.weight) == (4, 4)


def test_a_shuffled_code_that_is_not_css():
    rng = np.random.default_rng(0)
    checks = rng.permutation(rng.permutation(load_code("bb_72_12").check_matrix.toarray()), axis=1)
    paulis = np.array([[0, *rng.permutation([1, 2, 3])] for _ in range(72)])
    bound = proven(StabilizerCode(paulis[np.arange(72), checks]))
    assert (bound.weight, bound.x) == (6, None)


def test_a_correlated_fault_in_one_round_lowers_the_distance():
    circuit = memory_circuit("bb_72_12", 0.001, rounds=3)
    faults = [each.split(":")[0] for each in proven(circuit).witness]
    model = circuit.detector_error_model().flattened()
    assert proven(model + stim.DetectorErrorModel(f"error(0.01) {' '.join(faults[:3])}")).weight == 4


@pytest.mark.parametrize(
    "options", [{"max_memory_gb": 0.1}, {"threads": 0}, {"max_seconds": 0}, {"seed": -1}]
)
def test_bad_limits(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        distance_bound("surface:3", **options)


def planted(order, seed):
    """A bicycle code with heavy checks, in which every ninth qubit of a block makes a logical operator."""
    rng = np.random.default_rng(seed)
    pairs = rng.choice(order // 9, (5, 2), replace=False) * 9 + np.arange(5)[:, None]
    return generalized_bicycle_code(order, pairs.ravel().tolist(), rng.choice(order, 10, False).tolist())


@pytest.mark.parametrize("form", ["code", "fewer checks", "circuit"])
def test_an_operator_that_only_the_symmetry_shows(form):
    code = planted(207, 0)
    if form == "fewer checks":
        code = StabilizerCode(code.check_matrix[np.arange(1, code.num_checks)])
    source = code_capacity_circuit(code, 0.01) if form == "circuit" else code
    assert after_work(source, 0.3).weight <= 23


@pytest.mark.parametrize(
    ("extra", "words"),
    [("error(0.5) L0", "L0 is random"), ("error(0.5) D1 D2\nerror(0.5) D2 D1 L1", "L1 is random")],
)
def test_a_random_observable(extra, words):
    with pytest.raises(ValueError, match=words):
        distance_bound(stim.DetectorErrorModel(f"error(0.1) D0 L0\nerror(0.1) D0\n{extra}"))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("CX sweep[1] 0; X_ERROR(0.1) 0; M 0", "X0 from X_ERROR 0 after CX sweep[1] 0"),
        ("M 1; CX rec[-1] 0; X_ERROR(0.1) 0; M 0", "X0 from X_ERROR 0 after CX rec[-1] 0"),
        ("MPP Z2 !Z0*Z1; X_ERROR(0.1) 0; M 0", "X0 from X_ERROR 0 after MPP !Z0*Z1"),
        ("MPP(0.1) Z2 Z0*Z1", "a wrong result from MPP Z0*Z1"),
        ("S 0; MPAD 0 1; X_ERROR(0.1) 0; M 0", "X0 from X_ERROR 0 after S 0"),
        ("M(0.1) 0; MPAD(0.1) 0 1", "a wrong result from MPAD 1"),
        ("CX 1 0 2 0; X_ERROR(0.1) 0; M 0", "X0 from X_ERROR 0 after CX 2 0"),
        ("CX 0 1 1 2; PAULI_CHANNEL_2(0,0,0,0.1" + ",0" * 11 + ") 0 1; M 0", "_2 0 1 after CX 0 1"),
    ],
)
def test_a_witness_names_the_gate_as_the_circuit_has_it(lines, words):
    circuit = stim.Circuit(f"R 0 1 2; TICK; {lines}; OBSERVABLE_INCLUDE(0) rec[-1]".replace(";", "\n"))
    assert distance_bound(circuit).witness[0].endswith(f"{words}, at tick 1")


def repetition(noise):
    checks = "DETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    return stim.Circuit(f"R 0 1 2\n{noise}\nM 0 1 2\n{checks}")


@pytest.mark.parametrize("erased", [1, 3])
@pytest.mark.parametrize("channel", ["HERALDED_ERASE(0.1)", "HERALDED_PAULI_CHANNEL_1(0.1, 0.1, 0, 0)"])
def test_heralded_errors_that_count_twice_are_warned_of(channel, erased):
    lines = (f"{channel} {q}\nDETECTOR rec[-1]" if q < erased else f"X_ERROR(0.1) {q}" for q in range(3))
    with pytest.warns(UserWarning, match=f"counts {erased} heralded.*only 3 places"):
        assert proven(repetition("\n".join(lines))).weight == 3 + erased


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("noise", "distance"),
    [
        ("HERALDED_ERASE(0.1) 0 1 2", 3),
        ("X_ERROR(0.1) 0 1 2\nHERALDED_ERASE(0.1) 0\nDETECTOR rec[-1]", 3),
        ("X_ERROR(0.1) 0 1 2\nX_ERROR(0.5) 0", 2),
        ("X_ERROR(0.1) 0 1 2\nE(1) X0 X1 X2\nE(0) X0 X1", 3),
    ],
)
def test_what_counts_as_a_fault(noise, distance):
    assert proven(repetition(noise)).weight == distance
