"""Models with no two bases, with errors of several edges, or with a few errors that do not split."""

from functools import cache

import numpy as np
import pytest
import stim
from pymatching import Matching
from support import AlwaysSides, failures, flips, sample

from benchmarks import families, logical
from benchmarks.examples import model_of, surface_memory, with_heralds
from sagms_sinter import SagmsAutoDecoder, SagmsCosetDecoder
from sagms_sinter.models.dem.errors import listed_errors

AUTO = SagmsAutoDecoder()
MEMORY = surface_memory(5, 0.004).detector_error_model()
STRAYS = stim.DetectorErrorModel("error(0.004) D30 D52 D77 L0\nerror(0.002) D41 D60 D83 D99 D101")


def with_crosstalk():
    """Noise on pairs of distant data qubits makes errors of up to four edges, two in each basis."""
    circuit, noisy = surface_memory(5, 0.004, 3).flattened(), stim.Circuit()
    data = [target.value for target in [line for line in circuit if line.name == "M"][-1].targets_copy()]
    for line in circuit:
        noisy.append(line)
        if line.name == "MR":
            noisy.append("DEPOLARIZE2", np.random.default_rng(0).permutation(data)[:24].tolist(), 0.03)
    return noisy


CIRCUITS = {
    "CX and H": lambda: logical.transversal(3, 3, 6, "CX H", 0.004),
    "CX, H and S": lambda: logical.transversal(2, 3, 8, "CX H S", 0.004),
    "long": lambda: logical.transversal(1, 3, 70, "H S", 0.002),
    "honeycomb": lambda: logical.honeycomb(6, 12, 5, 0.008),
    "heralds": lambda: with_heralds(logical.honeycomb(4, 6, 4, 0.004), "DEPOLARIZE2", "HERALDED_ERASE(0.01)"),
}


@cache
def model(name):
    return MEMORY + STRAYS if name == "strays" else model_of(CIRCUITS[name]())


@cache
def compiled(name):
    return AUTO.compile_decoder_for_dem(dem=model(name))


@pytest.mark.parametrize("name", [*CIRCUITS, "strays"])
def test_corrections_explain_the_shots_whatever_the_batch(name):
    decoder, (events, _) = compiled(name), sample(model(name), 60)
    result = decoder.decode_batch(events, confidence=True)
    assert result.converged.all()
    assert np.array_equal(flips(decoder.check_matrix, result.corrections), events)
    assert np.array_equal(flips(decoder.observable_matrix, result.corrections), result.observables)
    some = decoder.decode_batch(events[7:20])
    assert np.array_equal(some.corrections, result.corrections[7:20])


@pytest.mark.parametrize("name", ["CX and H", "honeycomb", "strays"])
def test_every_single_error_is_corrected(name):
    errors = listed_errors(model(name))
    rows = np.arange(len(errors.probabilities))[:: -1 - len(errors.probabilities) // 1500]
    events, truth = errors.flips[rows].toarray(), errors.observables[rows].toarray()
    assert failures(compiled(name), events, truth) == 0


@pytest.mark.parametrize("p", [1e-5, 1e-3])
@pytest.mark.parametrize("gates", ["CX", "CX H"])
def test_a_matchings_own_partners_do_not_make_a_wrong_class_sure(gates, p):
    dem = model_of(logical.with_whole_checks(logical.transversal(2, 3, 5, gates, p), p))
    errors = listed_errors(dem)
    events, truth = errors.flips.toarray(), errors.observables.toarray()
    assert failures(AUTO.compile_decoder_for_dem(dem=dem), events, truth) == 0


@pytest.mark.parametrize("name", ["CX and H", "CX, H and S"])
def test_gates_that_mix_the_bases_leave_most_errors_split(name):
    settings = AUTO.settings_for_dem(dem=model(name))
    assert settings["pairs"] > 1.3 * sum(settings["columns"])


def test_a_floquet_code_is_matched_no_worse_than_by_correlated_pymatching():
    circuit = CIRCUITS["honeycomb"]()
    dem = circuit.detector_error_model(decompose_errors=True)
    assert AUTO.settings_for_dem(dem=dem)["first"] == "matching"
    events, truth = sample(dem, 3000)
    peer = Matching.from_detector_error_model(dem, enable_correlations=True)
    theirs = (peer.decode_batch(events, enable_correlations=True) != truth).any(axis=1).sum()
    assert 0 < failures(compiled("honeycomb"), events, truth) <= theirs


def test_errors_of_several_edges_are_matched_with_or_without_stims_hints():
    models = [with_crosstalk().detector_error_model(decompose_errors=hints) for hints in (False, True)]
    assert AUTO.settings_for_dem(dem=models[0])["first"] == "matching"
    assert np.diff(listed_errors(models[0]).flips.indptr).max() > 6
    events, truth = sample(models[0], 1500)
    plain, hinted = (failures(AUTO.compile_decoder_for_dem(dem=dem), events, truth) for dem in models)
    peer = Matching.from_detector_error_model(models[1], enable_correlations=True)
    theirs = (peer.decode_batch(events, enable_correlations=True) != truth).any(axis=1).sum()
    assert max(plain, hinted) <= theirs


def test_a_few_errors_that_do_not_split_spoil_nothing():
    with_strays, without = (AUTO.settings_for_dem(dem=dem) for dem in (model("strays"), MEMORY))
    assert with_strays["first"] == "matching"
    assert sum(with_strays["columns"]) <= sum(without["columns"]) + 4
    events, truth, _ = MEMORY.compile_sampler(seed=1).sample(1000)
    usual = failures(AUTO.compile_decoder_for_dem(dem=MEMORY), events, truth)
    events[:, [30, 52, 77]] ^= True
    # Were it matched as three separate events, about every other shot would fail.
    assert failures(compiled("strays"), events, ~truth) <= usual + 30


@pytest.mark.parametrize(
    ("twins", "fired"),
    [
        (["D30 D52 D77", "D30 D52 D77 L0"], [30, 52, 77]),
        (["D120 D121", "D121 D122", "D122 D120 L0", "D120 D50"], []),
    ],
    ids=["through hard columns", "round a loop that no event touches"],
)
def test_a_coin_toss_is_not_called_sure(twins, fired):
    chance = 0.001 if fired else 0.45
    dem = MEMORY + stim.DetectorErrorModel("\n".join(f"error({chance}) {each}" for each in twins))
    events = np.isin(np.arange(dem.num_detectors), fired)
    assert AlwaysSides().compile_decoder_for_dem(dem=dem).decode(events, confidence=True).confidence < 1.5


def test_a_stream_through_windows_gives_the_batchs_answer():
    assert AUTO.settings_for_dem(dem=model("long"))["windows"] > 1
    events = sample(model("long"), 3)[0]
    for shot, expected in zip(events, compiled("long").decode_batch(events).observables, strict=True):
        stream = compiled("long").stream()
        for piece in np.array_split(shot, 9):
            stream.push(piece)
        assert np.array_equal(stream.finish().observables, expected)


@pytest.mark.parametrize("make", [with_crosstalk, CIRCUITS["honeycomb"]])
def test_a_shots_own_priors_do_as_well_as_a_model_made_of_them(make):
    dem = make().detector_error_model().flattened()
    true = families.uneven(dem, np.random.default_rng(0))
    (events, truth), priors = sample(true, 1500), listed_errors(true).probabilities
    decoder = AUTO.compile_decoder_for_dem(dem=dem)
    told = decoder.decode_batch(events, priors=np.tile(priors, (len(events), 1))).observables
    best = failures(AUTO.compile_decoder_for_dem(dem=true), events, truth)
    assert (
        (told != truth).any(axis=1).sum() <= best + 2 * np.sqrt(best) + 2 < failures(decoder, events, truth)
    )


@pytest.mark.parametrize("name", ["CX, H and S", "honeycomb"])
def test_class_sums_agree_with_the_sure_answers(name):
    events = sample(model(name), 30)[0]
    quick = compiled(name).decode_batch(events, confidence=True)
    summed = SagmsCosetDecoder(width=100).compile_decoder_for_dem(dem=model(name)).decode_batch(events)
    sure = quick.confidence > 4
    assert summed.converged.all() and sure.any()
    assert np.array_equal(summed.observables[sure], quick.observables[sure])
