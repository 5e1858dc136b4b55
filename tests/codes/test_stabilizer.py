import numpy as np
import pytest
import stim
from scipy import sparse
from support import FIVE_QUBIT, HAMMING, flips, scrambled

from sagms_sinter import StabilizerCode, bivariate_bicycle_code, generalized_bicycle_code, load_code
from sagms_sinter.codes.families import CATALOGUE


def assert_logical_operators_pair_up(code):
    logicals = code.logical_operators
    assert not flips(code.check_matrix, logicals).any()
    assert np.array_equal(flips(logicals, logicals), np.roll(np.eye(2 * code.k), code.k, axis=0))


@pytest.mark.parametrize("name", CATALOGUE)
def test_catalogue_code_has_the_size_in_its_name(name):
    code = load_code(name)
    assert [code.n, code.k] == [int(part) for part in name.split("_")[1:]]
    assert code.num_checks == code.n
    assert_logical_operators_pair_up(code)


def test_code_that_is_not_css():
    code = StabilizerCode(scrambled(load_code("gb_48_6").check_matrix, seed=1))
    assert code.k == 6
    assert_logical_operators_pair_up(code)


def test_python_objects_give_one_code():
    steane = StabilizerCode.from_css(HAMMING, HAMMING)
    matrix = steane.check_matrix
    strings = [stim.PauliString("".join("_XZY"[entry] for entry in row)) for row in matrix.toarray()]
    for source in (
        (HAMMING, HAMMING),
        [HAMMING.tolist(), HAMMING.astype(float)],
        (sparse.csr_matrix(HAMMING), sparse.coo_array(HAMMING.astype(bool))),
        matrix,
        matrix.toarray(),
        matrix.toarray().tolist(),
        strings,
        [-string for string in strings],
        [str(string).lower() for string in strings],
    ):
        assert load_code(source) == steane
    assert load_code(FIVE_QUBIT) != steane


def test_short_stim_strings_are_padded():
    assert load_code([stim.PauliString("Z0*Z1"), stim.PauliString("Z1*Z2")]) == load_code(["ZZI", "IZZ"])


def test_polynomials_in_each_spelling():
    assert load_code("gb:23:1 + x^5 + x**8 + x12:1+x+x⁵+x^7") == load_code("gb_46_2")
    assert bivariate_bicycle_code(6, 6, [(3, 0), (0, 1), (0, 2)], "y^3+x+x*x") == load_code("bb_72_12")
    assert generalized_bicycle_code(5, [0, 1, 2, 7], [0, 2]) == generalized_bicycle_code(5, [0, 1], [0, 2])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (["XX", "ZZ", "ZI"], "checks 0 and 2 .* do not commute"),
        (([[1, 1, 0]], [[1, 1, 0], [0, 1, 1]]), "row 0 of H_X and row 1 of H_Z"),
        (([[1, 1]], [[1, 1, 0]]), "2 columns but H_Z has 3"),
        (([[1, 2]], [[1, 1]]), "H_X has 2 in row 0, column 1"),
        ([[1, 4], [2, 2]], "has 4 in row 0"),
        (np.array([[1.5, 2]]), "has 1.5"),
        (HAMMING, "could be H_X, H_Z or a symplectic form"),
        ([stim.PauliString("iXX")], "imaginary"),
        (["XXQ", "ZZI"], "check 0: 'Q' is not a Pauli"),
        (["XXI", "ZZ"], "check 1: it has 2 Paulis"),
        ("gb_126", "neither a file nor a known code.*gb_126_28"),
        ("gb:63:1+z:1", "cannot read the term 'z'"),
        ("bb:6:x:y", "write polynomials as"),
        ("gb:999999999:1:x", "past the limit"),
        (sparse.coo_array((1, 10**9)), "past the limit"),
    ],
)
def test_bad_code_names_its_cause(source, message):
    with pytest.raises(ValueError, match=message):
        load_code(source)
