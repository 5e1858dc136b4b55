import numpy as np
import pytest
from support import code_model, failures, flips, sample, scrambled, shared

from sagms_sinter import SagmsDecoder, SagmsRelayDecoder, code_capacity_circuit, load_code

CODE = load_code("gb_126_28")
MATRIX = CODE.check_matrix.toarray()
INDEPENDENT = np.r_[0:49, 63:112]


def test_98_measured_checks_decode_as_126():
    errors = np.random.default_rng(1).choice(4, (3000, 126), p=[0.955, 0.015, 0.015, 0.015])
    dem = code_capacity_circuit(MATRIX[INDEPENDENT], 0.045).detector_error_model()
    partial = (
        SagmsDecoder(code=CODE)
        .compile_decoder_for_dem(dem=dem)
        .decode_batch(flips(MATRIX[INDEPENDENT], errors))
    )
    full = SagmsDecoder().compile_decoder_for_code(CODE, 0.045).decode_batch(flips(MATRIX, errors))
    assert np.array_equal(partial.corrections, full.corrections)
    assert np.array_equal(partial.converged, full.converged)


@pytest.mark.parametrize("rows", [slice(None), INDEPENDENT])
def test_circuit_in_any_order_and_basis_is_matched(rows):
    dem = code_capacity_circuit(scrambled(CODE.check_matrix[rows], seed=3), 0.02).detector_error_model()
    decoder = SagmsDecoder(code=CODE).compile_decoder_for_dem(dem=dem)
    assert np.array_equal(decoder.check_matrix.toarray(), MATRIX)
    assert failures(decoder, *sample(dem, 5000)) <= 10  # 1.8 expected


def test_published_matrix_of_504_rows():
    dem = code_capacity_circuit(shared("data/matrices/GB_126_28_H_98.alist"), 0.02).detector_error_model()
    decoder = SagmsRelayDecoder(code=shared("data/matrices/GB_126_28_H_504.alist")).compile_decoder_for_dem(
        dem=dem
    )
    assert decoder.check_matrix.shape == (504, 126)
    assert failures(decoder, *sample(dem, 2000)) <= 3


def test_detectors_beyond_the_matrix_must_still_agree():
    decoder = SagmsRelayDecoder(code=MATRIX[INDEPENDENT]).compile_decoder_for_dem(
        dem=code_model("gb_126_28", 0.01)
    )
    events, _ = sample(code_model("gb_126_28", 0.01), 20)
    assert decoder.decode_batch(events).converged.all()
    events[:, 60] ^= True
    assert not decoder.decode_batch(events).converged.any()


def test_mismatch_names_a_qubit_and_a_check():
    with pytest.raises(ValueError, match=r"does not match.*on qubit \d+.*differs on check \d+"):
        SagmsDecoder(code="gb_126_20").compile_decoder_for_dem(dem=code_model("gb_126_28", 0.01))


def test_row_that_the_measured_ones_do_not_give_is_named():
    with_logical = np.vstack([MATRIX, CODE.logical_operators.toarray()[:1]])
    with pytest.raises(ValueError, match="check 126 is not a product"):
        SagmsDecoder(code=with_logical).compile_decoder_for_dem(dem=code_model("gb_126_28", 0.01))
