import numpy as np
import pytest
import stim
from hypothesis import given
from support import small_models

from benchmarks.oracles import as_numbers, class_chances
from sagms_sinter import SagmsAutoDecoder, SagmsCosetDecoder

SYNDROMES = (np.arange(32)[:, None] >> np.arange(5)) & 1


@pytest.mark.slow
@given(small_models(chances=(0, 0.001, 0.02, 0.1, 0.3, 0.5, 0.9, 1)))
def test_a_small_model_gets_its_likeliest_class_and_true_odds(dem):
    chances = class_chances(dem)
    result = SagmsCosetDecoder().compile_decoder_for_dem(dem=dem).decode_batch(SYNDROMES, confidence=True)
    ours, possible = chances[as_numbers(result.observables), np.arange(32)], chances.any(axis=0)
    assert ours == pytest.approx(chances.max(axis=0), rel=1e-9, abs=0)
    wrong = 1 - ours[possible] / chances.sum(axis=0)[possible]
    assert 1 / (1 + np.exp(result.confidence[possible])) == pytest.approx(wrong, abs=1e-9)


def test_two_likely_errors_beat_a_rare_one_beside_a_gauge():
    dem = stim.DetectorErrorModel("error(0.0002) D1 L0\nerror(0.1) D1 D2\nerror(0.1) D2\nerror(0.5) D0")
    result = SagmsAutoDecoder().compile_decoder_for_dem(dem=dem).decode([1, 1, 0], confidence=True)
    assert not result.observables[0] and result.confidence == pytest.approx(np.log(0.9998 / 0.0002 / 81))


@pytest.mark.slow
def test_thousands_of_unequal_parts_share_one_engine():
    chances = np.random.default_rng(0).uniform(0.01, 0.2, (2000, 2))
    dem = stim.DetectorErrorModel(
        "\n".join(f"error({a}) D{i} L{i}\nerror({b}) D{i}" for i, (a, b) in enumerate(chances))
    )
    result = SagmsAutoDecoder().compile_decoder_for_dem(dem=dem).decode(np.ones(2000, bool))
    assert np.array_equal(result.observables, chances[:, 0] > chances[:, 1])
