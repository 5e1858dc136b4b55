import csv
import errno
import io
import os
import pickle
import sys
from pathlib import Path

import pytest
import sinter
import stim

from sagms_sinter import compare_decoders
from sagms_sinter.analyses.comparison.entrants import Entrant
from sagms_sinter.circuits.loss import has_loss
from sagms_sinter.cli import collect, main
from sagms_sinter.collect import store
from sagms_sinter.formats.detectors import read_detectors

FLIP = "X_ERROR(0.0033333333333333335) 0 1\nM 0 1\nDETECTOR(4) rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]\n"


def test_help_in_a_pipe_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    with pytest.raises(SystemExit):
        main(["--help"])
    assert b"Lambda" in sys.stdout.buffer.getvalue()


def test_spectrums_help_offers_one_basis_and_threads(sagms):
    output = sagms("spectrum", "--help")[1]
    assert "{x,z} ..." not in output and "threads on this machine" in output


@pytest.fixture
def ids_of(sagms, monkeypatch):
    """Of the tasks that collect would run."""

    def run(*arguments):
        def stop(tasks, *_, **__):
            found.extend(tasks)
            raise KeyboardInterrupt

        found = []
        monkeypatch.setattr(collect, "run_tasks", stop)
        Path("p=1.stim").write_text(FLIP)
        sagms("collect", "--circuits", "p=1.stim", "--decoders", "vacuous", "--out", "s.csv", *arguments)
        return found

    return run


def test_a_circuit_of_many_digits_resumes_under_either_id(ids_of):
    def id_of(circuit):
        dem = circuit.detector_error_model(decompose_errors=True)
        return sinter.Task(
            circuit=circuit, detector_error_model=dem, decoder="vacuous", json_metadata={"p": 1}
        ).strong_id()

    earlier, sinters = id_of(stim.Circuit(FLIP)), id_of(pickle.loads(pickle.dumps(stim.Circuit(FLIP))))
    assert earlier != sinters == ids_of()[0].strong_id()
    for stored in (earlier, sinters):
        store.write_stats(Path("s.csv"), [sinter.TaskStats(stored, "vacuous", {"p": 1}, 10)])
        assert ids_of()[0].strong_id() == stored


@pytest.mark.parametrize("before", ["", "I_ERROR[loss](0.1) 1\n"])
def test_leakage_is_not_dropped_without_a_word(before):
    with pytest.warns(UserWarning, match=r"I_ERROR\[leakage\] is taken as no noise"):
        assert has_loss(stim.Circuit(f"{before}I_ERROR[leakage](0.1, 0.2) 0\n{FLIP}")) == bool(before)


def test_predicates_have_sinters_modules(ids_of):
    (task,) = ids_of("--postselected-detectors-predicate", "math.sqrt(coords[0]) == np.log2(4)")
    assert task.postselection_mask.tolist() == [1]


@pytest.mark.parametrize(
    ("text", "listed"),
    [
        ('7\n"1,040"\n', [7, 1040]),
        ('"1,200","3"', [1200, 3]),
        ('"1,40"', [1, 40]),
        ("1,040", None),
        ("1.000", None),
        ("1 040", None),
    ],
)
def test_thousands_in_a_list_of_detectors(tmp_path, text, listed):
    (tmp_path / "list").write_text(text)
    if listed:
        assert read_detectors(tmp_path / "list") == listed
    else:
        with pytest.raises(ValueError, match="mark for thousands"):
            read_detectors(tmp_path / "list")


def test_an_interrupted_comparison_keeps_its_counts(sagms, monkeypatch):
    outcomes = Entrant.outcomes

    def interrupted(self, rows):
        if rows.start > 1000:
            raise KeyboardInterrupt
        return outcomes(self, rows)

    monkeypatch.setattr(Entrant, "outcomes", interrupted)
    Path("c.stim").write_text(FLIP)
    code, output, _ = sagms("compare", "--circuit", "c.stim", "--decoders", "vacuous", "vacuous")
    (row,) = csv.DictReader(Path("comparison.csv").read_text().splitlines())
    assert code == 130 and 1000 < int(row["shots"]) < 1200 and f"{int(row['shots']):,} shots" in output
    with pytest.raises(KeyboardInterrupt) as stop:
        compare_decoders(stim.Circuit(FLIP), "vacuous", "vacuous")
    assert stop.value.result.shots == int(row["shots"])


@pytest.mark.parametrize("command", ["circuit", "collect"])
def test_a_full_disk_names_the_file(sagms, monkeypatch, command):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    code, _, errors = sagms(command, "--code", "surface:3", "--p", 0.1, "--out", "mine.csv")
    assert code == 2 and f"mine.csv: {os.strerror(errno.ENOSPC)}" in errors
