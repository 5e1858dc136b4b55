import pickle
import warnings

import numpy as np
import pytest
from support import code_model, sample

from sagms_sinter import MsDecoder, SagmsDecoder, SmsDecoder, decoder_from_name

DEM = code_model("gb_126_28", 0.04)
EVENTS, FLIPS = sample(DEM, 20_000)


def decoded(decoder, shots=None, **options):
    return decoder.compile_decoder_for_dem(dem=DEM).decode_batch(EVENTS[:shots], **options)


def frame_errors(name):
    result = decoded(decoder_from_name(name), corrections=False)
    return ~result.converged | (result.observables != FLIPS).any(axis=1)


def uneven(iteration, gamma, unsatisfied):
    return 0.3 + 0.02 * iteration + 0.3 * gamma**2 + (0.1 if unsatisfied and gamma > 0.2 else 0)


@pytest.mark.parametrize("settings", [{}, {"plain_kernel": True}, {"bits": 6}])
@pytest.mark.slow
def test_each_check_gets_the_functions_gain(settings):
    compiled = SagmsDecoder(gain=uneven, **settings).compile_decoder_for_dem(dem=DEM)
    for syndrome in EVENTS[:20][EVENTS[:20].any(axis=1)]:
        trace = compiled.decode(syndrome, trace=True).trace
        before = np.vstack([syndrome, trace.residual[:-1]])
        expected = np.vectorize(uneven)(np.arange(len(trace))[:, None], trace.gamma[:, None], before)
        assert trace.gains == pytest.approx(expected, abs=1 / 250 if "bits" in settings else 1e-4)


def test_known_laws_are_known_decoders():
    for law, known in ((lambda *_: 0.375, SmsDecoder(alpha=0.375)), ([[[1, 1]]], MsDecoder())):
        own, expected = (decoded(each, 500, beliefs=True) for each in (SagmsDecoder(gain=law), known))
        assert np.array_equal(own.beliefs, expected.beliefs)
    paper = SagmsDecoder(gain=lambda _, gamma, unsatisfied: (0.5 - 0.2 * gamma) * (1.1 if unsatisfied else 1))
    own, expected = (decoded(each, 2000).iterations for each in (paper, SagmsDecoder()))
    assert (own != expected).mean() < 0.005  # the two round a gain's 15th bit differently


def test_a_law_has_one_name_and_two_laws_have_two():
    same = [lambda *_: 0.4, np.full((3, 7, 2), 0.4), [[[0.4, 0.4]]]]
    assert {SagmsDecoder(gain=law).name for law in same} == {"sagms-gain3f311cd50098"}
    table = np.full((8, 5, 2), 0.4)
    nudged = [table + 1e-4 * np.eye(table.size)[entry].reshape(table.shape) for entry in range(table.size)]
    assert len({SagmsDecoder(gain=law).name for law in [table, *nudged]}) == table.size + 1


def test_it_pickles_without_its_function():
    decoder = SagmsDecoder(gain=lambda iteration, *_: 0.3 + iteration / 20, bits=7)
    copy = pickle.loads(pickle.dumps(decoder))
    assert (copy, copy.name, hash(copy)) == (decoder, decoder.name, hash(decoder))
    with pytest.raises(ValueError, match="digest of a gain table"):
        decoder_from_name(decoder.name)


def test_the_ramp_keeps_its_name_and_its_table():
    decoder = decoder_from_name("sagms-bits6-ramp")
    assert (decoder, decoder.name) == (SagmsDecoder(gain="ramp", bits=6), "sagms-ramp-bits6")
    assert decoder.gain.digest == "ae51af9f9bdc"
    with pytest.raises(ValueError, match="the named laws are ramp"):
        SagmsDecoder(gain="lamp")


@pytest.mark.parametrize(
    ("name", "base", "most"),
    [
        ("sagms-ramp", "sms", 0.8),
        ("sagms-layered", "sagms", 0.7),
        ("ms-offset1.5", "ms", 0.5),
        ("sagms-q8", "sagms", 1.1),
        ("sagms-bits6", "sagms", 1.15),
        ("sagms-bits4", "sagms", 1.7),
    ],
)
def test_frame_errors_on_the_same_shots(name, base, most):
    own, other = frame_errors(name), frame_errors(base)
    assert own.sum() <= most * other.sum() + 3 * np.std(own - most * other) * np.sqrt(len(own))


@pytest.mark.parametrize(
    ("settings", "lost"), [({"bits": 4, "offset": 0.25}, "the offset of 0.25"), ({"step": 16}, "every prior")]
)
def test_what_rounds_away_gets_a_warning(settings, lost):
    with pytest.warns(UserWarning, match=f"{lost} rounds to 0"):
        SagmsDecoder(**settings).compile_decoder_for_code("gb_126_28", 0.01)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        SagmsDecoder(**settings | {"step": 0.25}).compile_decoder_for_code("gb_126_28", 0.01)
