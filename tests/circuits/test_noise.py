import numpy as np
import pytest
import stim
from support import FIVE_QUBIT

from sagms_sinter import memory_circuit
from sagms_sinter.analyses.budget.groups import pieces_of
from sagms_sinter.circuits.noise import NoiseModel, noise_name


def strengths(circuit):
    return {
        (line.name, line.tag, round(line.gate_args_copy()[0] / 0.01, 6))
        for line in circuit.flattened()
        if line.name not in ("DETECTOR", "QUBIT_COORDS", "OBSERVABLE_INCLUDE") and line.gate_args_copy()
    }


@pytest.mark.parametrize("name", NoiseModel._fields)
def test_each_strength_can_be_set(name):
    usual, own = (
        strengths(memory_circuit("surface:3", 0.01, rounds=2, noise=noise))
        for noise in ("si1000", f"si1000,{name}=0.37")
    )
    assert {multiple for *_, multiple in own - usual} == {0.37}


def test_no_idling_leaves_no_noise_on_waiting_qubits():
    circuit = memory_circuit("surface:3", 0.01, rounds=2, noise="uniform,idle=0")
    assert "DEPOLARIZE1" not in str(circuit)


def test_a_usual_strength_changes_nothing():
    assert noise_name("uniform,idle=1,loss=0") == "uniform"
    usual, own = (memory_circuit("color:3", 0.01, rounds=2, noise=n) for n in ("uniform", "uniform,idle=1"))
    assert usual == own


def test_loss_follows_each_layer_of_gates():
    lines = list(memory_circuit("surface:3", 0.01, rounds=2, noise="uniform,loss=0.5").flattened())
    gates, losses = ([line for line in lines if line.name == name] for name in ("CX", "I_ERROR"))
    assert [line.targets_copy() for line in gates] == [line.targets_copy() for line in losses]
    assert {(line.tag, *line.gate_args_copy()) for line in losses} == {("loss", 0.005)}


def test_a_code_that_is_not_css_takes_the_strengths_that_it_has():
    circuit = memory_circuit(FIVE_QUBIT, 0.01, rounds=2, noise="phenomenological,measurement=3")
    assert strengths(circuit) == {("DEPOLARIZE1", "", 1), ("MPP", "", 3)}
    circuit = memory_circuit(FIVE_QUBIT, 0.01, rounds=2, noise="phenomenological,loss=2")
    assert strengths(circuit) == {("DEPOLARIZE1", "", 1), ("MX", "", 1), ("I_ERROR", "loss", 2)}


@pytest.mark.parametrize("code", ["surface:3", "xzzx:3", "bacon_shor:3", FIVE_QUBIT])
@pytest.mark.parametrize(("noise", "schedule"), [("uniform", None), ("uniform", "fast"), ("si1000", None)])
def test_a_bias_moves_each_channel_towards_z_at_the_same_total(code, noise, schedule):
    even, biased = (
        pieces_of(memory_circuit(code, 0.01, rounds=2, noise=each, schedule=schedule))
        for each in (noise, f"{noise},bias=30")
    )
    turned = 0
    for before, after in zip(even, biased, strict=True):
        if not before.name.startswith("DEPOLARIZE"):
            assert before == after
            continue
        assert before.targets == after.targets
        shares = np.array(after.arguments) / before.arguments[0] * 31
        if before.name == "DEPOLARIZE2":
            assert np.allclose(shares, [10 if pauli in (2, 11, 14) else 1 / 12 for pauli in range(15)])
        else:
            turned += np.allclose(shares, [30, 0.5, 0.5])
            assert np.allclose(shares, [0.5, 0.5, 30]) or np.allclose(shares, [30, 0.5, 0.5])
    # A schedule writes no Hadamard gate, so the noise after the last one is turned by it.
    assert bool(turned) == (code is FIVE_QUBIT and noise == "si1000")


@pytest.mark.parametrize("code", ["surface:3", FIVE_QUBIT])
def test_three_numbers_are_the_noise_of_the_data_and_their_sum_that_of_a_result(code):
    circuit = memory_circuit(code, (0.001, 0.002, 0.017), rounds=2, noise="phenomenological").flattened()
    noisy = [line for line in circuit if stim.gate_data(line.name).is_noisy_gate and line.gate_args_copy()]
    assert {(line.name[0], *np.round(line.gate_args_copy(), 12)) for line in noisy} == {
        ("P", 0.001, 0.002, 0.017),
        ("M", 0.02),
    }


@pytest.mark.parametrize("noise", ["uniform", "phenomenological,bias=3", "phenomenological,gate=1"])
def test_three_numbers_say_nothing_of_gates(noise):
    with pytest.raises(ValueError, match="takes one number"):
        memory_circuit("surface:3", (0.001, 0.002, 0.017), rounds=2, noise=noise)


def test_a_strength_that_would_do_nothing_is_refused():
    with pytest.raises(ValueError, match="data_reset would do nothing"):
        memory_circuit("surface:3", 0.01, rounds=2, basis="XZ", noise="uniform,data_reset=1")


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        ("uniform,idel=1", "any of two_qubit_gate"),
        ("uniform,idle=0,1", "decimal point"),
        ("uniform,idle=-1", "from 0 up"),
        ("uniform,idle=nan", "from 0 up"),
        ("uniform,gate=1,two_qubit_gate=2", "twice"),
        *((f"uniform,bias={bad}", "bias is .* positive number") for bad in (0, -2, "nan", "inf", "z", "")),
        ("uniform,idle=100", "from 0 to 0.005"),
    ],
)
def test_bad_strengths(noise, message):
    with pytest.raises(ValueError, match=message):
        memory_circuit("surface:3", 0.01, rounds=2, noise=noise)
