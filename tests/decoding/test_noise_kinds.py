"""Long memories, heralds, bias and gauge detectors, each recognised from the model alone."""

import numpy as np
import pytest
from scipy import stats
from support import assert_same_rate, failures, flips

from benchmarks.examples import (
    bacon_shor_memory,
    model_of,
    rotated_surface_code,
    surface_memory,
    with_heralds,
)
from benchmarks.kinds import WholeDecoder, erasure_optimum
from sagms_sinter import SagmsAutoDecoder, SagmsRelayDecoder, code_capacity_circuit, load_code, memory_circuit

AUTO = SagmsAutoDecoder()


def failed(circuit, shots, decoder=AUTO):
    events, observables = circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True)
    compiled = decoder.compile_decoder_for_dem(dem=model_of(circuit))
    some = compiled.decode_batch(events[:50])
    assert some.converged.all() and np.array_equal(
        flips(compiled.check_matrix, some.corrections), events[:50]
    )
    return failures(compiled, events, observables)


def settings(circuit):
    return AUTO.settings_for_dem(dem=model_of(circuit))


@pytest.mark.slow
def test_windows_lose_little_against_decoding_whole():
    circuit = surface_memory(3, 0.002, 60)
    assert settings(circuit)["windows"] > 3
    assert_same_rate(failed(circuit, 8000), 8000, failed(circuit, 8000, WholeDecoder()), 8000, slack=0.1)


def test_work_and_windows_grow_in_proportion_to_the_rounds():
    work = []
    for rounds in (100, 400):
        circuit = surface_memory(3, 0.002, rounds)
        compiled = AUTO.compile_decoder_for_dem(dem=model_of(circuit).flattened())
        windows = compiled._engine.inner._windows
        iterations = compiled.decode_batch(circuit.compile_detector_sampler(seed=1).sample(300)).iterations
        work.append((iterations.mean() / rounds, max(len(window.shape.graph.pure) for window in windows)))
    assert work[1][0] < 1.2 * work[0][0] and work[1][1] < 1.5 * work[0][1]


@pytest.mark.slow
def test_a_long_bicycle_memory_has_windows_and_a_wide_code_has_none():
    circuit = memory_circuit("bb_72_12", 0.002, rounds=40)
    assert settings(circuit)["windows"] > 1 and failed(circuit, 200) <= 3
    assert settings(surface_memory(15, 0.001, 2))["windows"] == 1


def test_erasure_alone_is_decoded_at_the_optimum():
    code = load_code("bb_72_12")
    circuit = with_heralds(code_capacity_circuit(code, 0), "DEPOLARIZE1", "HERALDED_ERASE(0.3)")
    assert settings(circuit)["heralds"] == 72
    assert_same_rate(failed(circuit, 10_000), 10_000, erasure_optimum(code, 0.3, 10_000) * 10_000, 10_000)


@pytest.mark.parametrize(
    ("base", "after", "channel"),
    [
        (
            code_capacity_circuit("bb_72_12", 0.02),
            "DEPOLARIZE1",
            "HERALDED_PAULI_CHANNEL_1(0, 0.03, 0.02, 0.04)",
        ),
        (
            code_capacity_circuit("bb_72_12", 0.02),
            "DEPOLARIZE1",
            "HERALDED_PAULI_CHANNEL_1(0.06, 0, 0, 0.06)",
        ),
        (surface_memory(3, 0.001), "DEPOLARIZE2", "HERALDED_ERASE(0.01)"),
        (surface_memory(3, 0.001, 40), "DEPOLARIZE2", "HERALDED_ERASE(0.004)"),
    ],
    ids=["paulis", "dephasing", "circuit", "windows"],
)
def test_heralds_lower_the_error_rate(base, after, channel):
    told, untold = (with_heralds(base, after, channel, heralded) for heralded in (True, False))
    assert settings(told)["heralds"] == told.num_detectors - untold.num_detectors
    assert failed(told, 3000) < failed(untold, 3000) / 1.5


def test_the_boundary_of_a_surface_code_is_not_taken_for_heralds():
    assert settings(code_capacity_circuit(rotated_surface_code(9), 0.05))["method"] == "relay"


@pytest.mark.slow
def test_y_errors_alone_are_decoded_at_the_optimum():
    """Only two errors fit a syndrome, and they are each other's complement."""
    code, noise, shots = rotated_surface_code(7), (0, 0.35, 0), 5000
    optimum = stats.binom.sf(24, 49, 0.35) * shots
    assert_same_rate(failed(code_capacity_circuit(code, noise), shots), shots, optimum, shots)
    errors = 3 * (np.random.default_rng(1).random((shots, 49)) < 0.35)
    found = (
        AUTO.compile_decoder_for_code(code, noise).decode_batch(flips(code.check_matrix, errors)).corrections
    )
    assert_same_rate((found != errors).any(axis=1).sum(), shots, optimum, shots)


@pytest.mark.slow
def test_strong_bias_halves_the_relays_failures():
    circuit = code_capacity_circuit(rotated_surface_code(7), (0.0006, 0.14, 0.0006))
    assert failed(circuit, 10_000) < failed(circuit, 10_000, SagmsRelayDecoder()) / 2


def test_gauge_detectors_do_as_well_as_stabilizers():
    gauge, plain = (bacon_shor_memory(5, 0.004, gauge_detectors) for gauge_detectors in (True, False))
    assert settings(gauge)["gauges"] > 0
    assert_same_rate(failed(gauge, 30_000), 30_000, failed(plain, 30_000), 30_000)


@pytest.mark.slow
def test_the_commands_take_gauge_detectors(sagms, tmp_path):
    circuit = bacon_shor_memory(3, 0.004, True)
    circuit.to_file(tmp_path / "p=0.004.stim")
    decoders = ["--decoders", "sagms-auto", "sagms-auto-fused"]
    code, _, errors = sagms(
        "collect", "--circuits", "p=0.004.stim", *decoders, "--max-shots", 500, "--workers", 1
    )
    assert (code, errors.count("gauge detectors")) == (0, 1)
    circuit.compile_detector_sampler(seed=1).sample_write(20, filepath="events")
    code, output, _ = sagms(
        "decode", "--circuit", "p=0.004.stim", "--dets", "events", "--decoder", "sagms-auto"
    )
    assert (code, len(output.split())) == (0, 20)
