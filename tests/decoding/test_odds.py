"""`sagms-coset`'s odds against exact values, and `sagms-auto`'s ranking of coin tosses, on uneven models."""

import numpy as np
import pytest
import stim
from scipy import special
from support import sample

from benchmarks import families, odds
from benchmarks.examples import surface_memory
from benchmarks.mutations import MUTATIONS
from benchmarks.oracles import as_numbers, class_chances
from sagms_sinter import SagmsAutoDecoder, SagmsCosetDecoder, memory_circuit

AUTO, COSET = SagmsAutoDecoder(), SagmsCosetDecoder()


def decoded(decoder, dem, events):
    return decoder.compile_decoder_for_dem(dem=dem).decode_batch(events, corrections=False, confidence=True)


def exact_nats(dem, events, predicted):
    chances = class_chances(dem)[:, as_numbers(events)]
    ours = chances[as_numbers(predicted), np.arange(len(events))]
    chances[as_numbers(predicted), np.arange(len(events))] = 0
    return np.log(ours / chances.sum(axis=0))


def with_empty(dem, shots):
    return np.vstack([np.zeros(dem.num_detectors, bool), sample(dem, shots)[0]])


def test_a_model_of_twenty_bits_is_exact():
    dem = families.small_model(np.random.default_rng(0), detectors=17, errors=40, observables=3)
    events = with_empty(dem, 300)
    result = decoded(COSET, dem, events)
    assert result.confidence == pytest.approx(np.minimum(exact_nats(dem, events, result.observables), 30))


@pytest.mark.parametrize("name", MUTATIONS)
def test_sums_without_a_table_are_exact_on_a_thin_model(name, monkeypatch):
    monkeypatch.setattr("sagms_sinter.presets.odds.EXACT_BITS", 4)
    monkeypatch.setattr("sagms_sinter.presets.routing.COSET_TABLE_BITS", 4)
    dem = MUTATIONS[name](surface_memory(3, 0.003, 1).detector_error_model(), np.random.default_rng(1))
    dem = MUTATIONS["weak end"](dem, np.random.default_rng(2))
    events = with_empty(dem, 200)
    result = decoded(COSET, dem, events)
    assert abs(result.confidence - exact_nats(dem, events, result.observables)).max() < 0.05


@pytest.mark.parametrize("observables", [1, 3])
def test_two_wrong_parts_cancel(observables):
    rng = np.random.default_rng(observables)
    parts = [families.small_model(rng, 4, 9, observables) for _ in range(30)]
    dem = families.side_by_side(parts, share_observables=True)
    events = sample(dem, 20)[0]
    result, classes = decoded(COSET, dem, events), np.arange(1 << observables)
    total = np.eye(len(classes))[[0] * len(events)]
    for index, part in enumerate(parts):
        own = class_chances(part)[:, as_numbers(events[:, 4 * index : 4 * index + 4])].T
        total = sum(total[:, classes ^ each] * own[:, [each]] for each in classes)
    right = total[np.arange(len(events)), as_numbers(result.observables)] / total.sum(axis=1)
    assert special.expit(result.confidence) == pytest.approx(right, rel=1e-5)


@pytest.mark.slow
def test_two_wrong_windows_cancel():
    dem = families.repetition(3, 300, 0.03, 0.03)
    events, flips = sample(dem, 100)
    result = decoded(COSET, dem, events)
    # The exact filter: the chance of each pattern of three data flips, round by round.
    states, differences = np.arange(8), np.cumsum(events.reshape(100, -1, 2), axis=1) % 2
    weights = np.array([bin(state).count("1") for state in states])
    checks = np.column_stack([states ^ states >> 1, states >> 1 ^ states >> 2]) & 1
    step, belief = (0.03**weights * 0.97 ** (3 - weights))[states[:, None] ^ states], np.eye(8)[[0] * 100]
    for turn in range(301):
        misread = (differences[:, turn, None] != checks).sum(axis=2)
        belief = belief @ step * (0.03**misread * 0.97 ** (2 - misread) if turn < 300 else misread == 0)
        belief /= belief.sum(axis=1, keepdims=True)
    wrong = (belief * ((states >> 2 & 1) != result.observables)).sum(axis=1)
    failed = (result.observables != flips).sum()
    assert failed > 20 and abs(failed - wrong.sum()) < 4 * np.sqrt(wrong @ (1 - wrong))
    assert abs(special.expit(-result.confidence) - wrong).mean() < 0.02


@pytest.mark.parametrize("decoder", [AUTO, COSET], ids=["auto", "coset"])
@pytest.mark.parametrize(
    ("more", "chance"),
    [
        ("error(0.3) " + " ".join(f"L{index}" for index in range(1, 40)), 0.3),
        ("error(0.5) D60\nerror(0.1) D60 L0\nerror(0.01) D60 D0", 0.1),
        ("error(0.5) L0", 0.5),
    ],
    ids=["many observables", "behind a gauge", "coin toss"],
)
def test_an_undetectable_error_bounds_the_odds(decoder, more, chance):
    dem = families.chain(60, 0.01) + stim.DetectorErrorModel(more)
    confidence = decoded(decoder, dem, with_empty(dem, 20)).confidence
    assert confidence == pytest.approx(np.log((1 - chance) / chance), abs=0.01)


def test_a_pauli_that_no_check_sees_bounds_the_odds():
    checks = ["I" * index + "ZZ" + "I" * (28 - index) for index in range(29)]
    result = COSET.compile_decoder_for_code(checks, (0.01, 0, 0.002)).decode([0] * 29, confidence=True)
    assert special.expit(-result.confidence) == pytest.approx(
        (1 - (1 - 2 * 0.002 / 0.99) ** 30) / 2, rel=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("where", [3, -1])
def test_a_weak_place_anywhere_in_a_bicycle_memory(where):
    lines = str(memory_circuit("bb_72_12", 1e-4, rounds=5).flattened()).split("\n")
    readouts = [index for index, line in enumerate(lines) if line.startswith("M")]
    starts = [readouts[0], *readouts][: len(readouts) + 1]
    lines.insert(starts[where], "X_ERROR(0.03) " + " ".join(map(str, range(72))))
    dem = stim.Circuit("\n".join(lines)).detector_error_model()
    seen, foretold = odds.bands(COSET, dem, 1000, 60)
    assert seen.sum() > 10 and not odds.is_off(seen, foretold, 1.5).any()
    events, flips = sample(dem, 1000)
    result = decoded(AUTO, dem, events)
    assert (result.confidence[(result.observables != flips).any(axis=1)] < 12).all()


@pytest.mark.slow
@pytest.mark.parametrize("decoder", [AUTO, COSET], ids=["auto", "coset"])
def test_a_shot_whose_priors_erase_a_logical_operator_is_a_coin_toss(decoder):
    circuit = memory_circuit("bb_72_12", 0.001, rounds=2)
    dem = circuit.detector_error_model()
    priors = np.array([line.args_copy()[0] for line in dem.flattened() if line.type == "error"])
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    last = np.array(
        [
            line.targets_copy()[0].val >= dem.num_detectors - 36
            for line in dem.flattened()
            if line.type == "error"
        ]
    )
    result = compiled.decode(
        np.zeros(dem.num_detectors, bool), priors=np.where(last, 0.5, priors), confidence=True
    )
    assert result.confidence < 1


def test_useless_readouts_add_up_the_errors_of_many_rounds():
    dem = families.repetition(3, 50, 0.003, 0.003).flattened()
    lines = [line for line in dem if line.type == "error"]
    useless = [
        abs(np.diff([t.val for t in line.targets_copy()])).tolist() == [2]
        and 10 <= line.targets_copy()[0].val < 90
        and not any(t.is_logical_observable_id() for t in line.targets_copy())
        for line in lines
    ]
    priors = np.where(useless, 0.5, [line.args_copy()[0] for line in lines])
    result = COSET.compile_decoder_for_dem(dem=dem).decode(
        np.zeros(dem.num_detectors, bool), priors=priors, confidence=True
    )
    # Each of the three qubits has about 41 rounds in which to flip unseen.
    flipped = (1 - (1 - 2 * 0.003) ** 41) / 2
    assert sum(useless) == 80 and result.confidence == pytest.approx(
        3 * np.log((1 - flipped) / flipped), abs=0.15
    )


@pytest.mark.parametrize("chance", [0.02, 0.001])
@pytest.mark.parametrize("burst", ["D2 D80", "D9 D65 D67 D87 D101"])
def test_two_rare_bursts_compete_with_the_error_that_they_add_up_to(burst, chance):
    memory = surface_memory(5, 0.001).detector_error_model().flattened()
    usual = next(line.args_copy()[0] for line in memory if str(line).endswith(") D49 D73"))
    dem = memory + stim.DetectorErrorModel(f"error({chance}) {burst} L0\nerror({chance}) {burst} D49 D73")
    events = np.isin(np.arange(dem.num_detectors), [49, 73])[None]
    exact = special.logit(usual) - 2 * special.logit(chance)
    assert decoded(COSET, dem, events).confidence[0] == pytest.approx(exact, abs=0.1)
    assert decoded(AUTO, dem, events).confidence[0] < exact + 1
