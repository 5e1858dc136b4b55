"""`sagms-auto` against PyMatching, brute force and itself, on shapes that it was not tuned on."""

import numpy as np
import pytest
import stim
from scipy import sparse
from support import assert_same_rate, sample

from benchmarks import families, patches
from benchmarks.examples import surface_memory
from benchmarks.oracles import SURE, as_numbers, class_chances, failed, failed_by_matching, is_worse
from sagms_sinter import SagmsAutoDecoder, code_capacity_circuit, memory_circuit

AUTO = SagmsAutoDecoder()
FAMILIES = families.GRAPHLIKE | families.OTHERS


def compiled(dem):
    return AUTO.compile_decoder_for_dem(dem=dem)


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_each_family(name):
    rng = np.random.default_rng(2)
    dem = FAMILIES[name](rng)
    (events, flips), order = sample(dem, 150 if name == "chain" else 1000), rng.permutation(dem.num_detectors)
    ours = failed(compiled(dem), events, flips)
    renumbered = failed(compiled(families.renumbered(dem, order)), events[:, np.argsort(order)], flips)
    assert not is_worse(ours, renumbered) and not is_worse(renumbered, ours)
    assert name in families.OTHERS or not is_worse(ours, failed_by_matching(dem, events, flips))


@pytest.mark.parametrize("seed", range(6))
def test_small_models_against_brute_force(seed):
    dem = families.small_model(np.random.default_rng(seed), detectors=13 + seed, errors=22 + 4 * seed)
    events, flips = sample(dem, 10_000)
    best = class_chances(dem).argmax(axis=0)[as_numbers(events)] != as_numbers(flips)
    assert best.any() and not is_worse(failed(compiled(dem), events, flips), best)


@pytest.mark.parametrize(
    "dem",
    [
        families.repetition(61, 3, 0.05, 0.05),
        families.decomposed(patches.stability(4, 40, 0.02, 0.08)),
        families.chain(3001, 0.05),
    ],
    ids=["wide", "stability", "chain"],
)
def test_no_window_cuts_along_a_logical_operator(dem):
    assert AUTO.settings_for_dem(dem=dem)["windows"] == 1


@pytest.mark.parametrize("observables", [None, np.arange(3001)[None] == 0])
def test_a_run_of_flips_in_a_long_chain_matrix(observables):
    checks = sparse.eye(3000, 3001) + sparse.eye(3000, 3001, 1)
    errors = ((np.arange(3001) - np.arange(0, 2900, 97)[:, None]) % 3001 < 60).astype(np.uint8)
    result = AUTO.compile_decoder_for_matrix(checks, 0.01, observables).decode_batch(errors @ checks.T % 2)
    assert np.array_equal(result.corrections, errors)


@pytest.mark.parametrize("share_observables", [False, True])
def test_an_unrelated_part_changes_no_answer(share_observables):
    models = [
        surface_memory(3, 0.01).detector_error_model(),
        code_capacity_circuit("bb_72_12", 0.06).detector_error_model(),
        *[surface_memory(5, 0.008).detector_error_model()] * 2,
        stim.DetectorErrorModel("error(0.5) D0\nerror(0.7) D1 D2 L0\nerror(0.1) D2"),
    ]
    shots = [sample(dem, 300, seed)[0] for seed, dem in enumerate(models)]
    alone = [
        compiled(dem).decode_batch(events).observables for dem, events in zip(models, shots, strict=True)
    ]
    whole = families.side_by_side(models, share_observables)
    expected = np.bitwise_xor.reduce([np.pad(each, ((0, 0), (0, 24 - each.shape[1]))) for each in alone])
    together = compiled(whole).decode_batch(np.hstack(shots))
    assert together.converged.all()
    assert np.array_equal(together.observables, expected if share_observables else np.hstack(alone))
    assert [part["copies"] for part in AUTO.settings_for_dem(dem=whole)["parts"]] == [1, 1, 2, 1]


@pytest.mark.parametrize(
    ("circuit", "shots"),
    [
        (surface_memory(2, 0.002), 20_000),
        (surface_memory(3, 0.001, 9), 30_000),
        (surface_memory(3, 0.002, 200), 1000),
    ],
    ids=["coin tosses", "small", "long"],
)
def test_few_failures_are_sure(circuit, shots):
    dem = circuit.detector_error_model()
    decoder, (events, flips) = compiled(dem), sample(dem, shots)
    confidence = decoder.decode_batch(events[failed(decoder, events, flips)], confidence=True).confidence
    assert len(confidence) > 40 and np.mean(confidence >= SURE) < 0.05


@pytest.mark.slow
def test_the_plan_follows_the_window_and_not_the_length():
    plans = [
        AUTO.settings_for_dem(dem=memory_circuit("bb_72_12", 0.003, rounds=r).detector_error_model())
        for r in (8, 24, 120)
    ]
    assert plans[0]["phases"] == plans[1]["phases"] == plans[2]["phases"]


def test_both_sides_of_the_size_that_picks_the_relay_decode_alike(monkeypatch):
    dem = surface_memory(3, 0.006).detector_error_model()
    shots, counts = sample(dem, 20_000), {}
    for size in (0, 300):
        monkeypatch.setattr("sagms_sinter.presets.routing.TINY_MODEL", size)
        counts[AUTO.settings_for_dem(dem=dem)["method"]] = failed(compiled(dem), *shots).sum()
    assert_same_rate(counts["relay"], 20_000, counts["two-sided"], 20_000)
