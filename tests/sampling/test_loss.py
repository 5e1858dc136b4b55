"""`sample_with_loss` against Stim's tableau simulator, run shot by shot with the gates left out."""

from collections import Counter

import numpy as np
import pytest
import stim
from scipy import stats

from sagms_sinter.circuits.loss import has_loss
from sagms_sinter.sampling.loss import sample_with_loss

LOST = 2
CSS_GATES = [
    "CX",
    "CX",
    "CX",
    "XCZ",
    "SWAP",
    "CXSWAP",
    "X",
    "Y",
    "Z",
    "R",
    "RX",
    "M",
    "MX",
    "MR",
    "MZZ",
    "MXX",
]
EVERY_GATE = [
    name
    for name, gate in stim.gate_data().items()
    if (gate.is_unitary or gate.is_reset or name[0] == "M")
    and not gate.takes_pauli_targets
    and name != "MPAD"
]


def shot_by_shot(circuit, shots, seed):
    """Each shot's outcomes, with LOST for a lost one."""
    rng, simulator = np.random.default_rng(seed), stim.TableauSimulator(seed=seed)
    parts = [
        (stim.gate_data(line.name), line, {each.qubit_value for each in group} - {None}, one)
        for line in circuit.flattened()
        for group in line.target_groups()
        for one in [stim.CircuitInstruction(line.name, group, line.gate_args_copy())]
    ]
    for _ in range(shots):
        simulator.reset(*range(circuit.num_qubits))
        gone, outcomes = set(), []
        for gate, line, qubits, one in parts:
            if line.tag == "loss":
                gone |= qubits if rng.random() < line.gate_args_copy()[0] else set()
            elif gate.produces_measurements and qubits & gone:
                simulator.do(stim.Circuit(f"MPAD {rng.integers(2)}"))
                outcomes.append(LOST)
            elif not (gate.is_unitary and qubits & gone):
                simulator.do(one)
                outcomes += simulator.current_measurement_record()[-1:] if gate.produces_measurements else []
            if gate.is_reset and qubits & gone:
                simulator.do(stim.CircuitInstruction(gate.name.removeprefix("M"), list(qubits)))
                gone -= qubits
        yield tuple(map(int, outcomes))


def outcomes_of(circuit, shots):
    records, lost = sample_with_loss(circuit, shots, seed=1)
    return Counter(map(tuple, np.where(lost, LOST, records).tolist()))


def assert_alike(ours, theirs):
    """`ours` has so many shots that it stands for a distribution."""
    assert theirs.keys() <= ours.keys()
    scale = sum(theirs.values()) / sum(ours.values())
    common = [key for key in ours if ours[key] * scale >= 5]
    seen, expected = ([counts[key] for key in common] for counts in (theirs, ours))
    seen, expected = (
        [*seen, sum(theirs.values()) - sum(seen)],
        scale * np.array([*expected, sum(ours.values()) - sum(expected)]),
    )
    excess = ((seen - expected) ** 2 / np.maximum(expected, 1)).sum() / (1 + scale)
    assert stats.chi2.sf(excess, len(seen)) > 1e-4


def random_circuit(names, seed, between):
    rng, lines = np.random.default_rng(seed), []
    while len(lines) < 14:
        gate = stim.gate_data(rng.choice(names))
        qubits = rng.permutation(3)[: 1 + gate.is_two_qubit_gate]
        if not gate.produces_measurements or stim.Circuit("\n".join(lines)).num_measurements < 2:
            lines += [f"{gate.name} {' '.join(map(str, qubits))}", between(rng)]
    return stim.Circuit("\n".join([*lines, "M 0 1 2"]))


@pytest.mark.parametrize("seed", range(6))
def test_css_circuits_are_exact(seed):
    circuit = random_circuit(CSS_GATES, seed, lambda rng: f"I_ERROR[loss](0.15) {rng.integers(3)}")
    assert_alike(outcomes_of(circuit, 20_000), Counter(shot_by_shot(circuit, 400, seed)))


def test_a_css_circuit_of_cz_gates_with_signs_and_feedback_is_exact():
    circuit = stim.Circuit("""
        X 0
        SQRT_Y 2
        SQRT_Y_DAG 3
        I_ERROR[loss](0.3) 0 2
        CZ 0 2 1 2
        Y 0
        I_ERROR[loss](0.3) 0
        CZ 0 3
        SQRT_Y 2 3
        MR !2 3
        CX rec[-2] 1
        M 0 1
    """)
    assert_alike(outcomes_of(circuit, 20_000), Counter(shot_by_shot(circuit, 800, 1)))


NOISE = [
    "DEPOLARIZE1(0.2) 0 1",
    "DEPOLARIZE2(0.2) 2 0",
    "Y_ERROR(0.3) 1",
    "PAULI_CHANNEL_1(0.05, 0.1, 0.3) 2",
    "PAULI_CHANNEL_2(0.3, 0, 0, 0, 0, 0, 0.2, 0, 0, 0, 0, 0.1, 0, 0, 0) 1 2",
    "E(0.3) X0 Y1 \n ELSE_CORRELATED_ERROR(0.5) X2",
    "SPP X0*Z1 \n SPP_DAG !Y2",
    "MPP(0.1) X0*Y1 !Z2 \n CY rec[-1] 0 1 2 \n CZ 1 rec[-2] sweep[0] 1",
    "HERALDED_ERASE(0.3) 0 \n MPAD(0.2) 1",
    "HERALDED_PAULI_CHANNEL_1(0.1, 0.3, 0, 0.1) 1",
    "REPEAT 3 { \n SQRT_X_DAG 0 0 0 \n X_ERROR(1) 1 \n }",
]


@pytest.mark.parametrize("seed", range(2 * len(NOISE)))
def test_without_loss_it_is_stims_sampler(seed):
    lines = iter(["", "", "", NOISE[seed // 2], "", "", ""])
    circuit = random_circuit(EVERY_GATE[seed % 7 :: 7], seed, lambda _: next(lines))
    theirs = circuit.compile_sampler(seed=1).sample(1500)
    assert_alike(outcomes_of(circuit, 15_000), Counter(map(tuple, theirs.astype(int).tolist())))


def test_long_records_seeds_and_sizes():
    circuit = stim.Circuit("REPEAT 70 { \n I_ERROR[loss](0.1) 0 \n X 0 1 \n MR 0 \n M 1 \n }")
    records, lost = sample_with_loss(circuit, 2100, seed=5)
    assert records.shape == lost.shape == (2100, 140) and records.dtype == lost.dtype == bool
    assert (records[:, 1::4].all(), records[:, 3::4].any(), lost[:, 1::2].any()) == (True, False, False)
    assert (records | lost)[:, ::2].all() and abs(lost[:, ::2].mean() - 0.1) < 0.004
    assert abs(records[lost].mean() - 0.5) < 0.02
    assert np.array_equal(sample_with_loss(circuit, 2100, seed=5)[0], records)
    assert sample_with_loss(circuit, 0)[1].shape == (0, 140)
    assert sample_with_loss(stim.Circuit(), 3)[0].shape == (3, 0)


@pytest.mark.parametrize(
    ("line", "patterns"),
    [
        ("I_ERROR[correlated_loss:0](0.5) 0 1 2 3", 2),
        ("I_ERROR[correlated_loss](0.5) 0 1 2 3", 4),
        ("II_ERROR[loss](0.5) 0 1 2 3", 4),
        ("I_ERROR[loss](0.5) 0 1 2 3", 16),
        ("I_ERROR[leakage](0.5) 0 1 2 3", 1),
        ("I_ERROR[loss](0) 0 1 2 3", 1),
    ],
)
@pytest.mark.filterwarnings("ignore:I_ERROR.leakage")
def test_atoms_that_are_lost_together(line, patterns):
    circuit = stim.Circuit(f"{line} \n M 0 1 2 3")
    assert len(np.unique(sample_with_loss(circuit, 500, seed=1)[1], axis=0)) == patterns
    assert has_loss(circuit) == (patterns > 1)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("I_ERROR[loss] 0", "one probability of loss"),
        ("I_ERROR[correlated_loss](0.1) 0 1 2", "loses pairs"),
        ("CX rec[-1] 0", "before the first"),
    ],
)
def test_faulty_circuits(text, says):
    with pytest.raises(ValueError, match=says):
        sample_with_loss(stim.Circuit(text), 1)
