import re

import numpy as np
import pymatching
import pytest
import stim
from support import code_model, failures, flips, sample

from benchmarks.examples import surface_memory
from sagms_sinter import SagmsAutoDecoder, SagmsRelayDecoder, memory_circuit

AUTO = SagmsAutoDecoder()
NARROW = memory_circuit("bb_72_12", 0.004, rounds=4).detector_error_model()
NOISY = memory_circuit("bb_72_12", 0.0075, rounds=3).detector_error_model()
WIDE = memory_circuit("gross", 0.005, rounds=4).detector_error_model()


@pytest.mark.parametrize(
    ("code", "p"), [("gb_126_28", 0.05), ("gross", 0.06), (("XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"), 0.1)]
)
def test_code_capacity_gets_the_relays_answers_or_lighter_ones(code, p):
    dem = code_model(code, p)
    assert AUTO.settings_for_dem(dem=dem)["method"] == "relay"
    ours, relay = (
        each.compile_decoder_for_dem(dem=dem).decode_batch(sample(dem, 2000)[0])
        for each in (AUTO, SagmsRelayDecoder())
    )
    differs = (ours.corrections != relay.corrections).any(axis=1)
    weights = [np.count_nonzero(each.corrections[differs], axis=1) for each in (ours, relay)]
    assert differs.mean() < 0.1 and (weights[0] < weights[1]).all()


def test_the_gross_code_splits_as_published():
    settings = AUTO.settings_for_dem(dem=memory_circuit("gross", 0.003, rounds=12).detector_error_model())
    assert (settings["method"], settings["columns"], settings["pairs"]) == ("two-sided", [7920, 8784], 51048)


@pytest.mark.parametrize("dem", [NARROW, WIDE], ids=["narrow", "wide"])
def test_a_result_depends_on_its_syndrome_alone(dem):
    compiled, events = AUTO.compile_decoder_for_dem(dem=dem), sample(dem, 300)[0]
    whole = compiled.decode_batch(events, confidence=True)
    assert whole.converged.all() and whole.iterations.max() > 100
    assert np.array_equal(flips(compiled.check_matrix, whole.corrections), events)
    assert np.array_equal(flips(compiled.observable_matrix, whole.corrections), whole.observables)
    backwards = compiled.decode_batch(events[::-1], corrections=False, threads=2)
    assert np.array_equal(backwards.observables[::-1], whole.observables)
    assert np.array_equal(backwards.iterations[::-1], whole.iterations)
    for shot in np.argsort(whole.iterations)[-30::3]:
        alone = compiled.decode(events[shot], confidence=True, beliefs=True)
        assert (alone.iterations, alone.confidence) == (whole.iterations[shot], whole.confidence[shot])
        assert np.array_equal(alone.correction, whole.corrections[shot])


def test_hopeless_shots_are_explained_and_impossible_ones_are_not():
    compiled = AUTO.compile_decoder_for_dem(dem=NARROW)
    events = sample(memory_circuit("bb_72_12", 0.1, rounds=4).detector_error_model(), 4)[0]
    result = compiled.decode_batch(events)
    assert result.converged.all() and np.array_equal(flips(compiled.check_matrix, result.corrections), events)
    # The Z checks are redundant, so their detectors have parities that no error breaks.
    events[:, 0] ^= True
    assert not compiled.decode_batch(events, corrections=False).converged.any()


def failed(decoder, dem, events, observables):
    result = decoder.compile_decoder_for_dem(dem=dem).decode_batch(events, corrections=False)
    return (result.observables != observables).any(axis=1)


def lead(first, second):
    """In standard errors, by how much the first fails less often on the same shots."""
    return (second.sum() - first.sum()) / max((first != second).sum(), 1) ** 0.5


@pytest.mark.slow
def test_the_order_of_detectors_and_lines_does_not_matter():
    rng, (events, observables) = np.random.default_rng(0), sample(NOISY, 1000)
    order = rng.permutation(NOISY.num_detectors)
    lines = [line for line in str(NOISY.flattened()).splitlines() if line.startswith("error")]
    shuffled = stim.DetectorErrorModel(
        re.sub(r"D(\d+)", lambda d: f"D{order[int(d[1])]}", "\n".join(rng.permutation(lines)))
    )
    assert AUTO.settings_for_dem(dem=shuffled)["columns"] == AUTO.settings_for_dem(dem=NOISY)["columns"]
    ours = failed(AUTO, NOISY, events, observables)
    theirs = failed(AUTO, shuffled, events[:, np.argsort(order)], observables)
    assert abs(lead(ours, theirs)) < 3.5 and (ours != theirs).sum() < (ours & theirs).sum()


@pytest.mark.slow
def test_no_more_failures_than_the_relay_on_a_bicycle_circuit():
    shots = sample(NOISY, 400)
    assert lead(failed(AUTO, NOISY, *shots), failed(SagmsRelayDecoder(), NOISY, *shots)) > -2


@pytest.mark.slow
def test_clearly_fewer_failures_than_correlated_matching_on_a_surface_code():
    dem = surface_memory(5, 0.007, basis="x").detector_error_model(decompose_errors=True)
    events, observables = sample(dem, 15_000)
    matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    theirs = (matching.decode_batch(events, enable_correlations=True) != observables).any(axis=1)
    assert lead(failed(AUTO, dem, events, observables), theirs) > 3


@pytest.mark.slow
def test_error_rate_of_a_noisy_bicycle_circuit():
    """The rate is of 15,000 other shots. A fifth more failures is past the bound."""
    shots, rate = 3000, 0.109
    assert failures(AUTO.compile_decoder_for_dem(dem=NOISY), *sample(NOISY, shots)) < (
        shots * rate + 3.5 * (shots * rate) ** 0.5
    )
