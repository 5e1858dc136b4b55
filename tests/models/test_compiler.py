import numpy as np
import pytest
import stim
from hypothesis import given
from support import (
    FIVE_QUBIT,
    code_model,
    flips,
    scrambled,
    small_models,
    surface_circuit,
    symptom_distribution,
)

from sagms_sinter import code_capacity_circuit, load_code
from sagms_sinter.models.dem.errors import independent_errors
from sagms_sinter.models.qubits.model import is_code_capacity, qubits_of_errors


def compiled(dem):
    return qubits_of_errors(independent_errors(dem))


@pytest.mark.slow
@given(small_models())
def test_qubits_describe_the_models_distribution(dem):
    model, outcomes = compiled(dem), np.arange(1 << 7)
    operators = np.vstack([model.checks.toarray(), model.observables.toarray()])
    chances = (outcomes == 0).astype(float)
    for qubit, of_qubit in enumerate(model.probabilities):
        symptoms = flips(operators[:, [qubit]], np.arange(4)[:, None]) @ (1 << np.arange(7))
        chances = sum(p * chances[outcomes ^ bits] for p, bits in zip(of_qubit, symptoms, strict=True))
    assert chances == pytest.approx(symptom_distribution(dem), abs=1e-12)


@pytest.mark.parametrize("source", ["gb_126_28", "bb_72_12", FIVE_QUBIT])
@pytest.mark.parametrize("scramble", [False, True])
def test_every_qubit_is_recovered_with_its_noise(source, scramble):
    code = load_code(source)
    matrix = scrambled(code.check_matrix, seed=2) if scramble else code.check_matrix.toarray()
    model = compiled(code_capacity_circuit(matrix, 0.06).detector_error_model())
    assert model.probabilities == pytest.approx(np.tile([0.94, 0.02, 0.02, 0.02], (code.n, 1)))
    assert sorted((model.checks.toarray().T != 0).tolist()) == sorted((matrix.T != 0).tolist())
    assert is_code_capacity(model)


def test_biased_noise_keeps_its_three_chances():
    dem = code_capacity_circuit("bb_72_12", (0.01, 0.002, 0.05)).detector_error_model()
    assert np.sort(compiled(dem).probabilities) == pytest.approx(np.tile([0.002, 0.01, 0.05, 0.938], (72, 1)))


def test_order_of_lines_leaves_no_trace():
    dem = code_model("gb_48_6", 0.05)
    shuffled = stim.DetectorErrorModel("\n".join(np.random.default_rng(1).permutation(str(dem).split("\n"))))
    assert np.array_equal(compiled(dem).checks.toarray(), compiled(shuffled).checks.toarray())


def test_decomposed_model_gives_the_same_errors():
    whole, parts = (
        independent_errors(surface_circuit().detector_error_model(decompose_errors=d)) for d in (False, True)
    )
    assert np.array_equal(whole.symptoms.toarray(), parts.symptoms.toarray())
    assert whole.probabilities == pytest.approx(parts.probabilities)


def test_circuit_noise_is_not_code_capacity_but_bit_flips_are():
    assert not is_code_capacity(compiled(surface_circuit().detector_error_model()))
    assert is_code_capacity(compiled(code_model("bb_72_12", (0.05, 0, 0))))


def test_endless_repeat_is_refused_before_it_unrolls():
    with pytest.raises(ValueError, match="past the limit"):
        independent_errors(stim.DetectorErrorModel("repeat 1000000000000 {\nerror(0.1) D0\n}"))
