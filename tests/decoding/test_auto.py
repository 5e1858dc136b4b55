import re

import numpy as np
import pytest
import stim
from support import assert_same_rate, code_model, failures, flips, sample

from benchmarks.examples import surface_memory
from sagms_sinter import SagmsAutoDecoder, SagmsRelayDecoder, memory_circuit

AUTO = SagmsAutoDecoder()
NARROW = memory_circuit("bb_72_12", 0.004, rounds=4).detector_error_model()
WIDE = memory_circuit("gross", 0.005, rounds=4).detector_error_model()


@pytest.mark.parametrize(
    ("code", "p"), [("gb_126_28", 0.05), ("gross", 0.06), (("XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"), 0.1)]
)
def test_code_capacity_gets_the_relays_very_answers(code, p):
    dem = code_model(code, p)
    assert AUTO.settings_for_dem(dem=dem)["method"] == "relay"
    ours, relay = (
        each.compile_decoder_for_dem(dem=dem).decode_batch(sample(dem, 2000)[0])
        for each in (AUTO, SagmsRelayDecoder())
    )
    assert np.array_equal(ours.corrections, relay.corrections)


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


def test_the_order_of_detectors_and_lines_does_not_matter():
    rng, (events, observables) = np.random.default_rng(0), sample(NARROW, 3000)
    order = rng.permutation(NARROW.num_detectors)
    lines = [line for line in str(NARROW.flattened()).splitlines() if line.startswith("error")]
    shuffled = stim.DetectorErrorModel(
        re.sub(r"D(\d+)", lambda d: f"D{order[int(d[1])]}", "\n".join(rng.permutation(lines)))
    )
    assert AUTO.settings_for_dem(dem=shuffled)["columns"] == AUTO.settings_for_dem(dem=NARROW)["columns"]
    theirs = failures(AUTO.compile_decoder_for_dem(dem=shuffled), events[:, np.argsort(order)], observables)
    assert_same_rate(
        theirs, 3000, failures(AUTO.compile_decoder_for_dem(dem=NARROW), events, observables), 3000
    )


@pytest.mark.parametrize(
    ("dem", "shots"),
    [(surface_memory(5, 0.007, basis="x").detector_error_model(), 8000), (NARROW, 1000)],
    ids=["surface", "bicycle"],
)
def test_no_more_failures_than_the_relay(dem, shots):
    ours, relay = (
        failures(each.compile_decoder_for_dem(dem=dem), *sample(dem, shots))
        for each in (AUTO, SagmsRelayDecoder())
    )
    assert 0 < ours <= relay + 2 * relay**0.5


def test_error_rate_of_the_gross_code():
    dem = memory_circuit("gross", 0.005, rounds=12).detector_error_model()
    # The best published rate, 6.3e-3, would be 19 failures, and ours is under 4.
    assert failures(AUTO.compile_decoder_for_dem(dem=dem), *sample(dem, 3000)) <= 10
