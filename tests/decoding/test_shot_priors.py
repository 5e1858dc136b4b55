"""Priors for each shot, measurement records and soft readout."""

import pickle

import numpy as np
import pytest
import stim
from support import flips, sample

from benchmarks import families
from benchmarks.examples import gaussian_readout, model_of, surface_memory, with_heralds
from benchmarks.oracles import failed, is_worse
from sagms_sinter import SagmsAutoDecoder, SagmsCosetDecoder, SagmsDecoder, memory_circuit

AUTO = SagmsAutoDecoder()
both = pytest.mark.parametrize("decoder", [AUTO, SagmsCosetDecoder(width=100)], ids=["auto", "coset"])


def probabilities(dem):
    return np.array([line.args_copy()[0] for line in dem.flattened() if line.type == "error"])


@pytest.mark.slow
@both
@pytest.mark.parametrize(
    "dem",
    [
        surface_memory(3, 0.01).detector_error_model(decompose_errors=True),
        surface_memory(3, 0.004, 40).detector_error_model(),
        memory_circuit("bb_72_12", 0.005, rounds=2).detector_error_model(),
        model_of(with_heralds(surface_memory(3, 0.004), "DEPOLARIZE2", "HERALDED_ERASE(0.02)")),
    ],
    ids=["tiny", "windows", "bicycle", "heralds"],
)
def test_priors_that_hint_at_the_true_errors_are_used(decoder, dem):
    compiled, (events, observables, errors) = (
        decoder.compile_decoder_for_dem(dem=dem),
        dem.compile_sampler(seed=1).sample(400, return_errors=True),
    )
    plain = failed(compiled, events, observables)
    for hint in (0.4, 0.9):
        result = compiled.decode_batch(events, priors=np.where(errors, hint, probabilities(dem) / 100))
        assert np.array_equal(flips(compiled.check_matrix, result.corrections), events)
        assert np.array_equal(flips(compiled.observable_matrix, result.corrections), result.observables)
        assert 2 * (result.observables != observables).any(axis=1).sum() < plain.sum()


@pytest.mark.slow
def test_priors_do_as_well_as_a_model_that_has_them():
    dem = surface_memory(5, 0.006).detector_error_model()
    true = families.rescaled(dem, np.power(10, np.random.default_rng(0).uniform(-1.5, 0.8, dem.num_errors)))
    events, observables = sample(true, 5000)
    told = AUTO.compile_decoder_for_dem(dem=dem).decode_batch(
        events, corrections=False, priors=probabilities(true)
    )
    wrong = (told.observables != observables).any(axis=1)
    assert not is_worse(wrong, failed(AUTO.compile_decoder_for_dem(dem=true), events, observables))
    assert is_worse(failed(AUTO.compile_decoder_for_dem(dem=dem), events, observables), wrong)


def test_an_error_that_the_model_lacks():
    compiled = AUTO.compile_decoder_for_dem(dem=stim.DetectorErrorModel("error(0) D0 L0\nerror(0.1) D1"))
    assert compiled.decode_batch([[1, 0]], priors=[0.1, 0.1], corrections=False).observables.tolist() == [
        [True]
    ]
    with pytest.raises(ValueError, match="corrections=False"):
        compiled.decode([1, 0], priors=[0.1, 0.1])


def swept_circuit():
    """Each data qubit is flipped at the start if its sweep bit is set."""
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=5, rounds=4, before_round_data_depolarization=0.1
    )
    return circuit[:1] + stim.Circuit("CX " + " ".join(f"sweep[{i}] {2 * i}" for i in range(5))) + circuit[1:]


def test_records_and_events_give_the_same_predictions():
    circuit, rng = swept_circuit(), np.random.default_rng(0)
    compiled = pickle.loads(pickle.dumps(AUTO.compile_decoder_for_circuit(circuit)))
    records, sweeps = rng.random((200, circuit.num_measurements)) < 0.5, rng.random((200, 5)) < 0.5
    events = circuit.compile_m2d_converter().convert(
        measurements=records, sweep_bits=sweeps, append_observables=False
    )
    expected = (
        AUTO.compile_decoder_for_dem(dem=circuit.detector_error_model()).decode_batch(events).observables
    )
    assert np.array_equal(
        compiled.decode_measurements(records.astype(np.uint8), sweeps.astype(int)).observables, expected
    )
    packed = (np.packbits(bits, axis=1, bitorder="little") for bits in (records, sweeps))
    assert np.array_equal(compiled.decode_measurements(*packed, bit_packed=True).observables, expected)


@pytest.mark.slow
@both
@pytest.mark.parametrize("own_noise", [True, False])
def test_soft_readout_beats_hard(decoder, own_noise):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=5,
        rounds=5,
        after_clifford_depolarization=0.002,
        before_measure_flip_probability=0.002 * own_noise,
    )
    records, chances = gaussian_readout(
        circuit.compile_sampler(seed=1).sample(3000), 0.06, np.random.default_rng(1)
    )
    truth = circuit.compile_m2d_converter().convert(measurements=records, separate_observables=True)[1]
    compiled = decoder.compile_decoder_for_circuit(circuit)
    soft, hard = (
        (compiled.decode_measurements(records, flip_chances=each).observables != truth).sum()
        for each in (chances, 0.06)
    )
    assert 2 * soft < hard


def test_lost_and_surely_wrong_bits():
    circuit, rng = surface_memory(5, 1e-5), np.random.default_rng(0)
    records = circuit.compile_sampler(seed=1).sample(300)
    marked, compiled = rng.random(records.shape) < 0.05, AUTO.compile_decoder_for_circuit(circuit)
    for chance, flipped in ((0.5, marked & (rng.random(records.shape) < 0.5)), (1, marked)):
        truth = circuit.compile_m2d_converter().convert(
            measurements=records ^ flipped, separate_observables=True
        )[1]
        result = compiled.decode_measurements(records ^ flipped, flip_chances=chance * marked)
        assert truth.any() and result.converged.all() and np.array_equal(result.observables, truth)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"measurements": np.zeros((2, 20))}, r"need \(shots, 21\)"),
        ({"measurements": np.full((2, 21), 0.3)}, "put soft values in flip_chances"),
        ({"sweep_bits": None}, "5 sweep bits"),
        ({"sweep_bits": np.zeros((3, 5))}, "3 shots"),
        ({"flip_chances": np.full((2, 21), np.nan)}, "none NaN"),
        ({"flip_chances": np.full((2, 21), 1.5)}, "from 0 to 1"),
        ({"flip_chances": np.zeros((2, 20))}, "flip_chances has shape"),
    ],
)
def test_bad_records(changes, words):
    with pytest.raises(ValueError, match=words):
        AUTO.compile_decoder_for_circuit(swept_circuit()).decode_measurements(
            **{"measurements": np.zeros((2, 21)), "sweep_bits": np.zeros((2, 5))} | changes
        )


@pytest.mark.filterwarnings("ignore:.*code-capacity")
def test_a_decoder_that_takes_no_chances_says_so():
    with pytest.raises(ValueError, match="need sagms-auto"):
        SagmsDecoder().compile_decoder_for_circuit(swept_circuit()).decode_measurements(
            np.zeros((1, 21)), np.zeros((1, 5)), 0.1
        )
