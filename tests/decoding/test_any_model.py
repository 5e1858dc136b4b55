"""The promises of the decoders that take any model."""

import json

import numpy as np
import pytest
import stim
from hypothesis import example, given
from support import AlwaysSides, flips, shared, small_models, symptom_distribution

from sagms_sinter import SagmsAutoDecoder, SagmsRelayDecoder, decoder_from_name, sinter_decoders

any_model = pytest.mark.parametrize(
    "decoder", [SagmsRelayDecoder(), SagmsAutoDecoder(), AlwaysSides()], ids=["relay", "auto", "sides"]
)

#: A model, the detectors that fired, and the observables that most likely flipped.
KINDS = {
    "equal detectors, the likelier error flips nothing": (
        "error(0.2) D0 D1\nerror(0.05) D0 D1 L0",
        [0, 1],
        [],
    ),
    "equal detectors, the likelier error flips": ("error(0.05) D0 D1\nerror(0.2) D0 D1 L0", [0, 1], [0]),
    "two lines that are likelier together": ("error(0.06) D0 L0\nerror(0.1) D0\nerror(0.06) D0 L0", [0], [0]),
    "no errors": ("detector D2\nlogical_observable L3", [], []),
    "no detectors": ("error(0.2) L1", [], []),
    "no observables": ("error(0.2) D0 D2", [0, 2], []),
    "nothing at all": ("", [], []),
    "targets that cancel across ^": ("error(0.2) D0 D3 L1 ^ D3 D1 L1 L0", [0, 1], [0]),
    "one error decomposed in two ways": (
        "error(0.06) D0 L0 ^ D1\nerror(0.06) D1 L0 ^ D0\nerror(0.1) D0 D1",
        [0, 1],
        [0],
    ),
    "observables in several bytes": ("error(0.2) D0 L7 L9 L16", [0], [7, 9, 16]),
    "observables in several words": (
        "error(0.2) D0 L31 L33 L63\nerror(0.2) D1 L65 L130",
        [0, 1],
        [31, 33, 63, 65, 130],
    ),
    "an observable that nothing flips": ("error(0.2) D0 L0\nlogical_observable L5", [0], [0]),
    "an undetectable error": ("error(0.3) L1\nerror(0.2) D0 L0", [0], [0]),
    "a hyperedge": ("error(0.2) D0 D1 D2 D3 L0\nerror(0.1) D0 D1\nerror(0.1) D2 D3", [0, 1, 2, 3], [0]),
    "probability 0": ("error(0) D0 L0\nerror(0.001) D0 D1\nerror(0.001) D1", [0], []),
    "a tiny probability": ("error(1e-40) D0 L0", [0], [0]),
    "probability 0.5": ("error(0.5) D0 L0\nerror(0.5) D1 L1\nerror(0.1) D0 D1", [0, 1], [0, 1]),
    "probability above 0.5": ("error(0.95) D0 L0\nerror(0.3) D0", [], [0]),
    "probability 1": ("error(1) D0 D1 L0\nerror(0.1) D0\nerror(0.1) D1", [], [0]),
    "a repeat block": (
        "error(0.1) D0 L0\nrepeat 6 {\nerror(0.1) D0 D1\nshift_detectors 1\n}\nerror(0.1) D0",
        [2],
        [0],
    ),
    "a depolarized qubit": ("error(0.02) D1 L0\nerror(0.02) D0 L1\nerror(0.02) D0 D1 L0 L1", [0, 1], [0, 1]),
}


def prediction(decoder, dem, fired):
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    assert compiled.decode_batch(np.zeros((0, dem.num_detectors), bool)).observables.shape == (
        0,
        dem.num_observables,
    )
    result = compiled.decode(np.isin(np.arange(dem.num_detectors), fired), beliefs=True)
    assert not np.isnan(result.beliefs).any()
    return np.flatnonzero(result.observables).tolist()


@any_model
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_model(decoder, kind):
    text, fired, expected = KINDS[kind]
    assert prediction(decoder, stim.DetectorErrorModel(text), fired) == expected


@pytest.mark.slow
@any_model
@pytest.mark.filterwarnings("ignore:.*code-capacity")
def test_reference_models(decoder):
    others = [*map(sinter_decoders().get, ("sagms", "sms", "ms", "bp4")), decoder_from_name("sagms-plain")]
    for model in json.loads(shared("reference/models.json").read_text()):
        dem = stim.DetectorErrorModel(model["dem"])
        for shot in model["shots"]:
            assert prediction(decoder, dem, shot["detectors"]) == shot["observables"], model["name"]
        for other in others:
            prediction(other, dem, model["shots"][-1]["detectors"])


@pytest.mark.slow
@any_model
@given(dem=small_models())
@example(dem=stim.DetectorErrorModel("error(1e-30) D0\nerror(1) D0\ndetector D4\nlogical_observable L1"))
def test_converged_means_that_the_model_can_produce_the_syndrome(decoder, dem):
    syndromes = (np.arange(32)[:, None] >> np.arange(5)) & 1
    possible = symptom_distribution(dem).reshape(4, 32).sum(axis=0) > 0
    assert np.array_equal(
        decoder.compile_decoder_for_dem(dem=dem).decode_batch(syndromes).converged, possible
    )


@pytest.mark.slow
@any_model
@given(dem=small_models())
def test_a_converged_correction_explains_its_shot(decoder, dem):
    syndromes = (np.arange(32)[:, None] >> np.arange(5)) & 1
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    result = compiled.decode_batch(syndromes, confidence=True)
    explained = (flips(compiled.check_matrix, result.corrections) == syndromes).all(axis=1)
    assert explained[result.converged].all()
    assert np.array_equal(flips(compiled.observable_matrix, result.corrections), result.observables)
    assert (result.confidence >= 0).all() and not result.confidence[~result.converged].any()
