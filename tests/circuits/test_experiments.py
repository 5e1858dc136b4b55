"""Deformed, biased and subsystem memories, from the commands to their error rates."""

import itertools

import numpy as np
import pytest
import sinter
from support import FIVE_QUBIT

from benchmarks import bias
from sagms_sinter import SagmsAutoDecoder, load_code, memory_circuit, sample_with_loss
from sagms_sinter.analyses.schedules import racing
from sagms_sinter.circuits.memory import table_for
from sagms_sinter.report.labels import title_and_labels


@pytest.mark.slow
def test_xzzx_gains_from_a_bias_and_matching_does_no_better():
    css, xzzx = (bias.measure(family, 300, 150) for family in ("surface", "xzzx"))
    assert xzzx.errors_a / xzzx.shots < 0.15 * css.errors_a / css.shots  # it is about 0.055
    assert xzzx.errors_a < xzzx.errors_b


@pytest.mark.slow
def test_a_noiseless_last_round_survives_lost_atoms():
    circuit = memory_circuit("xzzx:5", 0.001, rounds=3, basis="XZ", noise="uniform,loss=2", schedule="fast")
    records, lost = sample_with_loss(circuit, 2000, seed=1)
    _, actual = circuit.compile_m2d_converter().convert(measurements=records, separate_observables=True)
    found = SagmsAutoDecoder().compile_decoder_for_circuit(circuit).decode_measurements(records, lost=lost)
    assert lost[:, -51:-26].any(axis=1).mean() > 0.3  # the flags of the data
    assert (found.observables != actual).any(axis=1).sum() <= 8  # about 150 if lost atoms stay for that round


def test_the_commands_take_gauge_operators(sagms, tmp_path):
    rows = load_code("bacon_shor:3").gauge_operators.toarray()
    (tmp_path / "gauges.txt").write_text("\n".join("".join("IXZ"[pauli] for pauli in row) for row in rows))
    header, line = sagms("codes", "gauges.txt", "--subsystem")[1].splitlines()
    assert "k  gauge qubits" in header and line.split()[1:5] == ["9", "1", "4", "12"]
    assert "gauge" not in sagms("codes", "xzzx:3")[1]
    memory = "circuit", "--p", 0.01, "--rounds", 2, "--basis", "XZ", "--code"
    assert sagms(*memory, "gauges.txt", "--subsystem")[:2] == (0, sagms(*memory, "bacon_shor:3")[1])
    status, _, errors = sagms(*memory, "gauges.txt")
    assert status == 2 and "--subsystem" in errors


@pytest.mark.slow
def test_unlike_memories_have_unlike_metadata(sagms, tmp_path):
    common = "collect", "--code", "xzzx:3", "--rounds", 2, "--decoders", "pymatching", "--max-shots", 100
    for flags in (
        ("--p", 0.01, "--basis", "x", "z", "xz", "--noise", "phenomenological,bias=1e2"),
        ("--p", 0.01, "0,0,0.01", "0.01,0,0", "--noise", "phenomenological"),
    ):
        assert sagms(*common, *flags, "--workers", 1, "--out", "s.csv")[0] == 0
    stored = [stats.json_metadata for stats in sinter.read_stats_from_csv_files(tmp_path / "s.csv")]
    assert len({str(sorted(each.items())) for each in stored}) == len(stored) == 6
    shared = {"code": "xzzx:3", "d": 3, "k": 1, "qubits": 9, "p": 0.01, "rounds": 2}
    assert shared | {"basis": "XZ", "noise": "phenomenological,bias=100"} in stored
    assert shared | {"basis": "Z", "noise": "phenomenological", "px": 0, "py": 0, "pz": 0.01} in stored


@pytest.mark.parametrize("best_rate", [0.02, 0.0499])
def test_a_race_takes_the_best_table_but_only_if_it_clearly_beats_fast(best_rate, monkeypatch):
    code, rates, ticks = load_code(FIVE_QUBIT), {}, itertools.count()
    rates[fast := table_for(code, "fast")] = 0.05

    class KnownTrial:
        def __init__(self, table, *_):
            self.shots = 100_000
            self.errors = round(self.shots * rates.setdefault(table, best_rate if len(rates) == 5 else 0.06))

    monkeypatch.setattr(racing, "memories", lambda code, p, noise, table: table)
    monkeypatch.setattr(racing, "MemoryTrial", KnownTrial)
    monkeypatch.setattr(racing, "run_trials", lambda *_: None)
    *_, (_, found) = racing.race(code, 0.001, "uniform", np.random.default_rng(0), 1, ticks.__next__, 200)
    assert len(rates) > 20 and found == (min(rates, key=rates.get) if best_rate < 0.04 else fast)


@pytest.mark.slow
@pytest.mark.parametrize("code", ["five.txt", "xzzx:3", "bacon_shor:3"])
def test_a_searched_schedule_of_any_code_is_a_file_for_its_memory(code, sagms, tmp_path):
    (tmp_path / "five.txt").write_text("\n".join(FIVE_QUBIT))
    flags = "--code", code, "--noise", "uniform,bias=10"
    times = "--max-seconds", 0.3, "--report-seconds", 0.1, "--workers", 1
    status, output, _ = sagms("schedule", *flags, *times, "--out", "own.json")
    assert status == 0 and "found" in output
    assert sagms("circuit", *flags, "--p", 0.001, "--rounds", 2, "--schedule", "own.json")[0] == 0


def test_the_legend_names_a_curve_with_no_bias_or_schedule():
    plain = {"code": "xzzx:3"}
    assert title_and_labels([plain, plain | {"X:Y:Z": "0:0:1"}])[1] == ["depolarizing", "X:Y:Z=0:0:1"]
    assert title_and_labels([plain, plain | {"schedule": "fast"}])[1] == ["default schedule", "fast schedule"]
    assert title_and_labels([plain | {"schedule": "fast"}])[1] == [""]
