import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from support import HAMMING, flips

from sagms_sinter import SagmsAutoDecoder, decoder_from_name, load_code, memory_circuit
from sagms_sinter.models.dem.errors import independent_errors

CHANCES = st.sampled_from([0, 0.01, 0.1, 0.5, 0.9, 1])


@pytest.mark.parametrize("name", ["sagms", "sms", "ms", "bp4", "sagms-plain", "sagms-relay", "sagms-auto"])
@pytest.mark.parametrize("form", [np.array, sparse.csc_matrix, np.ndarray.tolist])
def test_corrections_are_in_the_matrixs_own_columns(name, form):
    h = np.array([[0, 1, 1, 1, 0, 0], [0, 0, 0, 1, 1, 1]])  # an empty column, and two pairs of equal ones
    decoder = decoder_from_name(name).compile_decoder_for_matrix(
        form(h), [0.1, 0.01, 0.2, 0.001, 0.1, 0.1], [[0, 1, 1, 0, 0, 0]]
    )
    result = decoder.decode_batch([[1, 0], [0, 1]])
    assert result.corrections.tolist() == [[0, 0, 1, 0, 0, 0], [0, 0, 0, 0, 1, 0]]
    assert result.observables.tolist() == [[True], [False]]


@pytest.mark.slow
@given(
    arrays(np.uint8, (3, 5), elements=st.integers(0, 1)),
    arrays(float, 5, elements=CHANCES),
    arrays(float, 5, elements=CHANCES),
)
def test_any_matrix_and_priors_explain_every_possible_syndrome(h, compiled_for, own):
    logical = np.array([[1, 0, 1, 1, 0]])
    decoder = SagmsAutoDecoder().compile_decoder_for_matrix(h, compiled_for, logical)
    every = np.array(list(itertools.product((0, 1), repeat=5)))
    for priors, chances in ((None, compiled_for), (own, own)):
        syndromes = every[np.where(every, chances, 1 - chances).all(axis=1)] @ h.T % 2
        result = decoder.decode_batch(syndromes, priors=priors, beliefs=True)
        assert result.converged.all() and np.array_equal(result.corrections @ h.T % 2, syndromes)
        assert np.array_equal(result.corrections @ logical.T % 2, result.observables)
        assert not np.isnan(result.beliefs).any()


def test_each_shots_priors_locate_its_erasures():
    h, rng = (load_code("gross").check_matrix.toarray()[:72] > 0).astype(int), np.random.default_rng(1)
    erased = rng.random((500, 144)) < 0.2
    errors = erased & (rng.random(erased.shape) < 0.5)
    decoder = SagmsAutoDecoder().compile_decoder_for_matrix(h, 0.1)
    told = decoder.decode_batch(errors @ h.T % 2, priors=np.where(erased, 0.5, 0))
    assert not told.corrections[~erased].any()
    assert (told.corrections != errors).any(axis=1).sum() < 20
    assert (decoder.decode_batch(errors @ h.T % 2).corrections != errors).any(axis=1).sum() > 200
    assert np.array_equal(
        decoder.decode(errors[7] @ h.T % 2, priors=erased[7] / 2).correction, told.corrections[7]
    )


@pytest.mark.parametrize("with_observables", [True, False])
def test_the_matrix_of_a_circuit_is_decoded_on_two_sides(with_observables):
    dem = memory_circuit("bb_72_12", 0.003, rounds=3).detector_error_model()
    errors, (events, observables, _) = independent_errors(dem), dem.compile_sampler(seed=1).sample(500)
    logicals = errors.observables.T if with_observables else None
    result = (
        SagmsAutoDecoder()
        .compile_decoder_for_matrix(errors.flips.T, errors.probabilities, logicals)
        .decode_batch(events)
    )
    assert np.array_equal(result.corrections @ errors.flips % 2, events)
    assert (result.corrections @ errors.observables % 2 != observables).any(axis=1).sum() <= 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2 * HAMMING, 0.1), "must be 0 or 1"),
        ((HAMMING, [0.1] * 6), r"shape \(7,\)"),
        ((HAMMING, np.nan), "from 0 to 1"),
        ((HAMMING, 0.1, [[1, 0]]), "2 columns but h has 7"),
    ],
)
def test_bad_matrix_or_priors(arguments, message):
    with pytest.raises(ValueError, match=message):
        SagmsAutoDecoder().compile_decoder_for_matrix(*arguments)


def test_priors_for_a_shot_are_never_ignored():
    with pytest.raises(ValueError, match="need SagmsAutoDecoder"):
        decoder_from_name("sagms-relay").compile_decoder_for_matrix(HAMMING, 0.1).decode(
            [0, 0, 1], priors=0.2
        )


@pytest.mark.parametrize(
    "noise", [[0.01, 0.2, 0.01, 0.01], [[0.01, 0, 0], [0.2, 0, 0], [0.01, 0, 0], [0.01, 0, 0]]]
)
def test_noise_for_each_qubit(noise):
    code = load_code(["XXXX", "ZZZZ"])
    result = SagmsAutoDecoder().compile_decoder_for_code(code, noise).decode([0, 1])
    assert result.correction.tolist() == [0, 1, 0, 0]
    assert flips(code.check_matrix, result.correction[None]).tolist() == [[False, True]]


def test_compiled_decoders_pickle():
    dem, priors = (
        memory_circuit("bb_72_12", 0.003, rounds=2).detector_error_model(),
        np.linspace(0.01, 0.2, 7),
    )
    decoder = SagmsAutoDecoder(discard_unconverged=True)
    originals = [
        decoder.compile_decoder_for_dem(dem=dem),
        decoder.compile_decoder_for_matrix(HAMMING, priors),
        decoder.compile_decoder_for_code("bb_72_12", 0.05),
    ]
    dem.clear(), priors.fill(0.5)  # the copy must not follow what the caller does later
    for original in originals:
        events = np.random.default_rng(1).random((10, original.num_detectors)) < 0.03
        results = [
            each.decode_batch(events, beliefs=True)
            for each in (original, pickle.loads(pickle.dumps(original)))
        ]
        assert np.array_equal(results[0].beliefs, results[1].beliefs)
        assert np.array_equal(results[0].corrections, results[1].corrections)


def test_where_numpys_default_integer_has_32_bits(monkeypatch):
    """As on Windows before NumPy 2."""
    syndromes = flips(
        load_code("bb_72_12").check_matrix,
        np.random.default_rng(1).choice(4, (200, 72), p=[0.88, 0.04, 0.04, 0.04]),
    )
    decoder = decoder_from_name("sagms-relay")
    expected = decoder.compile_decoder_for_code("bb_72_12", 0.1).decode_batch(syndromes)
    compiled, arange = decoder.compile_decoder_for_code("bb_72_12", 0.1), np.arange
    monkeypatch.setattr(np, "arange", lambda *limits, dtype=np.int32: arange(*limits, dtype=dtype))
    assert np.array_equal(compiled.decode_batch(syndromes).iterations, expected.iterations)
