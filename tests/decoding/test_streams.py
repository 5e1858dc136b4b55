import tracemalloc

import numpy as np
import pytest
import stim
from support import flips, sample

from benchmarks import families
from benchmarks.examples import bacon_shor_memory, model_of, surface_memory, with_heralds
from benchmarks.oracles import failed, is_worse
from sagms_sinter import SagmsAutoDecoder, SagmsCosetDecoder, SagmsRelayDecoder, memory_circuit

AUTO = SagmsAutoDecoder()
LONG = surface_memory(3, 0.004, 60).detector_error_model()
FOLDED = {
    "surface": surface_memory(3, 0.003, 403).detector_error_model(),
    "redundant checks": memory_circuit(
        "bb_72_12", 0.01, rounds=211, noise="phenomenological"
    ).detector_error_model(),
    "two parts": stim.DetectorErrorModel(
        "repeat 500 {\n"
        + "".join(f"error(0.05) {each}\n" for each in ("D0 L0", "D0 D1", "D1", "D0 D3", "D1 D4", "D2 L1"))
        + "shift_detectors 3\n}"
    ),
}
CASES = {
    "windows": (AUTO, LONG),
    "class sums": (SagmsCosetDecoder(width=50), LONG),
    "relay": (SagmsRelayDecoder(), surface_memory(3, 0.01).detector_error_model()),
    "heralds": (
        AUTO,
        model_of(with_heralds(surface_memory(3, 0.002, 40), "DEPOLARIZE2", "HERALDED_ERASE(0.004)")),
    ),
    "gauges": (AUTO, model_of(bacon_shor_memory(5, 0.01, True))),
    "parts": (
        AUTO,
        families.side_by_side([LONG, LONG, stim.DetectorErrorModel("error(0.7) D0 L0\nerror(0.1) D0 D1")]),
    ),
    "renumbered": (AUTO, families.renumbered(LONG, np.random.default_rng(0).permutation(LONG.num_detectors))),
} | {name: (AUTO, dem) for name, dem in FOLDED.items()}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_stream_in_any_pieces_gives_the_batchs_answer(name):
    (decoder, dem), rng = CASES[name], np.random.default_rng(0)
    compiled, events = decoder.compile_decoder_for_dem(dem=dem), sample(dem, 8)[0]
    batch = compiled.decode_batch(events, corrections=False, confidence=True)
    for shot, bits in enumerate(events):
        stream, settled = compiled.stream(confidence=True), [0]
        for piece in np.split(bits, np.sort(rng.integers(len(bits) + 1, size=5 * shot))):
            stream.push(piece)
            assert settled[-1] <= stream.num_settled <= stream.num_pushed
            settled.append(stream.num_settled)
        result = stream.finish()
        assert np.array_equal(result.observables, batch.observables[shot]) and result.converged
        assert np.array_equal(stream.observables, result.observables) and settled[-1] == len(bits)
        assert result.confidence == pytest.approx(batch.confidence[shot])


@pytest.mark.slow
@pytest.mark.parametrize("name", FOLDED)
def test_a_folded_loop_decodes_as_the_unrolled_one(name):
    dem, rng = FOLDED[name], np.random.default_rng(0)
    assert "period" in AUTO.settings_for_dem(dem=dem)
    folded, unrolled = (AUTO.compile_decoder_for_dem(dem=each) for each in (dem, dem.flattened()))
    events, observables = sample(dem, 40)
    result = folded.decode_batch(events)
    assert np.array_equal((folded.check_matrix > 0).astype(int) @ result.corrections.T % 2, events.T)
    assert np.array_equal(flips(folded.observable_matrix, result.corrections), result.observables)
    assert not is_worse(failed(folded, events, observables), failed(unrolled, events, observables))
    events[np.arange(12), rng.integers(dem.num_detectors, size=12)] ^= True
    ours, theirs = (
        each.decode_batch(events[:12], corrections=False).converged for each in (folded, unrolled)
    )
    assert np.array_equal(ours, theirs) and (name != "redundant checks" or not ours.all())


def test_a_billion_rounds_stream_in_constant_memory():
    stream = AUTO.compile_decoder_for_dem(dem=surface_memory(3, 0.002, 10**9).detector_error_model()).stream()
    events, sizes = sample(surface_memory(3, 0.002, 1200).detector_error_model(), 1)[0][0], []
    tracemalloc.start()
    for piece in np.split(events[:9000], 6):
        stream.push(piece)
        sizes.append(tracemalloc.get_traced_memory()[0])
        assert stream.num_pushed - stream.num_settled < 30 * 8
    tracemalloc.stop()
    assert sizes[-1] < sizes[1] + 20_000


def test_bad_input_leaves_a_stream_as_it_was():
    compiled, events = AUTO.compile_decoder_for_dem(dem=LONG), sample(LONG, 1)[0][0]
    stream = compiled.stream()
    stream.push(events[:200])
    for piece, words in (
        (events, "too many"),
        ([0, 2], "0 and 1"),
        ([np.nan], "0 and 1"),
        ([[0]], "flat piece"),
    ):
        with pytest.raises(ValueError, match=words):
            stream.push(piece)
    with pytest.raises(ValueError, match="200 of 480"):
        stream.finish()
    stream.push(events[200:])
    assert np.array_equal(stream.finish().observables, compiled.decode(events).observables)
