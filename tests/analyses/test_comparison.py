import csv

import numpy as np
import pytest
import sinter
import stim

from benchmarks.examples import surface_memory
from benchmarks.scaling import ratio_coverage
from sagms_sinter import SagmsAutoDecoder
from sagms_sinter.analyses.comparison.compare_decoders import compare_decoders
from sagms_sinter.analyses.comparison.intervals import Failures, anytime_interval, fixed_interval
from sagms_sinter.report.comparisons import comparison_text
from sagms_sinter.report.rates import Rate
from sagms_sinter.theory import wilson_interval

#: Three bits, each seen by a detector and all on the observable.
BITS = stim.Circuit("""
    X_ERROR(0.1) 0 1 2
    M 0 1 2
    DETECTOR rec[-3]
    DETECTOR rec[-2]
    DETECTOR rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3]
""")


class Parity(sinter.Decoder, sinter.CompiledDecoder):
    """It reads only some of the detectors, and may discard on others."""

    def __init__(self, read, discarding=0):
        self.read, self.discarding = read, discarding

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        events = bit_packed_detection_event_data
        flips = np.unpackbits(events & self.read, axis=1).sum(axis=1, keepdims=True, dtype=np.uint8) % 2
        return np.hstack([flips, events & self.discarding]) if self.discarding else flips


class OnlyFiles(sinter.Decoder):
    def decode_via_files(self, *, dets_b8_in_path, obs_predictions_b8_out_path, **_):
        (np.fromfile(dets_b8_in_path, np.uint8) & 1).tofile(obs_predictions_b8_out_path)


def test_the_counts_are_those_of_the_same_shots():
    result = compare_decoders(BITS, OnlyFiles(), Parity(0b011), max_shots=40_000, seed=1)
    assert result.shots == 40_000 and result.low < 1.8 < result.high < 1.1 * result.low
    assert result.ratio == result.errors_a / result.errors_b
    assert result.errors_a - result.only_a == result.errors_b - result.only_b
    assert [result.only_a, result.only_b] == pytest.approx([3600, 400], abs=4 * 60)
    assert result.events_only_b[:, 1:].all() and len(result.events_only_b) == result.only_b
    assert result.events_only_a.shape == (1000, 3) and min(result.seconds_a, result.seconds_b) > 0


def test_a_discarded_shot_counts_for_neither():
    result = compare_decoders(BITS, Parity(0b001), Parity(0b011, 0b100), 5000, seed=1)
    assert result.discards == pytest.approx(500, abs=85)
    assert (result.errors_b, result.ratio, result.high) == (0, np.inf, np.inf) and result.low > 50
    assert result.shots == 5000
    assert str(Rate(result.errors_a, 5000 - result.discards)) in comparison_text(result)


def test_it_stops_once_the_answer_is_clear():
    apart, same = (
        compare_decoders(BITS, Parity(read), Parity(0b011), 10**9, stop_when_clear=True, seed=1)
        for read in (0b001, 0b011)
    )
    assert apart.shots < 1000 and apart.low > 1
    assert same.shots < 5000 and 0.98 < same.low < same.ratio == 1 < same.high < 1.02
    assert 50 <= compare_decoders(BITS, Parity(0b011), Parity(0b011), max_errors=50, seed=1).errors_a < 70


@pytest.mark.slow
@pytest.mark.parametrize("shares", [[0.5, 0.25, 0.25], [0.97, 0.03, 0]])
def test_intervals_hold_the_ratio(shares):
    assert min(ratio_coverage(shares, 100, 40, np.random.default_rng(0))) >= 35


def test_with_no_shared_failure_the_interval_is_wilsons():
    low, high = wilson_interval(30, 42)
    assert fixed_interval(Failures(0, 30, 12)) == pytest.approx(
        [low / (1 - low), high / (1 - high)], rel=1e-4
    )
    assert fixed_interval(Failures()) == anytime_interval(Failures()) == (0, np.inf)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((BITS.detector_error_model(), "sagms", "sagms"), "stim.Circuit"),
        ((stim.Circuit("M 0"), "sagms", "sagms"), "no observable"),
        ((BITS, Parity(1), "sagmz"), "unknown decoder"),
        ((BITS, Parity(1), 3), "sinter.Decoder"),
        ((BITS, Parity(1), Parity(1), 0), "max_shots"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        compare_decoders(*arguments)


@pytest.mark.slow
def test_the_command(sagms, tmp_path):
    pytest.importorskip("pymatching")
    surface_memory(3, 0.01).to_file(tmp_path / "c.stim")
    flags = "--decoders", "pymatching", "sagms-auto", "--max-shots", 2000, "--seed", 1
    code, output, _ = sagms("compare", "--circuit", "c.stim", *flags)
    (row,) = csv.DictReader((tmp_path / "comparison.csv").read_text().splitlines())
    result = compare_decoders(surface_memory(3, 0.01), "pymatching", SagmsAutoDecoder(), 2000, seed=1)
    assert code == 0 and f"{result.ratio:.3f}" in output and (tmp_path / "comparison.png").exists()
    assert (int(row["only_a"]), float(row["low"])) == (result.only_a, result.low)
