import numpy as np
import pytest
import sinter

from sagms_sinter import distance_bound, load_code
from sagms_sinter.codes.stabilizer import digest


@pytest.mark.parametrize(
    ("name", "n", "k", "d"),
    [
        ("surface:2", 4, 1, 2),
        ("surface:4", 16, 1, 4),
        ("Surface: 5", 25, 1, 5),
        ("toric:2", 8, 2, 2),
        ("toric:5", 50, 2, 5),
        ("color:3", 7, 1, 3),
        ("colour:7", 37, 1, 7),
    ],
)
def test_parameters(name, n, k, d):
    code = load_code(name)
    assert (code.n, code.k, distance_bound(code, 1e6).weight) == (n, k, d)


def test_the_matrices_that_stored_results_depend_on():
    assert [digest(load_code(f"{name}:5")) for name in ("surface", "toric", "color")] == [
        "a0fab1e1e160",
        "f781ed9d0af8",
        "ffb002d50fdf",
    ]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("surface", "surface:5"),
        ("toric:1", "from 2"),
        ("color:4", "odd"),
        ("bacon_shor:1000", "^1,000,000 qubits is past the limit"),
        ("toric:1000", "^2,000,000 qubits"),
        ("color:1001", "^751,501 qubits"),
    ],
)
def test_bad_sizes(name, message):
    with pytest.raises(ValueError, match=message):
        load_code(name)


@pytest.mark.slow
def test_a_family_takes_one_line(sagms):
    line = "collect --code surface:3 colour:5 --rounds d --p 0.01 --max-shots 10 --workers 1 --out s.csv"
    assert sagms(*line.split(), "--decoders", "vacuous")[0] == 0
    found = {
        tuple(each.json_metadata[key] for key in ("code", "d", "rounds", "qubits"))
        for each in sinter.read_stats_from_csv_files("s.csv")
    }
    assert found == {("surface:3", 3, 3, 17), ("color:5", 5, 5, 37)}


def test_rounds_d_searches_where_the_distance_is_not_known(sagms):
    code, output, errors = sagms("circuit", "--code", "gb:5:1+x:1+x^2", "--p", 0.001, "--rounds", "d")
    assert code == 0 and "REPEAT 2 {" in output and "--rounds d" not in errors


@pytest.mark.slow
def test_matching_decodes_the_toric_code_under_bit_flips(sagms):
    pytest.importorskip("pymatching")
    line = (
        "collect --code toric:3 --p 0.02,0,0 --decoders pymatching --max-shots 4000 --workers 1 --out t.csv"
    )
    code, _, errors = sagms(*line.split())
    (stats,) = sinter.read_stats_from_csv_files("t.csv")
    # Two flips on any of six loops of three edges.
    expected = 18 * 0.02**2 * stats.shots
    assert code == 0 and "warning" not in errors and abs(stats.errors - expected) < 4 * np.sqrt(expected)


def test_the_advice_on_a_subsystem_code_keeps_its_parameters():
    def spelled(pauli, qubits):
        return "".join(pauli if qubit in qubits else "I" for qubit in range(9))

    x_gauges = [spelled("X", (q, q + 3)) for q in range(6)]
    z_gauges = [spelled("Z", (q, q + 1)) for q in range(9) if q % 3 < 2]
    with pytest.raises(ValueError, match=r"stabilizers together with .* all the X ones"):
        load_code(x_gauges + z_gauges)
    code = load_code(["XXXXXXIII", "IIIXXXXXX", "ZZIZZIZZI", "IZZIZZIZZ", *x_gauges])
    assert (code.k, distance_bound(code, 1e6).weight) == (1, 3)
