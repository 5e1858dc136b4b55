import itertools
import pickle

import numpy as np
import pytest
from scipy import sparse

from sagms_sinter import StabilizerCode, SubsystemCode, distance_bound, load_code
from sagms_sinter.codes.stabilizer import anticommuting_rows


def group_of(rows):
    members = {bytes(rows.shape[1])}
    for row in rows:
        members |= {(np.frombuffer(member, np.uint8) ^ row).tobytes() for member in members}
    return members


@pytest.mark.parametrize("seed", range(25))
def test_stabilizers_logical_operators_and_the_dressed_distance_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 7))
    code = SubsystemCode.from_css(*(rng.random((rng.integers(1, 4), n)) < 0.5 for _ in "XZ"))
    paulis = np.array(list(itertools.product(range(4), repeat=n)), np.uint8)

    def commuting_with(matrix):
        return paulis[np.diff(anticommuting_rows(sparse.csr_array(paulis), matrix).indptr) == 0]

    gauges, logicals = group_of(code.gauge_operators.toarray()), code.logical_operators
    bare = {row.tobytes() for row in commuting_with(code.gauge_operators)}
    assert group_of(code.check_matrix.toarray()) == gauges & bare
    assert len(gauges) == len(gauges & bare) * 4**code.num_gauge_qubits
    assert group_of(sparse.vstack([code.check_matrix, logicals]).toarray()) == bare
    assert np.array_equal(
        anticommuting_rows(logicals, logicals).toarray(), np.roll(np.eye(2 * code.k), code.k, 0)
    )
    dressed = [
        np.count_nonzero(row) for row in commuting_with(code.check_matrix) if row.tobytes() not in gauges
    ]
    bound = distance_bound(code, 10, seed=0)
    assert bound.lower == bound.weight == min(dressed)


def test_bacon_shor_from_its_gauge_operators(tmp_path):
    family = load_code("Bacon-Shor:3")
    assert (family.n, family.k, family.num_gauge_qubits, family.num_checks) == (9, 1, 4, 4)
    matrix = family.gauge_operators.toarray()
    (path := tmp_path / "gauges.txt").write_text("\n".join("".join("IXZ"[p] for p in row) for row in matrix))
    np.savez(tmp_path / "gauges.npz", hx=matrix[:6], hz=matrix[6:] // 2)
    for source in (
        path,
        str(path),
        tmp_path / "gauges.npz",
        matrix,
        (matrix[:6], matrix[6:] // 2),
        path.read_text().split(),
    ):
        assert pickle.loads(pickle.dumps(load_code(source, subsystem=True))) == family
        with pytest.raises(ValueError, match=r"do not commute.*--subsystem"):
            load_code(source)
    assert family != StabilizerCode(family.check_matrix)


def test_stabilizers_are_light_in_any_order_of_the_gauge_operators():
    matrix = load_code("bacon_shor:4").gauge_operators.toarray()
    matrix = np.random.default_rng(0).permutation(np.vstack([matrix, matrix[0] ^ matrix[4]]))
    assert np.diff(SubsystemCode(matrix).check_matrix.indptr).tolist() == [8] * 6


def test_gauge_operators_that_commute_are_a_stabilizer_code():
    assert type(load_code(["XXXX", "ZZZZ"], subsystem=True)) is StabilizerCode


def test_gauge_operators_must_be_css():
    with pytest.raises(ValueError, match=r"gauge operator 1 .* neither all X nor all Z"):
        load_code(["XXI", "IZY", "ZIZ"], subsystem=True)
