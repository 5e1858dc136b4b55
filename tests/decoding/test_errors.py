"""Corrections as the errors of the user's own model."""

import numpy as np
import pytest
from hypothesis import given
from support import sample, small_models

from benchmarks import families
from benchmarks.examples import bacon_shor_memory, model_of, surface_memory, with_heralds
from sagms_sinter import SagmsAutoDecoder, SagmsCosetDecoder, SagmsRelayDecoder, memory_circuit
from sagms_sinter.models.dem.errors import listed_errors

AUTO = SagmsAutoDecoder()


def assert_explained(decoder, dem, events):
    result, listed = (
        decoder.compile_decoder_for_dem(dem=dem).decode_batch(events, errors=True),
        listed_errors(dem),
    )
    chosen = np.zeros((len(events), dem.num_errors), bool)
    for row, errors in zip(chosen, result.errors, strict=True):
        row[errors] = True
    detectors, observables, _ = dem.compile_sampler().sample(len(events), recorded_errors_to_replay=chosen)
    assert np.array_equal(detectors, events) and np.array_equal(observables, result.observables)
    return chosen @ -np.log(np.maximum(listed.probabilities, 1e-300))


@pytest.mark.parametrize(
    ("decoder", "dem"),
    [
        (AUTO, families.decomposed(surface_memory(5, 0.005))),
        (SagmsCosetDecoder(), model_of(memory_circuit("bb_72_12", 0.002, rounds=2))),
        (SagmsRelayDecoder(), model_of(surface_memory(3, 0.005))),
        (AUTO, model_of(with_heralds(surface_memory(3, 0.001), "DEPOLARIZE2", "HERALDED_ERASE(0.02)"))),
        (AUTO, families.repetition(5, 400, 0.02, 0.02)),
    ],
    ids=["surface", "bicycle", "relay", "heralds", "folded"],
)
def test_stim_replays_them_to_the_shot_and_they_are_about_as_likely_as_the_truth(decoder, dem):
    events, _, truth = dem.compile_sampler(seed=1).sample(60, return_errors=True)
    costs = assert_explained(decoder, dem, events)
    assert 0 < costs.sum() < 1.1 * (truth @ -np.log(listed_errors(dem).probabilities)).sum()


def test_gauges():
    dem = model_of(bacon_shor_memory(5, 0.01, True))
    assert assert_explained(AUTO, dem, sample(dem, 20)[0]).all()


@pytest.mark.slow
@given(small_models())
def test_any_small_model(dem):
    assert np.isfinite(assert_explained(AUTO, dem, sample(dem, 8)[0])).all()


def test_a_lone_y_error_is_one_error_that_stim_can_place():
    circuit = surface_memory(5, 0.001)
    compiled = AUTO.compile_decoder_for_circuit(circuit)
    lines, listed = (
        [line for line in compiled.dem.flattened() if line.type == "error"],
        listed_errors(compiled.dem),
    )
    widest = int(np.diff(listed.flips.indptr).argmax())
    result = compiled.decode(listed.flips[[widest]].toarray()[0], errors=True)
    assert np.count_nonzero(result.correction) == 2 and len(result.errors) == 1 and result.confidence is None
    only = type(compiled.dem)(str(lines[result.errors[0]]))
    assert circuit.explain_detector_error_model_errors(dem_filter=only)[0].circuit_error_locations


def test_a_code_has_none():
    with pytest.raises(ValueError, match="compiled for a model or a circuit"):
        AUTO.compile_decoder_for_code("bb_72_12", 0.01).decode([0] * 72, errors=True)


def test_an_error_that_only_a_shots_priors_allow():
    dem = families.Model("error(0) D0 L0\nerror(0.01) D0 D1\nerror(0.01) D1")
    result = AUTO.compile_decoder_for_dem(dem=dem).decode([1, 0], priors=[0.3, 0.01, 0.01], errors=True)
    assert result.observables.tolist() == [True] and result.errors.tolist() == [0]
