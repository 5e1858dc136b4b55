import tracemalloc

import numpy as np
import pytest
import stim
from hypothesis import given
from support import code_model, flips, sample, small_models

from sagms_sinter import SagmsDecoder, decoder_from_name, load_code

DEM = code_model("gb_126_28", 0.05)
EVENTS, _ = sample(DEM, 300)
PACKED = np.packbits(EVENTS, axis=1, bitorder="little")
EVERY_SYNDROME = np.indices((2,) * 5).reshape(5, -1).T


@pytest.fixture(scope="module")
def decoder():
    return SagmsDecoder().compile_decoder_for_dem(dem=DEM)


def test_decoder_from_a_code_corrects_its_qubits():
    code, error = load_code("gb_126_28"), np.zeros((1, 126), np.uint8)
    error[0, [3, 70, 99]] = 1, 2, 3
    result = (
        SagmsDecoder()
        .compile_decoder_for_code(code, 0.01)
        .decode(flips(code.check_matrix, error)[0], beliefs=True)
    )
    assert result.converged
    assert np.array_equal(result.correction, error[0])
    assert np.array_equal(result.observables, flips(code.logical_operators, error)[0])
    assert result.beliefs[[3, 70, 99]].argmin(axis=1).tolist() == [0, 1, 2]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*code-capacity")
@pytest.mark.parametrize("name", ["sagms", "bp4", "ms-plain", "bp4-plain", "sagms-p0.1", "sagms-relay"])
@given(small_models())
def test_every_field_agrees_with_the_correction_on_any_model(name, dem):
    decoder = decoder_from_name(name).compile_decoder_for_dem(dem=dem)
    result = decoder.decode_batch(EVERY_SYNDROME, beliefs=True)
    explained = (flips(decoder.check_matrix, result.corrections) == EVERY_SYNDROME).all(axis=1)
    assert np.array_equal(result.converged, explained)
    assert np.array_equal(result.observables, flips(decoder.observable_matrix, result.corrections))
    assert not np.isnan(result.beliefs).any()
    assert decoder.decode_batch(EVERY_SYNDROME[:0], beliefs=True).observables.shape == (0, 2)


def test_beliefs_of_an_error_that_is_likelier_than_not():
    decoder = SagmsDecoder().compile_decoder_for_dem(
        dem=stim.DetectorErrorModel("error(0.9) L0\nerror(1) L1")
    )
    beliefs = decoder.decode(np.zeros(0, bool), beliefs=True).beliefs
    assert beliefs == pytest.approx(np.array([[np.log(1 / 9), np.inf, np.inf], [-np.inf, np.inf, np.inf]]))


def test_every_layout_of_the_input_gives_the_same(decoder):
    expected = decoder.decode_batch(EVENTS).packed_observables
    wider = np.repeat(EVENTS, 2, axis=1)
    for events in (
        EVENTS.astype(int),
        EVENTS.astype(float),
        EVENTS.tolist(),
        np.asfortranarray(EVENTS),
        wider[:, ::2],
    ):
        assert np.array_equal(decoder.decode_batch(events).packed_observables, expected)
    assert np.array_equal(
        decoder.decode_batch(np.asfortranarray(PACKED), bit_packed=True).packed_observables, expected
    )
    assert np.array_equal(decoder.decode_shots_bit_packed(bit_packed_detection_event_data=PACKED), expected)
    assert np.array_equal(
        decoder.decode(PACKED[7], bit_packed=True).observables, decoder.decode(EVENTS[7]).observables
    )


@pytest.mark.parametrize(
    ("events", "packed", "message"),
    [
        (EVENTS[0], False, r"need \(shots, 126\); decode takes one shot"),
        (EVENTS[:, :100], False, "come from this model"),
        (PACKED, False, "pass bit_packed=True"),
        (EVENTS, True, "pass bit_packed=False"),
        (PACKED.astype(int), True, "must be uint8"),
        (PACKED | 0x80, True, "shot 0 sets a bit past the 126 detectors"),
        (EVENTS * 256, False, "not 0 or 1"),
        (EVENTS * np.uint8(2), False, "not 0 or 1"),
        (EVENTS * np.nan, False, "not 0 or 1"),
        (EVENTS.astype(str), False, "must be booleans"),
    ],
)
def test_bad_events_never_reach_a_kernel(decoder, events, packed, message):
    with pytest.raises(ValueError, match=message):
        decoder.decode_batch(events, bit_packed=packed)


def test_unconverged_shots_can_be_discards(decoder):
    discarding = SagmsDecoder(discard_unconverged=True).compile_decoder_for_dem(dem=DEM)
    predictions = discarding.decode_shots_bit_packed(bit_packed_detection_event_data=PACKED)
    result = decoder.decode_batch(EVENTS)
    assert not result.converged.all()
    assert np.array_equal(predictions, np.column_stack([result.packed_observables, ~result.converged]))


def test_workspace_does_not_grow_with_the_shots(decoder):
    events = np.zeros((2_000_000, 16), np.uint8)
    tracemalloc.start()
    predictions = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak - predictions.nbytes < len(events)
