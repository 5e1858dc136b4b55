"""Other packages' decoders, under sinter's flag and from Python."""

import csv
import sys

import numpy as np
import pytest
import sinter
import stim
from support import assert_same_rate

import sagms_sinter as ss
from sagms_sinter.formats.statistics import errors_by_observable
from sagms_sinter.plugin.any_decoder import AnyDecoder

#: The detector shows the first bit. The decoder below trusts it, and never corrects the second.
CIRCUIT = stim.Circuit("""
    X_ERROR[first](0.2) 0
    X_ERROR[second](0.1) 1
    M 0 1
    DETECTOR rec[-2]
    OBSERVABLE_INCLUDE(0) rec[-2]
    OBSERVABLE_INCLUDE(1) rec[-1]
""")
MODULE = """
import numpy as np

class Echo:  # without sinter's base class, as Tesseract's
    def __init__(self, discards=False):
        self.discards = discards

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return np.repeat(bit_packed_detection_event_data, 1 + self.discards, axis=1)

def decoders():
    return {"Echo": Echo(), "wary": Echo(True)}
"""
CUSTOM = "--custom_decoders_module_function", "theirs:decoders"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    (tmp_path / "theirs.py").write_text(MODULE)
    CIRCUIT.to_file(tmp_path / "p=0.1.stim")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    sys.modules.pop("theirs", None)


@pytest.mark.slow
def test_collect_with_errors_for_each_observable(sagms):
    names = "--decoders", "echo", "vacuous", "sagms-auto-fused", "--count_observable_error_combos"
    limits = "--max-shots", 5000, "--max-errors", 5000, "--workers", 1
    code, output, _ = sagms("collect", "--circuits", "p=0.1.stim", *CUSTOM, *names, *limits, "--out", "s.csv")
    rows = {each.decoder: each for each in sinter.read_stats_from_csv_files("s.csv")}
    assert (
        code == 0
        and rows.keys() == {"Echo", "vacuous", "sagms-auto-fused"}
        and "each observable had 0 " in output
    )
    for name, row in rows.items():
        stored, (first, second) = errors_by_observable(row)
        assert stored == row.errors and row.custom_counts["obs_mistake_mask=_E"] > 0
        assert first == pytest.approx(1000, abs=140) if name == "vacuous" else first == 0
        assert_same_rate(second, 5000, 1e8, 1e9)


@pytest.mark.slow
def test_compare_spectrum_and_budget(sagms, tmp_path):
    def table(name):
        return list(csv.DictReader((tmp_path / name).read_text().splitlines()))

    circuit = "--circuits", "p=0.1.stim", *CUSTOM
    assert sagms("compare", *circuit, "--decoders", "Echo", "vacuous", "--seed", 1)[0] == 0
    assert float(table("comparison.csv")[0]["ratio"]) == pytest.approx(0.1 / 0.28, rel=0.04)
    output = sagms("spectrum", *circuit, "--decoders", "Echo", "wary", "--at", 0.1, "--curve", "c.csv")[1]
    assert [float(row["rate"]) for row in table("c.csv")] == pytest.approx([0.1, 0.1]) and "8.00e-1" in output
    assert (
        sagms("budget", *circuit, "--decoder", "Echo", "--precision", 0.1, "--seed", 1, "--out", "b.csv")[0]
        == 0
    )
    slopes = {row["group"]: float(row["slope"]) for row in table("b.csv")}
    assert slopes == pytest.approx({"first": 0, "second": 1}, abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("compare", "--decoders", "bposd", "sagms"), "stimbposd:sinter_decoders"),
        (("compare", "--decoders", "eco", "sagms", *CUSTOM), "The custom ones are Echo, wary"),
        (("compare", "--decoders", "perfectionist", "sagms"), "is a sampler"),
        (("budget", "--decoder", "wary", *CUSTOM), "discards some"),
        (("spectrum", "--decoders", "Echo", "--frame-errors", *CUSTOM), "no frame errors"),
        (("collect", CUSTOM[0], "theirs"), "is not MODULE:FUNCTION"),
        (("collect", CUSTOM[0], "theirs:decoder"), "gave no decoders: AttributeError"),
        (("collect", CUSTOM[0], "theirs:Echo"), "must return a dict"),
    ],
)
def test_refusals(sagms, arguments, words):
    code, _, errors = sagms(*arguments, "--circuits", "p=0.1.stim")
    assert code == 2 and words in errors


@pytest.mark.parametrize(
    ("code", "warns"),
    [("color:5", 1), ("color:3", 1), ("bb_72_12", 1), ("surface:3", 0), ("toric:4", 0), ("surface:2", 0)],
)
def test_matching_is_warned_of_a_model_that_is_no_graph(recwarn, code, warns):
    decoder = AnyDecoder.of(sinter.BUILT_IN_DECODERS["pymatching"], "mine")
    # The memory of Steane's code has distance 2, so no decoder gets every fault right.
    memories = [ss.memory_circuit(code, 0.008, rounds=2)] * (code != "color:3")
    for circuit in (ss.code_capacity_circuit(code, 0.01), *memories):
        recwarn.clear()
        decoder.warn_unless_suited(decoder.model_of(circuit), str(circuit.num_qubits))
        assert ["not one for matching" in str(each.message) for each in recwarn] == [True] * warns


def test_a_decoder_that_gives_the_wrong_shape_is_named():
    class Unpacked(sinter.Decoder):
        def compile_decoder_for_dem(self, *, dem):
            return self

        def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
            return np.zeros((len(bit_packed_detection_event_data), 2), np.bool_)

    with pytest.raises(ValueError, match="Unpacked gave bool predictions"):
        ss.failure_spectrum(CIRCUIT, 0.1, decoder=Unpacked(), at=[0.1])
