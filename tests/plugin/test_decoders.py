import dataclasses
import pickle
import warnings

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given
from hypothesis import strategies as st
from support import FIVE_QUBIT, ROOT, code_model, surface_circuit

import sagms_sinter
from sagms_sinter import (
    Bp4Decoder,
    MsDecoder,
    SagmsDecoder,
    SagmsQ8Decoder,
    SagmsRelayDecoder,
    SmsDecoder,
    decoder_from_name,
    load_code,
)
from sagms_sinter.collect.tasks import problem_of_code
from sagms_sinter.formats.sources import code_label

FAMILIES = [SagmsDecoder, SmsDecoder, MsDecoder, Bp4Decoder, SagmsRelayDecoder]


def test_shipped_names():
    expected = {
        family + end for family in ("sagms", "sms", "ms", "bp4") for end in ("", "-i4", "-p0.1", "-i4-p0.1")
    }
    expected |= {"sms-a0.3", "sms-a0.3-p0.1", "sagms-relay", "sagms-auto", "sagms-coset"}
    assert sagms_sinter.sinter_decoders().keys() == expected
    assert sagms_sinter.sinter_samplers().keys() == {f"{name}-fused" for name in expected}


@pytest.mark.parametrize(
    "name",
    [
        "sagms-amin0.25-amax0.6-eta1-i32-p0.00001-code449a2b3cdf4b-plain-discard",
        "sms-a0.75-offset0.5-bits5-beliefs7-step0.5-i12-layered-p0.1",
        "sagms-relay-amin0.5-amax0.6-eta1.2-mmin-0.5-mmax0-i9-quick2-legs3-chains7-osd0-agree1-flooding-minweight",
    ],
)
def test_stored_spellings_never_change(name):
    assert decoder_from_name(name).name == name


@pytest.mark.parametrize("family", FAMILIES)
def test_every_setting_changes_the_name_and_survives_it(family):
    other = {
        "prior": 0.07,
        "code": "gb_46_2",
        "alpha": 0.4,
        "alpha_min": 0.2,
        "alpha_max": 0.6,
        "eta_unsat": 1.25,
    }
    other |= {"memory_min": -0.125, "memory_max": 0.75, "belief_bits": 16}
    decoders = [family()]
    # A name holds only the digest of a gain table.
    for field in (field for field in dataclasses.fields(family) if field.name != "gain"):
        value = not field.default if isinstance(field.default, bool) else other.get(field.name, 3)
        decoders.append(family(**{field.name: value}))
    assert len({decoder.name for decoder in decoders}) == len(decoders)
    for decoder in decoders:
        assert decoder_from_name(decoder.name) == decoder == pickle.loads(pickle.dumps(decoder))


@given(st.floats(0, 1, exclude_min=True))
def test_a_name_keeps_every_digit(alpha):
    assert decoder_from_name(SmsDecoder(alpha=alpha).name).alpha == alpha


def test_one_setting_has_one_name():
    assert SmsDecoder(alpha=np.float64(1), max_iter=np.int64(8)).name == "sms-a1"
    assert decoder_from_name("sms-p1e-1-i04-a0.50").name == "sms-i4-p0.1"


def test_name_with_a_private_matrix():
    decoder = SagmsDecoder(code=FIVE_QUBIT)
    assert decoder_from_name(decoder.name, codes=[load_code(FIVE_QUBIT)]) == decoder
    with pytest.raises(ValueError, match="was not given"):
        decoder_from_name(decoder.name)


@pytest.mark.parametrize(
    "name", ["sagm", "", "sagms-", "sagms-4", "ms-a0.3", "sagms-i", "sagms-relay-plain", "sagmsi4"]
)
def test_unknown_name_lists_the_known(name):
    with pytest.raises(ValueError, match=r"unknown decoder.*sagms-auto"):
        decoder_from_name(name)


@pytest.mark.parametrize(
    ("family", "settings", "message"),
    [
        (SagmsDecoder, {"alpha_max": 0.9, "eta_unsat": 1.2}, "is 1.08 but must be at most 1"),
        (SagmsDecoder, {"alpha_min": 0.6}, "must be at most alpha_max"),
        (SagmsDecoder, {"eta_unsat": 0.9}, "eta_unsat is 0.9"),
        (SagmsDecoder, {"max_iter": 0}, "max_iter is 0"),
        (SagmsDecoder, {"max_iter": 2.5}, "whole number"),
        (SagmsDecoder, {"max_iter": None}, "whole number"),
        (SmsDecoder, {"alpha": float("nan")}, "alpha is nan"),
        (SagmsDecoder, {"bits": 2}, "bits is 2 but must be from 3 to 16"),
        (MsDecoder, {"bits": 17}, "bits is 17 but must be from 3 to 16"),
        (
            SmsDecoder,
            {"bits": 6, "belief_bits": 5},
            "belief_bits is 5 but must be from bits, which is 6, to 16",
        ),
        (SmsDecoder, {"step": 0}, "step is 0 but must be from 0.015625 to 16"),
        (MsDecoder, {"offset": -1}, "offset is -1 but must be from 0 to 16"),
        (MsDecoder, {"bits": 6, "plain_kernel": True}, "not quantized"),
        (SagmsQ8Decoder, {"plain_kernel": True}, "not quantized"),
        (SagmsQ8Decoder, {"bits": 6}, "use sagms-bits6"),
        (SagmsDecoder, {"gain": lambda i, g, u: 0.3 + 0.5 * i}, "1.3 at iteration=2.*from 0 to 1"),
        (SagmsDecoder, {"gain": lambda i, g, u: None}, "gain is nan"),
        (SagmsDecoder, {"gain": lambda i, g, u: 0.5, "max_iter": 2000}, "from 1 to 1,024"),
        (SagmsDecoder, {"gain": 0.5}, r"must be \(iterations, levels of gamma, 2\)"),
        (SagmsDecoder, {"gain": {}}, "must be a function"),
        (SagmsDecoder, {"gain": [[[0.5, 0.5]]], "eta_unsat": 1.2}, "eta_unsat does nothing"),
        (SmsDecoder, {"alpha": 0}, "above 0"),
        (MsDecoder, {"prior": "0.1"}, "must be a number"),
        (Bp4Decoder, {"discard_unconverged": "no"}, "True or False"),
        (SagmsRelayDecoder, {"memory_min": 0.5, "memory_max": 0.1}, "at most memory_max"),
        (SagmsRelayDecoder, {"alpha_min": 0.9, "eta_unsat": 1.2}, "at most 1"),
    ],
)
def test_bad_setting(family, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        family(**settings)


def test_paper_decoder_warns_once_on_circuit_noise():
    decoder, dem = SagmsDecoder(), surface_circuit().detector_error_model()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        decoder.compile_decoder_for_dem(dem=code_model("gb_126_28", 0.05))
        SagmsRelayDecoder().compile_decoder_for_dem(dem=dem)
        assert not caught
        decoder.compile_decoder_for_dem(dem=dem)
        decoder.compile_decoder_for_dem(dem=dem)
    assert ["sagms-relay" in str(warning.message) for warning in caught] == [True]


def test_stored_labels_of_users_codes_never_change():
    problem = problem_of_code(
        code_label("five.txt", load_code(FIVE_QUBIT)), load_code(FIVE_QUBIT), [0.1, 0.2, 0.05]
    )
    assert problem.metadata == {"code": "n5_k1_77b7dd099891", "p": 0.35, "px": 0.1, "py": 0.2, "pz": 0.05}


def test_pickles_of_the_first_release_open():
    code, relay, paper, sampler = pickle.loads((ROOT / "tests" / "data" / "format1.pickle").read_bytes())
    assert (code.k, relay.chains, relay.code, paper.name) == (1, 9, code, "sagms-i4")
    assert relay.compile_decoder_for_code(code, 0.1).decode([1, 0, 0, 0]).converged
    task = sinter.Task(circuit=sagms_sinter.code_capacity_circuit(code, 0.1))
    assert (sampler.name, sampler.seed, sampler.compiled_sampler_for_task(task).sample(9).shots) == (
        "bp4-fused",
        3,
        9,
    )


@pytest.mark.parametrize("name", ["sagms-discard", "sagms-auto-conf3"])
def test_sinters_files_of_predictions_cannot_hold_discards(name):
    decoders = {"plain": sagms_sinter.SagmsAutoDecoder(), name: sagms_sinter.decoder_from_name(name)}
    given = {
        "dem": stim.DetectorErrorModel("error(0.1) D0 L0"),
        "dets": np.ones((1, 1), bool),
        "custom_decoders": decoders,
    }
    assert sinter.predict_observables(decoder="plain", **given).tolist() == [[True]]
    with pytest.raises(ValueError, match=r"discards shots.*--discards_out"):
        sinter.predict_observables(decoder=name, **given)
