"""What earlier versions stored still opens, and what they may have got wrong is pointed out."""

import pickle
import shutil
import warnings

import pytest
import sinter
from support import FIVE_QUBIT, ROOT

from benchmarks.examples import surface_memory, with_heralds, with_running_sums
from sagms_sinter import SagmsAutoDecoder, code_capacity_circuit, decoder_from_name, memory_circuit
from sagms_sinter.collect import corrections
from sagms_sinter.collect.corrections import warn_of_corrections
from sagms_sinter.collect.ledger import Ledger, StoppingRule
from sagms_sinter.report.curves import Quoting, chart_of

DATA = ROOT / "tests" / "data"


def task_of(circuit, name="sagms-auto"):
    return sinter.Task(
        circuit=circuit,
        detector_error_model=circuit.detector_error_model(approximate_disjoint_errors=True),
        decoder=name,
        json_metadata={},
    )


def heralded(channel):
    return with_heralds(surface_memory(5, 0.01), "DEPOLARIZE2", channel)


def ledger_of(task, shots, errors=0, seconds=0.0):
    stored = sinter.TaskStats(
        strong_id=task.strong_id(),
        decoder=task.decoder,
        json_metadata={},
        shots=shots,
        errors=errors,
        seconds=seconds,
    )
    return Ledger([task], StoppingRule(1000, 100), [stored], quiet=False)


def test_pickled_compiled_decoders():
    decoder, of_model, of_code, of_matrix = pickle.loads((DATA / "format2.pickle").read_bytes())
    assert decoder == SagmsAutoDecoder(min_confidence=4) and of_code.num_detectors == len(FIVE_QUBIT)
    assert of_model.decode([1, 0]).observables.tolist() == [True]
    assert of_matrix.decode([1, 1]).correction.tolist() == [0, 1, 0]


@pytest.mark.slow
def test_a_stored_spectrum_resumes(sagms, tmp_path):
    shutil.copy(DATA / "format2_spectrum.csv", tmp_path / "s.csv")
    code, output, errors = sagms(
        "spectrum", "--code", "bb_72_12", "--p", 0.01, "--max-seconds", 1e-6, "--out", "s.csv", "--workers", 1
    )
    assert code == 0 and "warning" not in errors and "23,004" in output


def warnings_on_resuming(task, shots, folder):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        decoders = {task.decoder: decoder_from_name(task.decoder)}
        warn_of_corrections(ledger_of(task, shots), decoders, folder / "s.csv")
    return [str(each.message) for each in seen]


@pytest.mark.parametrize(
    ("name", "rounds", "begun_by", "missed"),
    [
        ("sagms-auto", 60, None, "0.3"),
        ("sagms-auto", 60, "0.3", None),
        ("sagms-auto", 3, None, None),
        ("sagms-relay", 60, None, None),
        ("sagms-coset-conf4", 3, None, "0.4"),
        ("sagms-auto-conf4", 3, "0.3", "0.4"),
        ("sagms-auto-conf4", 60, "this", None),
    ],
)
def test_resuming_counts_that_may_be_wrong(tmp_path, name, rounds, begun_by, missed):
    task = task_of(surface_memory(5, 0.01, rounds), name)
    if begun_by == "0.3":
        (tmp_path / "s.csv.since-0.3").write_text(f"\n{task.strong_id()}\n")
    elif begun_by:
        assert warnings_on_resuming(task, 0, tmp_path) == []
    seen = warnings_on_resuming(task, 100, tmp_path)
    assert [f"before version {missed}, collect them again" in each for each in seen] == [True] * bool(missed)


@pytest.mark.parametrize(("p", "expected"), [(1e-4, 1), (1e-3, 0)])
def test_resuming_eight_bits_at_a_low_p(tmp_path, p, expected):
    task = task_of(code_capacity_circuit("gb_46_2", p), "sagms-q8")
    assert len(warnings_on_resuming(task, 100, tmp_path)) == expected


@pytest.mark.parametrize(
    ("circuit", "name", "cause"),
    [
        (surface_memory(3, 0.0004), "sagms-auto", "few faults"),
        (surface_memory(3, 0.001, 5000), "sagms-coset", "few faults"),
        (with_running_sums(surface_memory(5, 0.01)), "sagms-auto", "unusual basis"),
        (heralded("HERALDED_PAULI_CHANNEL_1(0.005, 0, 0.02, 0)"), "sagms-auto", "heralds of Y"),
        (heralded("HERALDED_ERASE(0.02)"), "sagms-auto", None),
        (surface_memory(3, 0.0004), "sagms-relay", None),
        (surface_memory(5, 0.01), "sagms-auto", None),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_resuming_counts_of_version_0_4(tmp_path, circuit, name, cause):
    task = task_of(circuit, name)
    (tmp_path / "s.csv.versions").write_text(f"{task.strong_id()} 0.4\n")
    seen = warnings_on_resuming(task, 100, tmp_path)
    assert [cause in each and "before version 0.5" in each for each in seen] == [True] * bool(cause)


def test_a_later_correction_is_one_line(tmp_path, monkeypatch):
    task, today = task_of(surface_memory(3, 0.001)), corrections.CORRECTIONS
    later = (*today, corrections.Correction((0, 10), "sagms", lambda _: True, "is odd"))
    steps = [(today, 0), (today, 9), (later, 9), (later, 0), (later, 9), (today, 9), (later, 9)]
    seen = []
    for table, shots in steps:
        monkeypatch.setattr(corrections, "CORRECTIONS", table)
        seen.append(len(warnings_on_resuming(task, shots, tmp_path)))
    assert seen == [0, 0, 1, 0, 0, 0, 1]


def test_progress_follows_shots_or_errors(capsys, monkeypatch):
    task, clock = task_of(surface_memory(3, 0.001)), [0.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    ledger = ledger_of(task, 0)
    for _ in range(2):
        clock[0] += 10
        ledger.add([ledger.row(task.strong_id(), sinter.AnonTaskStats(shots=100, errors=20, seconds=20))])
    assert (
        capsys.readouterr().err.splitlines()[-1]
        == "40%: 0 of 1 tasks done, 200 shots, 40 errors, 20 s, about 30 s left"
    )


@pytest.mark.parametrize(
    ("metadata", "observables", "k", "says"),
    [({}, 12, 12, True), ({"code": "gross"}, None, 12, False), ({"k": 2}, 12, 2, False), ({}, None, 1, True)],
)
def test_per_round_says_what_k_it_assumed(metadata, observables, k, says):
    stats = sinter.TaskStats(
        strong_id="a", decoder="d", json_metadata={"p": 0.1, "r": 5} | metadata, shots=10, errors=1
    )
    chart = chart_of([stats], Quoting(per_round=True), None, {"a": observables} if observables else None)
    assert (
        chart.curves[0].series.logical_qubits == k
        and [f"k = {k}" in line for line in chart.assumed] == [True] * says
    )


def test_a_loop_too_long_to_unroll_is_refused_before_any_work(sagms, tmp_path):
    memory_circuit("bb_72_12", 0.001, rounds=4000).to_file(tmp_path / "c.stim")
    code, _, errors = sagms("collect", "--circuits", "c.stim", "--decoders", "sagms-relay", "--out", "s.csv")
    assert code == 2 and "past the limit" in errors and not (tmp_path / "s.csv").exists()
