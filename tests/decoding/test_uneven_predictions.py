"""Predictions on models that no uniform memory resembles."""

import numpy as np
import pytest
import stim
from support import flips, sample

from benchmarks import families, mutations
from benchmarks.examples import surface_memory
from benchmarks.oracles import as_numbers, class_chances, failed, failed_by_matching, is_worse
from sagms_sinter import SagmsAutoDecoder, memory_circuit
from sagms_sinter.models.dem.errors import listed_errors

AUTO = SagmsAutoDecoder()


@pytest.mark.slow
@pytest.mark.parametrize("terms", [1, 2, 3, 12])
@pytest.mark.parametrize(
    "dem",
    [
        families.repetition(5, 40, 0.03, 0.03),
        surface_memory(3, 0.008, 8).detector_error_model(),
        memory_circuit("bb_72_12", 0.005, rounds=2).detector_error_model(),
    ],
    ids=["repetition", "surface", "bicycle"],
)
def test_dependent_detectors_change_nothing(dem, terms):
    more = mutations.dependent_detectors(terms, dem, np.random.default_rng(terms))
    compiled, (events, observables) = AUTO.compile_decoder_for_dem(dem=more), sample(more, 500)
    result = compiled.decode_batch(events)
    plain = AUTO.compile_decoder_for_dem(dem=dem).decode_batch(events[:, : dem.num_detectors])
    assert (plain.observables != observables).any() and np.array_equal(result.observables, plain.observables)
    assert np.array_equal(flips(compiled.check_matrix, result.corrections), events)
    events[:, -1] ^= True
    assert not compiled.decode_batch(events[:5]).converged.any()


def test_a_matrix_with_repeated_rows_is_still_matched():
    dem = mutations.dependent_detectors(1, families.repetition(7, 30, 0.06, 0.06), np.random.default_rng(0))
    errors, (events, observables) = listed_errors(dem), sample(dem, 1000)
    compiled = AUTO.compile_decoder_for_matrix(errors.flips.T, errors.probabilities, errors.observables.T)
    theirs = failed_by_matching(families.repetition(7, 30, 0.06, 0.06), events[:, : 6 * 31], observables)
    assert theirs.sum() > 20 and not is_worse(failed(compiled, events, observables), theirs, 0)


@pytest.mark.parametrize("name", mutations.MUTATIONS)
def test_a_mutated_model_against_brute_force(name):
    dem = mutations.MUTATIONS[name](families.repetition(4, 4, 0.05, 0.05), np.random.default_rng(1))
    events, observables = sample(dem, 10_000)
    best = class_chances(dem).argmax(axis=0)[as_numbers(events)] != as_numbers(observables)
    assert best.any() and not is_worse(
        failed(AUTO.compile_decoder_for_dem(dem=dem), events, observables), best, 0.1
    )


@pytest.mark.parametrize("name", ["weak start", "weak middle", "weak end", "useless measurements"])
def test_a_mutated_long_memory_against_pymatching(name):
    dem = mutations.MUTATIONS[name](families.repetition(7, 80, 0.02, 0.02), np.random.default_rng(1))
    events, observables = sample(dem, 4000)
    theirs = failed_by_matching(dem, events, observables)
    assert theirs.any() and not is_worse(
        failed(AUTO.compile_decoder_for_dem(dem=dem), events, observables), theirs
    )


@pytest.mark.parametrize(("ancilla", "first"), [(0, 5), (1, 22), (2, 35)])
def test_windows_stay_right_when_a_lost_ancilla_opens_a_free_path(ancilla, first):
    noise = {"before_round_data_depolarization": 0.02, "before_measure_flip_probability": 0.015}
    circuit = stim.Circuit.generated("repetition_code:memory", distance=5, rounds=60, **noise)
    records, lost = circuit.compile_sampler(seed=1).sample(6000), 4 * np.arange(first, first + 20) + ancilla
    records[:, lost] ^= np.random.default_rng(0).random((len(records), len(lost))) < 0.5
    chances = np.zeros(records.shape)
    chances[:, lost] = 0.5
    events, observables = circuit.compile_m2d_converter().convert(
        measurements=records, separate_observables=True
    )
    told = circuit.detector_error_model().flattened() + stim.DetectorErrorModel(
        "\n".join(f"error(0.49) D{record} D{record + 4}" for record in lost)
    )
    result = AUTO.compile_decoder_for_circuit(circuit).decode_measurements(records, flip_chances=chances)
    ours, theirs = (
        (result.observables != observables).any(axis=1),
        failed_by_matching(told, events, observables),
    )
    assert result.converged.all() and theirs.sum() > 10 and not is_worse(ours, theirs)


def test_a_circuit_that_stim_decomposes_wrongly():
    paulis = ", ".join("0.2" if index == 12 else "0" for index in range(15))
    bell = "CX 0 2 1 3"
    circuit = stim.Circuit(
        f"H 0 1\n{bell}\nPAULI_CHANNEL_2({paulis}) 0 1\n{bell}\nH 0 1\nM 0 1 2 3\nDETECTOR rec[-1]\n"
        "DETECTOR rec[-2] rec[-3] rec[-4]\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-4]"
    )
    events, observables = circuit.compile_detector_sampler(seed=1).sample(200, separate_observables=True)
    assert events.any() and not failed(AUTO.compile_decoder_for_circuit(circuit), events, observables).any()
