"""Codes as other projects hold them, and programs that would hang Stim."""

import json
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import stim
from support import FIVE_QUBIT, HAMMING

from sagms_sinter import SagmsAutoDecoder, StabilizerCode, load_code

FIVE, STEANE = load_code(FIVE_QUBIT), load_code((HAMMING, HAMMING))
PAULIS = FIVE.check_matrix.toarray()
SYMPLECTIC = np.hstack([PAULIS & 1, PAULIS >> 1])
SUPPORTS = [np.flatnonzero(row).tolist() for row in HAMMING]


def test_a_symplectic_matrix():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert StabilizerCode.from_symplectic(SYMPLECTIC) == FIVE
        assert StabilizerCode.from_paulis(["XXI", "IXX"]).k == 1
    with pytest.warns(UserWarning, match="read as X checks on 10 qubits.*from_symplectic"):
        StabilizerCode(SYMPLECTIC)
    with pytest.raises(ValueError, match="no column of signs"):
        StabilizerCode.from_symplectic(SYMPLECTIC[:, 1:])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, None),
        ({"k": 2}, "says k = 2 but its checks give k = 1"),
        ({"n": 6}, "from 0 to 5"),
        ({"checks": {"X": SUPPORTS, "Z": [[0, 0]]}}, "distinct"),
        ({"checks": {"X": SUPPORTS, "Z": [[0]]}}, "subsystem code"),
        ({"checks": []}, "no X and Z"),
    ],
)
def test_the_challenges_json(tmp_path, change, message):
    path = tmp_path / "code.json"
    path.write_text(
        json.dumps(
            {"name": "#1", "n": 7, "k": 1, "checks": {"Z": SUPPORTS, "X": SUPPORTS}} | change, indent=1
        )
    )
    if message is None:
        assert load_code(path) == STEANE
    else:
        with pytest.raises(ValueError, match=message):
            load_code(path)


def test_qdistrnds_complex_matrix(tmp_path):
    entries = [
        f"{row + 1} {column + 1} {value & 1} {-(value >> 1)}"
        for (row, column), value in np.ndenumerate(PAULIS.astype(int))
        if value
    ]
    text = "\n".join(
        ["%%MatrixMarket matrix coordinate complex general", "% Field: GF(2)", "4 5 16", *entries, ""]
    )
    (tmp_path / "code.mtx").write_text(text)
    assert load_code(tmp_path / "code.mtx") == FIVE
    (tmp_path / "code.mtx").write_text(text.replace("GF(2)", "GF(7)"))
    with pytest.raises(ValueError, match=r"line 2: the field is GF\(7\)"):
        load_code(tmp_path / "code.mtx")


def test_objects_of_the_qldpc_package():
    binary = SimpleNamespace(order=2)
    assert load_code(SimpleNamespace(field=binary, matrix=SYMPLECTIC, num_qudits=5)) == FIVE
    assert load_code(SimpleNamespace(field=binary, matrix=None, matrix_x=HAMMING, matrix_z=HAMMING)) == STEANE
    for field, message in ((SimpleNamespace(order=3), r"GF\(3\)"), (binary, "classical")):
        with pytest.raises(ValueError, match=message):
            load_code(SimpleNamespace(field=field, matrix=HAMMING))


@pytest.mark.parametrize(
    "text",
    [
        "gross",
        "[[144, 12, 12]]",
        "BB_144_12",
        "bb:12,6:x^{3}+y+y^{-4}:y^-3+x+x²",
        "bb:12,6:x^(3)+y+y⁻⁴:y^3+x+x^2",
    ],
)
def test_what_people_type(text):
    assert load_code(text) == load_code("bb_144_12")


@pytest.mark.parametrize("depth", [11, 100, 100_000])
@pytest.mark.parametrize(
    ("flag", "word", "body"), [("--circuit", "REPEAT", "M(0.1) 0"), ("--dem", "repeat", "error(0.1) D0")]
)
def test_deep_nesting_is_refused_at_once(sagms, tmp_path, depth, flag, word, body):
    text = f"{word} 1 {{\n" * depth + f"{body}\n" + "}\n" * depth
    (tmp_path / "deep").write_text(text)
    code, _, errors = sagms("decode", flag, "deep")
    assert (code, "nested past the limit of 10" in errors) == (2, True)
    if flag == "--dem" and depth <= 100:
        with pytest.raises(ValueError, match="nested past"):
            SagmsAutoDecoder().compile_decoder_for_dem(dem=stim.DetectorErrorModel(text))


def test_the_limit_on_qubits_holds_for_circuits(sagms, tmp_path):
    (tmp_path / "wide.stim").write_text("M(0.1) 16000000\nDETECTOR rec[-1]\n")
    code, _, errors = sagms("decode", "--circuit", "wide.stim")
    assert (code, "16,000,001 qubits" in errors) == (2, True)
