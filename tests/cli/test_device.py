"""Measurement files, and `sagms fit`."""

import numpy as np
import pytest
import stim

from benchmarks.examples import surface_memory
from sagms_sinter import SagmsAutoDecoder

CIRCUIT = stim.Circuit("R 1 3\nCX sweep[0] 1 sweep[1] 3") + surface_memory(3, 0.01)


@pytest.fixture
def shots(tmp_path):
    CIRCUIT.to_file(tmp_path / "c.stim")
    records = CIRCUIT.compile_sampler(seed=1).sample(640)
    return records, np.random.default_rng(0).random((640, 2)) < 0.5


def write(path, bits, layout):
    stim.write_shot_data_file(data=bits, path=str(path), format=layout, num_measurements=bits.shape[1])


@pytest.mark.parametrize("layout", ["01", "b8", "r8", "ptb64", "hits", "dets"])
def test_decode_takes_measurements(sagms, tmp_path, shots, layout):
    write(tmp_path / "m", shots[0], layout)
    write(tmp_path / "s", shots[1], "01")
    code, output, _ = sagms(
        "decode",
        "--circuit",
        "c.stim",
        "--measurements",
        "m",
        "--measurements_format",
        layout,
        "--sweep",
        "s",
        "--decoder",
        "sagms-auto",
    )
    expected = SagmsAutoDecoder().compile_decoder_for_circuit(CIRCUIT).decode_measurements(*shots).observables
    assert (code, output.split()) == (0, [str(int(flip)) for flip in expected[:, 0]])


@pytest.mark.parametrize(
    ("records", "sweeps", "words"),
    [
        (np.s_[:], None, "--sweep"),
        (np.s_[:], np.s_[1:], "different numbers"),
        (np.s_[1:], np.s_[:], "different numbers"),
        (np.s_[:, 1:], np.s_[:], "33 measurements"),
    ],
)
def test_bad_measurement_files(sagms, tmp_path, shots, records, sweeps, words):
    write(tmp_path / "m", shots[0][records], "01")
    write(tmp_path / "s", shots[1][sweeps or np.s_[:]], "01")
    code, _, errors = sagms(
        "decode",
        "--circuit",
        "c.stim",
        "--measurements",
        "m",
        "--obs_out",
        "o",
        *["--sweep", "s"] * bool(sweeps),
    )
    assert code == 2 and words in errors and not (tmp_path / "o").exists()


def test_fit_writes_a_model_and_a_plot(sagms, tmp_path):
    surface_memory(3, 0.002).to_file(tmp_path / "guess.stim")
    surface_memory(3, 0.006).compile_detector_sampler(seed=1).sample_write(
        2000, filepath=str(tmp_path / "e"), format="b8"
    )
    code, _, errors = sagms(
        "fit", "--circuit", "guess.stim", "--dets", "e", "--dets_format", "b8", "--out", "f.dem"
    )
    total = sum(
        line.args_copy()[0]
        for line in stim.DetectorErrorModel.from_file(tmp_path / "f.dem")
        if line.type == "error"
    )
    true = sum(
        line.args_copy()[0]
        for line in surface_memory(3, 0.006).detector_error_model()
        if line.type == "error"
    )
    assert (
        code == 0
        and "100%" in errors
        and (tmp_path / "f.png").exists()
        and total == pytest.approx(true, rel=0.2)
    )


@pytest.mark.parametrize(("named", "hints"), [([], 1), (["--decoder", "sagms-relay"], 0)])
def test_the_default_on_a_circuit_gets_a_hint(sagms, tmp_path, shots, named, hints):
    (tmp_path / "e").write_text("0" * 24 + "\n")
    assert (
        sagms("decode", "--circuit", "c.stim", "--dets", "e", *named)[2].count("--decoder sagms-auto")
        == hints
    )
