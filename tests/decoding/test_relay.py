import json

import numpy as np
import pytest
import stim
from hypothesis import example, given
from support import (
    assert_same_rate,
    code_model,
    failures,
    flips,
    sample,
    shared,
    small_models,
    surface_circuit,
    symptom_distribution,
)

from sagms_sinter import SagmsRelayDecoder, decoder_from_name, load_code, sinter_decoders
from sagms_sinter.kernels.simd import LANES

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


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_model(kind):
    text, fired, expected = KINDS[kind]
    assert prediction(SagmsRelayDecoder(), stim.DetectorErrorModel(text), fired) == expected


@pytest.mark.filterwarnings("ignore:.*code-capacity")
def test_reference_models():
    others = [*map(sinter_decoders().get, ("sagms", "sms", "ms", "bp4")), decoder_from_name("sagms-plain")]
    for model in json.loads(shared("reference/models.json").read_text()):
        dem = stim.DetectorErrorModel(model["dem"])
        for shot in model["shots"]:
            assert prediction(SagmsRelayDecoder(), dem, shot["detectors"]) == shot["observables"], model[
                "name"
            ]
        for decoder in others:
            prediction(decoder, dem, model["shots"][-1]["detectors"])


@given(small_models())
@example(stim.DetectorErrorModel("error(1e-30) D0\nerror(1) D0\ndetector D4\nlogical_observable L1"))
def test_converged_means_that_the_model_can_produce_the_syndrome(dem):
    syndromes = (np.arange(32)[:, None] >> np.arange(5)) & 1
    possible = symptom_distribution(dem).reshape(4, 32).sum(axis=0) > 0
    assert np.array_equal(
        SagmsRelayDecoder().compile_decoder_for_dem(dem=dem).decode_batch(syndromes).converged, possible
    )


def test_hopeless_shots_are_explained_and_impossible_ones_are_not():
    dem = code_model("gb_126_28", 0.03)
    decoder, (events, _) = (
        SagmsRelayDecoder().compile_decoder_for_dem(dem=dem),
        sample(code_model("gb_126_28", 0.5), 40),
    )
    result = decoder.decode_batch(events)
    assert result.converged.all()
    assert np.array_equal(flips(decoder.check_matrix, result.corrections), events)
    assert SagmsRelayDecoder(osd=0).compile_decoder_for_dem(dem=dem).decode_batch(events).converged.sum() < 5
    events[:, 5] ^= True  # the checks are redundant, so no error has this syndrome
    assert not decoder.decode_batch(events).converged.any()


def test_error_rate_on_the_papers_code():
    dem = code_model("gb_126_28", 0.05)
    # The target of 3.5e-3 is 210 failures, with a standard error of 15.
    assert failures(SagmsRelayDecoder().compile_decoder_for_dem(dem=dem), *sample(dem, 60_000)) < 210 + 3 * 15


def test_near_the_best_possible_on_a_noisy_circuit():
    dem, shots = surface_circuit(distance=2, p=0.02).detector_error_model(), 100_000
    best = 1 - symptom_distribution(dem).reshape(2, -1).max(axis=0).sum()
    ours = failures(SagmsRelayDecoder().compile_decoder_for_dem(dem=dem), *sample(dem, shots))
    assert_same_rate(ours, shots, best * 1e12, 1e12, slack=0.05)


def test_lanes_stay_busy_and_cheap_shots_stay_cheap(monkeypatch):
    dem = code_model("gb_126_28", 0.05)
    decoder, steps = SagmsRelayDecoder().compile_decoder_for_dem(dem=dem), []
    runner = decoder._engine.runner
    run = runner.run
    monkeypatch.setattr(runner, "run", lambda *arguments: steps.append(run(*arguments)))
    iterations = decoder.decode_batch(sample(dem, 8192)[0], corrections=False).iterations
    assert iterations.sum() > 0.85 * LANES * sum(steps)
    assert np.median(iterations) <= 3


def test_many_redundant_checks_lower_the_gain():
    dem = code_model("bb_72_12", 0.05)
    thrice = SagmsRelayDecoder(code=np.tile(load_code("bb_72_12").check_matrix.toarray(), (3, 1)))
    assert thrice.settings_for_dem(dem=dem)["alpha_max"] == pytest.approx(1.05 * 0.4 / 9**0.5)


def test_settings_follow_the_graph_and_yield_to_the_user():
    dense, sparse = (
        SagmsRelayDecoder().settings_for_dem(dem=code_model(code, 0.05)) for code in ("gb_126_28", "bb_72_12")
    )
    assert (dense["alpha_max"], sparse["alpha_max"]) == pytest.approx((1.05 / 5**0.5, 1.05 / 3**0.5))
    given_only = SagmsRelayDecoder(alpha_min=0.95, memory_max=-0.5, chains=9).settings_for_dem(
        dem=code_model("bb_72_12", 0.05)
    )
    assert (given_only["alpha_max"], given_only["memory_min"], given_only["chains"]) == (0.95, -0.5, 9)
    assert given_only["alpha_max"] * given_only["eta_unsat"] <= 1
    with pytest.raises(ValueError, match="must be at most 65,536"):
        SagmsRelayDecoder(chains=4000, legs=100).compile_decoder_for_code("bb_72_12", 0.05)
