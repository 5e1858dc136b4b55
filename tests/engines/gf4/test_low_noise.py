"""Priors grow as p falls, and must not outgrow a short word."""

import numpy as np
import pytest
from support import flips

from sagms_sinter import decoder_from_name, load_code


def failures(name, code, p, weight, shots=3000):
    code, rng = load_code(code), np.random.default_rng(weight)
    errors = rng.permuted(rng.integers(1, 4, (shots, code.n)) * (np.arange(code.n) < weight), axis=1)
    result = (
        decoder_from_name(name)
        .compile_decoder_for_code(code, p)
        .decode_batch(flips(code.check_matrix, errors))
    )
    return np.count_nonzero(
        ~result.converged | (result.observables != flips(code.logical_operators, errors)).any(axis=1)
    )


@pytest.mark.slow
@pytest.mark.parametrize("p", [1e-7, 1e-5, 1e-3])
@pytest.mark.parametrize("name", ["sagms-q8", *(f"sagms-bits{bits}" for bits in (4, 5, 6, 7, 9, 12, 16))])
def test_no_error_of_two_qubits_fails(name, p):
    assert failures(name, "gb_126_28", p, 1) == failures(name, "gb_126_28", p, 2) == 0


def test_three_bits_fail_a_few_pairs_but_no_more_at_low_noise():
    assert failures("sagms-bits3", "gb_126_28", 1e-7, 1) == 0
    assert failures("sagms-bits3", "gb_126_28", 1e-7, 2) <= failures("sagms-bits3", "gb_126_28", 0.01, 2) + 3


@pytest.mark.parametrize("p", [1e-12, (1e-7, 1e-7, 1e-4), (1e-7, 1e-7, 0.01)])
@pytest.mark.parametrize("name", ["sagms-q8", "sagms-bits5", "sagms-bits6-step0.25"])
def test_nor_does_one_rare_pauli(name, p):
    assert failures(name, "gb_126_28", p, 1) <= failures("sagms", "gb_126_28", p, 1)


def test_rare_paulis_do_not_coarsen_the_step_for_the_likely_one():
    compiled = decoder_from_name("sagms-q8").compile_decoder_for_code("gb_126_28", (1e-7, 1e-7, 0.02))
    assert compiled.decode(np.zeros(126), trace=True).trace.step == 1 / 4
