"""A short pass through each part that leans on a library. CI also runs it on the lowest versions."""

import numpy as np
import stim
from support import failures, flips, sample

import sagms_sinter as ss
from benchmarks import families
from benchmarks.examples import surface_memory


def test_windows_parts_priors_and_a_stream():
    long = surface_memory(3, 0.002, 40).detector_error_model()
    shuffled = families.renumbered(long, np.random.default_rng(0).permutation(long.num_detectors))
    for dem in (
        families.side_by_side([shuffled, stim.DetectorErrorModel("error(0.5) D0")]),
        surface_memory(3, 0.001, 400).detector_error_model(),
    ):
        compiled, (events, observables) = (
            ss.SagmsAutoDecoder().compile_decoder_for_dem(dem=dem),
            sample(dem, 60),
        )
        result = compiled.decode_batch(events[:5], priors=0.001)
        assert np.array_equal(flips(compiled.check_matrix, result.corrections), events[:5])
        stream = compiled.stream()
        stream.push(events[0])
        assert stream.finish().converged and failures(compiled, events, observables) < 15


def test_class_sums_a_fit_and_a_distance():
    circuit = ss.memory_circuit("bb_72_12", 0.02, rounds=2, noise="phenomenological")
    events, observables = sample(circuit.detector_error_model(), 200)
    fitted = ss.fit_model(circuit.detector_error_model(), events)
    assert (
        failures(ss.SagmsCosetDecoder(width=50).compile_decoder_for_dem(dem=fitted), events, observables) < 15
    )
    assert ss.distance_bound(circuit, 1e6).weight == 6


def test_a_spectrum_and_its_plot(sagms, tmp_path):
    code, output, _ = sagms(
        "spectrum",
        "--code",
        "bb_72_12",
        "--p",
        0.05,
        "--decoders",
        "sagms",
        "--method",
        "splitting",
        "--max-seconds",
        1,
        "--out",
        "s.csv",
        "--workers",
        1,
    )
    assert code == 0 and "sagms " in output and (tmp_path / "s.png").exists()
