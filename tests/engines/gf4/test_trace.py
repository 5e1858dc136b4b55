import pickle

import numpy as np
import pytest
from support import FIVE_QUBIT, flips

from sagms_sinter import SagmsDecoder, decoder_from_name, load_code, theory

CODE = load_code("gb_126_28")
ERRORS = np.random.default_rng(1).choice(4, (6, CODE.n), p=[0.925, 0.025, 0.025, 0.025])
SYNDROMES = flips(CODE.check_matrix, ERRORS)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sagms", "sagms-bits5-layered", "bp4", "sagms-layered-plain"])
def test_each_row_is_the_result_of_that_many_iterations(name):
    whole, shorter = (
        decoder_from_name(name + limit).compile_decoder_for_code(CODE, 0.05) for limit in ("", "-i2")
    )
    for syndrome in SYNDROMES:
        result, early = (
            whole.decode(syndrome, beliefs=True, trace=True),
            shorter.decode(syndrome, beliefs=True),
        )
        trace = result.trace
        for row, expected in ((-1, result), (early.iterations - 1, early)):
            assert np.array_equal(trace.estimate[row], expected.correction)
            assert np.array_equal(trace.beliefs[row], expected.beliefs)
        assert len(trace) == result.iterations
        assert np.array_equal(trace.residual, flips(CODE.check_matrix, trace.estimate) ^ syndrome)
        assert np.array_equal(trace.gamma, np.vstack([syndrome, trace.residual[:-1]]).mean(axis=1))


@pytest.mark.parametrize("plain", [False, True])
def test_the_messages_follow_from_the_inputs_and_add_up_to_the_beliefs(plain):
    syndrome, rounding = SYNDROMES[0], 1e-9 if plain else 0.6 / 64
    compiled = SagmsDecoder(plain_kernel=plain).compile_decoder_for_code(CODE, 0.05)
    trace = compiled.decode(syndrome, trace=True).trace
    unsatisfied = np.vstack([syndrome, trace.residual[:-1]])
    law = theory.linear_gain(trace.gamma)[:, None] * np.where(unsatisfied, 1.1, 1)
    assert trace.gains == pytest.approx(law, abs=1e-4)

    inputs = trace.inputs.reshape(len(trace), CODE.num_checks, 10)
    others = np.stack([np.delete(inputs, edge, axis=2) for edge in range(10)], axis=2)
    signs = np.where(others < 0, -1, 1).prod(axis=3) * np.where(syndrome, -1, 1)[:, None]
    expected = signs * trace.gains[:, :, None] * abs(others).min(axis=3)
    assert trace.messages == pytest.approx(expected.reshape(len(trace), -1), abs=rounding)

    checks, qubits = trace.edges.T
    against_x = CODE.check_matrix.toarray()[checks, qubits] != 1
    totals = np.array([np.bincount(qubits, row * against_x) for row in trace.messages])
    assert trace.beliefs[:, :, 0] == pytest.approx(np.log(0.95 / (0.05 / 3)) + totals, abs=rounding)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("p", [(0.6, 0.1, 0.05), [(0.1, 0, 0), (0, 0, 0), *[(0.02, 0.01, 0.1)] * 3]])
def test_it_agrees_with_the_result_under_any_noise(p, plain):
    compiled = SagmsDecoder(plain_kernel=plain).compile_decoder_for_code(FIVE_QUBIT, p)
    results = [compiled.decode(np.array(bits), beliefs=True, trace=True) for bits in np.ndindex(2, 2, 2, 2)]
    assert [len(result.trace) for result in results].count(0) == 1
    for result in (result for result in results if result.iterations):
        assert np.array_equal(result.trace.estimate[-1], result.correction)
        assert np.array_equal(result.trace.beliefs[-1], result.beliefs)


def test_a_result_still_unpacks_as_five_and_pickles():
    compiled = SagmsDecoder().compile_decoder_for_code(CODE, 0.05)
    result = pickle.loads(pickle.dumps(compiled.decode(SYNDROMES[0], trace=True)))
    assert (len(result), len(result._replace(converged=False).trace)) == (5, result.iterations)
    assert compiled.decode(SYNDROMES[0]).trace is None


def test_the_relay_has_none():
    with pytest.raises(ValueError, match="no one trace; use sagms"):
        decoder_from_name("sagms-relay").compile_decoder_for_code(FIVE_QUBIT, 0.1).decode([0] * 4, trace=True)
