import subprocess
import sys

import numpy as np
import pytest
import stim
from support import code_model, sample

from sagms_sinter import SagmsAutoDecoder, SagmsDecoder
from sagms_sinter.formats import shots as streams

DEM = code_model("gb_126_28", 0.04)
EVENTS, _ = sample(DEM, 640)
EVENTS[::7] = False


@pytest.fixture(scope="module")
def expected():
    return SagmsDecoder().compile_decoder_for_dem(dem=DEM).decode_batch(EVENTS)


@pytest.fixture
def decode(sagms, tmp_path, monkeypatch):
    """Decodes the events in a format, after `edit` has changed their bytes."""
    monkeypatch.setattr(streams, "_BLOCK_BYTES", 1000)  # so that shots lie across blocks
    DEM.to_file(tmp_path / "model.dem")

    def run(layout, *arguments, edit=bytes):
        stim.write_shot_data_file(data=EVENTS, path="events", format=layout, num_detectors=126)
        (tmp_path / "events").write_bytes(edit((tmp_path / "events").read_bytes()))
        source = ["--dem", "model.dem", "--dets", "events", "--dets_format", layout]
        return sagms("decode", *source, "--decoder", "sagms", "--obs_out", "flips", *arguments)

    return run


def written(layout="01"):
    return stim.read_shot_data_file(path="flips", format=layout, num_observables=56)


@pytest.mark.parametrize("layout", streams.FORMATS)
def test_each_format_in_and_out(decode, expected, layout):
    code, _, errors = decode(layout, "--obs_out_format", layout)
    assert code == 0
    assert np.array_equal(written(layout), expected.observables)
    assert f"{(~expected.converged).sum()} shots did not converge" in errors


@pytest.mark.parametrize("layout", ["01", "hits", "dets"])
def test_text_from_windows(decode, expected, layout):
    assert decode(layout, edit=lambda data: data.decode().replace("\n", "\r\n").encode("utf-16"))[0] == 0
    assert np.array_equal(written(), expected.observables)


def test_dets_with_no_last_line_break(decode, expected):
    code, _, errors = decode("dets", edit=bytes.rstrip)
    assert (code, "line 640 has no line break" in errors) == (0, True)
    assert np.array_equal(written(), expected.observables)


@pytest.mark.parametrize("layout", streams.FORMATS)
def test_events_with_appended_observables(sagms, expected, tmp_path, layout):
    DEM.to_file(tmp_path / "model.dem")
    shots = np.hstack([EVENTS, np.ones((len(EVENTS), 56), bool)])
    stim.write_shot_data_file(data=shots, path="events", format=layout, num_detectors=126, num_observables=56)
    command = [
        "decode",
        "--dem",
        "model.dem",
        "--dets",
        "events",
        "--dets_format",
        layout,
        "--decoder",
        "sagms",
    ]
    assert sagms(*command, "--obs_out", "flips", "--in_includes_appended_observables")[0] == 0
    assert np.array_equal(written(), expected.observables)
    if layout == "01":
        assert "pass --in_includes_appended_observables" in sagms(*command)[2]


def test_confidence_is_written_for_the_shots_that_are_kept(decode, tmp_path):
    outputs = ["--confidence_out", "nats", "--discards_out", "discards"]
    assert decode("b8", "--decoder", "sagms-auto-conf20", *outputs)[0] == 0
    nats = (
        SagmsAutoDecoder().compile_decoder_for_dem(dem=DEM).decode_batch(EVENTS, confidence=True).confidence
    )
    assert 0 < (nats < 20).sum() == np.loadtxt(tmp_path / "discards").sum() == len(nats) - len(written())
    assert np.loadtxt(tmp_path / "nats") == pytest.approx(nats[nats >= 20], abs=1e-4)


@pytest.mark.parametrize("layout", [layout for layout in streams.FORMATS if layout != "dets"])
def test_truncated_input_is_an_error_and_keeps_the_old_output(decode, tmp_path, layout):
    (tmp_path / "flips").write_text("old")
    code, _, errors = decode(layout, edit=lambda data: data[:-5])
    assert (code, "events" in errors, "cut short" in errors) == (2, True, True)
    assert (tmp_path / "flips").read_text() == "old"


def test_bad_line_is_named(decode):
    code, _, errors = decode("01", edit=lambda data: data[:200] + b"2" + data[201:])
    assert (code, "events, line 2: this is not a shot of 126 detectors" in errors) == (2, True)


def test_unconverged_shots_as_discards(decode, expected):
    assert decode("b8", "--decoder", "sagms-discard")[0] == 2
    assert decode("b8", "--decoder", "sagms-discard", "--discards_out", "discards")[0] == 0
    assert np.array_equal(np.loadtxt("discards"), ~expected.converged)
    assert np.array_equal(written(), expected.observables[expected.converged])


@pytest.mark.slow
def test_postselection_through_pipes(tmp_path):
    circuit = "X_ERROR(0.1) 0 1\nM 0 1\nDETECTOR rec[-2]\n"
    circuit += "DETECTOR(0, 0, 0, 1) rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]"
    (tmp_path / "c.stim").write_text(circuit)
    command = [
        sys.executable,
        "-m",
        "sagms_sinter",
        "decode",
        "--circuit",
        "c.stim",
        "--discards_out",
        "discards",
    ]
    command.append("--postselect_detectors_with_non_zero_4th_coord")
    output = subprocess.check_output(command, cwd=tmp_path, input="10\n11\n00\n", text=True)
    assert (output, (tmp_path / "discards").read_text()) == ("1\n0\n", "0\n1\n0\n")
