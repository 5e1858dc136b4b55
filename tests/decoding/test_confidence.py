import math
import pickle

import numpy as np
import pytest
import sinter
import stim
from support import AlwaysSides, assert_same_rate, code_model, sample, surface_circuit

from sagms_sinter import FusedSampler, SagmsAutoDecoder, SagmsDecoder, decoder_from_name, memory_circuit


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dem", "shots"),
    [
        (memory_circuit("bb_72_12", 0.004, rounds=3).detector_error_model(), 10_000),
        (code_model("bb_72_12", 0.04), 30_000),
    ],
    ids=["sides", "relay"],
)
def test_the_least_sure_shots_hold_most_failures(dem, shots):
    compiled, (events, observables) = SagmsAutoDecoder().compile_decoder_for_dem(dem=dem), sample(dem, shots)
    result = compiled.decode_batch(events, corrections=False, confidence=True)
    unasked = compiled.decode_batch(events, corrections=False)
    assert unasked.confidence is None and np.array_equal(unasked.observables, result.observables)
    failed = (result.observables != observables).any(axis=1)[np.argsort(result.confidence)]
    assert failed.sum() > 20 and failed[shots // 20 :].sum() < failed.sum() / 3


@pytest.mark.parametrize("decoder", [SagmsAutoDecoder(), AlwaysSides()], ids=["relay", "sides"])
def test_it_is_the_gap_to_the_other_class(decoder):
    dem = stim.DetectorErrorModel(
        "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1 D2\nerror(0.1) D2 D3\n"
        "error(0.05) D3 D4\nerror(0.1) D4"
    )
    result = decoder.compile_decoder_for_dem(dem=dem).decode([0, 0, 1, 0, 0], confidence=True)
    assert result.observables.tolist() == [True]
    assert result.confidence == pytest.approx(math.log(19 / 9), abs=0.05)
    assert len(result) == 5  # as programs unpack it
    changed = result._replace(iterations=7)
    assert (changed.iterations, changed._asdict()["confidence"]) == (7, result.confidence)
    assert repr(changed).startswith("Result(") and f"confidence={result.confidence}" in repr(changed)
    assert pickle.loads(pickle.dumps(changed)).confidence == result.confidence


def test_min_confidence_becomes_sinters_discards():
    decoder, circuit = decoder_from_name("sagms-auto-conf4.5"), surface_circuit(5, 0.008)
    assert decoder == SagmsAutoDecoder(min_confidence=4.5)
    compiled = decoder.compile_decoder_for_dem(dem=circuit.detector_error_model())
    events = circuit.compile_detector_sampler(seed=1).sample(3000, bit_packed=True)
    discarded = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)[:, 1]
    assert np.array_equal(
        discarded, compiled.decode_batch(events, bit_packed=True, confidence=True).confidence < 4.5
    )
    sampler = FusedSampler(decoder, seed=1).compiled_sampler_for_task(sinter.Task(circuit=circuit))
    counts = sum((sampler.sample(128) for _ in range(24)), sinter.AnonTaskStats())
    assert counts.discards > 50
    assert_same_rate(counts.discards, counts.shots, int(discarded.sum()), 3000)


def test_a_decoder_without_one_says_so():
    with pytest.raises(ValueError, match="use sagms-auto"):
        SagmsDecoder().compile_decoder_for_code("bb_72_12", 0.01).decode([0] * 72, confidence=True)
