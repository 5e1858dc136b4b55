import pickle

import numpy as np
import pytest
import sinter
from scipy import special
from support import code_model, flips, sample

from benchmarks import families
from benchmarks.examples import model_of, surface_memory, with_heralds
from benchmarks.oracles import as_numbers, class_chances, failed, is_worse
from sagms_sinter import (
    FusedSampler,
    SagmsAutoDecoder,
    SagmsCosetDecoder,
    decoder_from_name,
    load_code,
    memory_circuit,
)

COSET = SagmsCosetDecoder()


@pytest.mark.slow
def test_a_model_past_the_tables_gets_the_class_of_brute_force(monkeypatch):
    dem = families.small_model(np.random.default_rng(3), detectors=18, errors=45)
    monkeypatch.setattr("sagms_sinter.presets.odds.EXACT_BITS", 18)
    assert COSET.settings_for_dem(dem=dem)["sweep"] == "whole"
    events = sample(dem, 500)[0]
    result, chances = (
        COSET.compile_decoder_for_dem(dem=dem).decode_batch(events, confidence=True),
        class_chances(dem)[:, as_numbers(events)],
    )
    ours = chances[as_numbers(result.observables), np.arange(500)]
    assert (ours > 0.99 * chances.max(axis=0)).all()
    assert special.expit(result.confidence) == pytest.approx(ours / chances.sum(axis=0), abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    "dem",
    [
        memory_circuit("bb_72_12", 0.006, rounds=2).detector_error_model(),
        surface_memory(3, 0.006, 40).detector_error_model(),
        model_of(with_heralds(surface_memory(3, 0.004), "DEPOLARIZE2", "HERALDED_ERASE(0.03)")),
        code_model("bb_72_12", 0.07),
    ],
    ids=["bicycle", "windows", "heralds", "capacity"],
)
def test_a_correction_explains_its_shot_in_the_predicted_class(dem):
    compiled, (events, observables) = (
        SagmsCosetDecoder(width=400).compile_decoder_for_dem(dem=dem),
        sample(dem, 300),
    )
    result = compiled.decode_batch(events, confidence=True)
    assert result.converged.all() and np.isfinite(result.confidence).all()
    assert np.array_equal(flips(compiled.check_matrix, result.corrections), events)
    assert np.array_equal(flips(compiled.observable_matrix, result.corrections), result.observables)
    assert not is_worse(
        (result.observables != observables).any(axis=1),
        failed(SagmsAutoDecoder().compile_decoder_for_dem(dem=dem), events, observables),
        0,
    )
    unsure = np.argsort(result.confidence)[:40]
    again = pickle.loads(pickle.dumps(compiled)).decode_batch(
        events[unsure], corrections=False, confidence=True, threads=2
    )
    assert np.array_equal(again.observables, result.observables[unsure]) and np.array_equal(
        again.confidence, result.confidence[unsure]
    )


@pytest.mark.slow
def test_it_foretells_its_failures():
    dem = surface_memory(3, 0.01, 5).detector_error_model()
    events, observables = sample(dem, 6000)
    result = COSET.compile_decoder_for_dem(dem=dem).decode_batch(events, corrections=False, confidence=True)
    wrong = (result.observables != observables).any(axis=1)
    for some in (result.confidence < 3, result.confidence >= 3):
        foretold = special.expit(-result.confidence[some]).sum()
        assert abs(wrong[some].sum() - foretold) < 0.2 * foretold + 3 * np.sqrt(foretold)


def test_codes_and_matrices():
    code, rng = load_code("bb_72_12"), np.random.default_rng(0)
    errors = rng.choice(4, (100, 72), p=[0.94, 0.02, 0.02, 0.02])
    syndromes = flips(code.check_matrix, errors)
    found = COSET.compile_decoder_for_code(code, 0.06).decode_batch(syndromes).corrections
    assert np.array_equal(flips(code.check_matrix, found), syndromes)
    h, logicals = (
        (rows.toarray() >> 1)[(rows.toarray() >> 1).any(axis=1)]
        for rows in (code.check_matrix, code.logical_operators)
    )
    found = (
        COSET.compile_decoder_for_matrix(h, 0.04, logicals).decode_batch((errors & 1) @ h.T % 2).corrections
    )
    assert not ((found ^ errors & 1) @ h.T % 2).any()


def test_the_width_is_in_the_name_and_in_range():
    decoder = decoder_from_name("sagms-coset-w50-conf4")
    assert decoder == SagmsCosetDecoder(width=50, min_confidence=4) and COSET.name == "sagms-coset"
    with pytest.raises(ValueError, match="from 1 to 100,000"):
        SagmsCosetDecoder(width=0)
    counts = (
        FusedSampler(decoder, seed=1)
        .compiled_sampler_for_task(sinter.Task(circuit=surface_memory(3, 0.01)))
        .sample(128)
    )
    assert 0 < counts.discards < counts.shots
