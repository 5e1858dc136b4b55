"""Each command that takes a circuit gives the right number, or a clear refusal, on each kind of circuit."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim

from sagms_sinter import sample_with_loss

SHOTS = 20_000
POSTSELECT = "--postselect_detectors_with_non_zero_4th_coord"


def vote(before="", coordinates=""):
    """Three bits, each flipped with probability 0.1."""
    return stim.Circuit(f"""
        {before}
        X_ERROR(0.1) 0 1 2
        M 0 1 2
        DETECTOR{coordinates} rec[-3] rec[-2]
        DETECTOR rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-3]
    """)


MAJORITY = 3 * 0.1**2 * 0.9 + 0.1**3
#: Each bit is known to be gone with probability 0.2. One or two that are left fail as one does.
ERASED = 0.8**3 * MAJORITY + (1 - 0.8**3 - 0.2**3) * 0.1 + 0.2**3 / 2
#: The circuit, and its error rate among the shots that are kept.
KINDS = {
    "plain": (vote(), MAJORITY),
    "loss": (vote("I_ERROR[loss](0.2) 0 1 2"), ERASED),
    "heralds": (
        vote("HERALDED_ERASE(0.2) 0 1 2\nDETECTOR rec[-1]\nDETECTOR rec[-2]\nDETECTOR rec[-3]"),
        ERASED,
    ),
    "gauges": (vote("RX 3\nM 3\nDETECTOR rec[-1]"), MAJORITY),
    "post-selection": (vote(coordinates="(0, 0, 0, 1)"), 0.1**2 / (0.1**2 + 0.9**2)),
}
REFUSALS = {
    ("spectrum", "loss"): "loses qubits",
    ("budget", "loss"): "loses qubits",
    ("spectrum", "gauges"): "give gauge checks as stabilizers",
    ("budget", "gauges"): "give gauge checks as stabilizers",
    **{
        (command, "post-selection"): f"unrecognized arguments: {POSTSELECT}"
        for command in ("budget", "distance", "fit")
    },
}


def row_of(name):
    (row,) = csv.DictReader(Path(name).read_text().splitlines())
    return row


def write_shots(circuit):
    records, lost = sample_with_loss(circuit, SHOTS, seed=1)
    for name, bits in (("records.01", records), ("lost.01", lost)):
        stim.write_shot_data_file(data=bits, path=name, format="01", num_measurements=bits.shape[1])
    return records[:, -3]


def collect(run, kind):
    limits = "--max-shots", SHOTS, "--max-errors", SHOTS, "--workers", 1
    run("--circuits", "c.stim", "--decoders", "sagms-auto", "sagms-auto-fused", *limits, "--out", "s.csv")
    return [each.errors / (each.shots - each.discards) for each in sinter.read_stats_from_csv_files("s.csv")]


def compare(run, kind):
    run("--circuit", "c.stim", "--decoders", "sagms-auto", "sagms-coset", "--max-shots", SHOTS, "--seed", 1)
    row = row_of("comparison.csv")
    return [int(row[name]) / (SHOTS - int(row["discards"])) for name in ("errors_a", "errors_b")]


def spectrum(run, kind):
    run(
        "--circuits",
        "c.stim",
        "--p",
        0.1,
        "--at",
        0.1,
        "--precision",
        0.01,
        "--curve",
        "curve.csv",
        "--workers",
        1,
    )
    return [float(row_of("curve.csv")["rate"])]


def budget(run, kind):
    output = run("--circuit", "c.stim", "--precision", 0.01, "--seed", 1, "--workers", 1)
    return [float(re.search(r"Errors a shot: (\S+)", output)[1])]


def decode(run, kind):
    actual, flags = write_shots(KINDS[kind][0]), ["--lost", "lost.01"] * (kind == "loss")
    flags += ["--decoder", "sagms-auto", "--discards_out", "gone.01"]
    predicted = np.array(run("--circuit", "c.stim", "--measurements", "records.01", *flags).split()) == "1"
    return [np.mean(predicted != actual[np.loadtxt("gone.01") == 0])]


def distance(run, kind):
    return [int(re.search(r"\d+", run("--circuit", "c.stim", "--max-seconds", 0.01))[0])]


def fit(run, kind):
    write_shots(KINDS[kind][0])
    run("--circuit", "c.stim", "--measurements", "records.01", "--out", "fitted.dem")
    dem = stim.DetectorErrorModel.from_file("fitted.dem")
    # How often the middle bit flips, as the model has it, against the shots' own share.
    errors = dem.compile_sampler(seed=1).sample(20 * SHOTS)[0][:, -2:]
    return [errors.all(axis=1).mean()]


def truth(command, kind):
    if command is distance:
        return pytest.approx(3)
    flip = 0.18 if kind in ("loss", "heralds") else 0.1
    value = flip * (1 - flip) if command is fit else KINDS[kind][1]  # that both checks fire
    return pytest.approx(value, abs=5 * np.sqrt(value / (0.8 * SHOTS)))


class RefusalError(Exception):
    pass


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:some detectors are random")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "command",
    [pytest.param(collect, marks=pytest.mark.slow), compare, spectrum, budget, decode, distance, fit],
    ids=lambda each: each.__name__,
)
def test_the_right_number_or_a_clear_refusal(sagms, monkeypatch, command, kind):
    monkeypatch.setattr("sagms_sinter.report.page.finish", lambda figure, *_: figure)
    monkeypatch.setattr("sagms_sinter.report.plots.save", lambda *_: None)
    KINDS[kind][0].to_file("c.stim")

    def run(*arguments):
        code, output, errors = sagms(command.__name__, *arguments, *[POSTSELECT] * (kind == "post-selection"))
        if code == 2:
            raise RefusalError(errors)
        assert code == 0, errors
        return output

    if reason := REFUSALS.get((command.__name__, kind)):
        with pytest.raises(RefusalError, match=reason):
            command(run, kind)
    else:
        found = command(run, kind)
        assert found and found == [truth(command, kind)] * len(found)
