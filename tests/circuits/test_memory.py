import hashlib
import itertools

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import FIVE_QUBIT, HAMMING, assert_one_gate_a_tick, shared

from benchmarks.examples import rotated_surface_code
from sagms_sinter import StabilizerCode, load_code, memory_circuit
from sagms_sinter.models.dem.errors import independent_errors

NOISES = ["uniform", "si1000", "phenomenological"]


def probabilities(circuit):
    return np.sort(independent_errors(circuit.detector_error_model()).probabilities)


@pytest.mark.parametrize(
    ("code", "rounds", "figures"), [("bb_72_12", 6, (432, 16_164, 12.5)), ("gross", 12, (1728, 67_752, 50.6))]
)
def test_bicycle_codes_give_the_published_model(code, rounds, figures):
    circuit = memory_circuit(code, 0.003, rounds=rounds)
    errors = probabilities(circuit)
    assert (circuit.num_detectors, len(errors), round(errors.sum(), 1)) == figures


def test_errors_are_those_of_the_public_circuit():
    public = probabilities(stim.Circuit.from_file(shared("data/circuits/bb_72_12_6_memory_z_p0.003.stim")))
    assert (
        np.isclose(probabilities(memory_circuit("bb_72_12", 0.003, rounds=6)), public, rtol=1e-3).mean()
        > 0.97
    )


def test_the_circuit_follows_the_matrix_and_not_its_spelling():
    matrix = load_code("bb_90_8").check_matrix.toarray()
    sources = "bb_90_8", "bb:15,3:y^2+y+x^9:x^7+1+x^2", (matrix[:45] > 0, matrix[45:] > 0)
    assert len({str(memory_circuit(source, 0.001, rounds=2)) for source in sources}) == 1


@pytest.mark.parametrize(("distance", "basis", "seed"), list(itertools.product((3, 5, 7), "XZ", (0, 1))))
def test_a_surface_code_keeps_its_distance_in_any_order(distance, basis, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.permutation(rng.permutation(rotated_surface_code(distance).check_matrix.toarray()), axis=1)
    circuit = memory_circuit(matrix, 0.001, rounds=2, basis=basis)
    assert len(circuit.shortest_graphlike_error()) == distance
    assert sum(line.name == "CX" for line in circuit) == 8
    if distance <= 5:  # also with the errors that flip more than two detectors
        limits = {
            "dont_explore_detection_event_sets_with_size_above": 4,
            "dont_explore_edges_with_degree_above": 4,
        }
        assert (
            len(
                circuit.search_for_undetectable_logical_errors(
                    **limits, dont_explore_edges_increasing_symptom_degree=False
                )
            )
            == distance
        )


@st.composite
def css_codes(draw):
    """Uneven weights, with redundant and empty rows."""
    n = draw(st.integers(2, 8))
    hx = draw(arrays(np.uint8, (draw(st.integers(1, 5)), n), elements=st.integers(0, 1)))
    even = [row for row in itertools.product((0, 1), repeat=n) if not (hx @ row % 2).any()]
    return StabilizerCode.from_css(hx, draw(st.lists(st.sampled_from(even), min_size=1, max_size=5)))


def assert_sound(circuit, code):
    circuit.detector_error_model()  # Stim refuses a detector or an observable that is not deterministic
    assert circuit.num_observables == code.k
    assert all(len(place) == 3 for place in circuit.get_detector_coordinates().values())
    assert len(set(map(tuple, circuit.get_final_qubit_coordinates().values()))) == circuit.num_qubits
    assert_one_gate_a_tick(circuit)


@pytest.mark.slow
@settings(max_examples=150)
@given(css_codes(), st.integers(1, 3), st.sampled_from("XZ"), st.sampled_from(NOISES))
def test_any_css_code_gives_a_sound_circuit(code, rounds, basis, noise):
    circuit = memory_circuit(code, 0.01, rounds=rounds, basis=basis, noise=noise)
    assert_sound(circuit, code)
    rows = code.check_matrix.toarray()
    own, other = (rows == 1 + "XZ".index(kind) for kind in (basis, "XZ".replace(basis, "")))
    assert circuit.num_detectors == own.any(axis=1).sum() * (rounds + 1) + other.any(axis=1).sum() * (
        rounds - 1
    )
    degrees = sum(max(half.sum(axis=0).max(), half.sum(axis=1).max()) for half in (own, other))
    assert sum(line.name == "CX" for line in circuit) <= degrees


@pytest.mark.parametrize("basis", "XZ")
def test_a_code_that_is_not_css(basis):
    circuit = memory_circuit(FIVE_QUBIT, 0.01, rounds=3, basis=basis, noise="phenomenological")
    assert_sound(circuit, load_code(FIVE_QUBIT))
    assert circuit.num_detectors == 16


def test_a_million_rounds_stay_small():
    short, long = (memory_circuit("bb_72_12", 0.001, rounds=rounds) for rounds in (3, 10**6))
    assert len(str(long)) == len(str(short)) + 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rounds": 0}, "from 1"),
        ({"rounds": 2.5}, "whole number"),
        ({"basis": "Y"}, "'X' or 'Z'"),
        ({"noise": "si"}, "one of uniform"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        memory_circuit("bb_72_12", 0.001, **{"rounds": 2} | options)


@pytest.mark.parametrize(
    ("code", "digest"),
    [
        ("gross", "eb34834b9d5b4b8b"),
        ("gb_48_6", "4bd1ada964d1f551"),
        ((HAMMING, HAMMING), "2cb37ecc792c7243"),
        (rotated_surface_code(5), "f5e510f9760cf6dc"),
        (FIVE_QUBIT, "0b51f46e4a08cd5a"),
    ],
)
def test_the_text_that_stored_results_depend_on(code, digest):
    kinds = itertools.product((1, 2, 5), "XZ", NOISES[2:] if code is FIVE_QUBIT else NOISES)
    text = "".join(str(memory_circuit(code, 0.003, rounds=r, basis=b, noise=n)) for r, b, n in kinds)
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == digest
