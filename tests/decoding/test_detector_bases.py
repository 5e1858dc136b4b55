"""Detectors that are sums of the usual ones hold the same information, and must decode as well."""

import numpy as np
import pytest
import stim
from support import flips, sample

from benchmarks import families
from benchmarks.examples import loop_toric_model, model_of, surface_memory, with_heralds, with_running_sums
from benchmarks.oracles import failed, is_worse
from sagms_sinter import SagmsAutoDecoder, memory_circuit
from sagms_sinter.models.dem.errors import listed_errors

AUTO = SagmsAutoDecoder()


def in_basis(dem, change):
    """`change` is `[old detector][new detector]`."""
    errors = listed_errors(dem)
    rows = np.hstack([errors.flips @ change % 2, errors.observables.toarray()])
    names = np.array([*(f"D{i}" for i in range(len(change))), *(f"L{i}" for i in range(dem.num_observables))])
    lines = (
        f"error({p}) {' '.join(names[row == 1])}" for p, row in zip(errors.probabilities, rows, strict=True)
    )
    return stim.DetectorErrorModel("\n".join(lines))


@pytest.mark.slow
@pytest.mark.parametrize(
    "circuit",
    [surface_memory(3, 0.004, 40), memory_circuit("bb_72_12", 0.006, rounds=3)],
    ids=["windows", "bicycle"],
)
def test_running_sums_decode_as_the_changes_do(circuit):
    records, summed = circuit.compile_sampler(seed=1).sample(200), with_running_sums(circuit)
    usual, compiled = (AUTO.compile_decoder_for_circuit(each) for each in (circuit, summed))
    events = summed.compile_m2d_converter().convert(measurements=records, append_observables=False)
    result = compiled.decode_batch(events)
    assert np.array_equal(result.observables, usual.decode_measurements(records).observables)
    assert np.array_equal(flips(compiled.check_matrix, result.corrections), events)
    soft = {"flip_chances": np.random.default_rng(0).random(records[:30].shape) ** 9 / 5}
    ours, theirs = (each.decode_measurements(records[:30], **soft).observables for each in (compiled, usual))
    assert np.array_equal(ours, theirs)
    for shot in range(5):
        stream = compiled.stream()
        for piece in np.array_split(events[shot], 9):
            stream.push(piece)
        assert np.array_equal(stream.finish().observables, result.observables[shot])


@pytest.mark.parametrize("kind", ["sums to the end", "shuffled sums", "pairs", "second differences"])
def test_other_sums_decode_as_well(kind):
    dem, rng = families.repetition(7, 20, 0.04, 0.04), np.random.default_rng(0)
    count = dem.num_detectors
    same_check = np.equal.outer(np.arange(count) % 6, np.arange(count) % 6)
    change = {
        "sums to the end": np.tril(same_check),
        "shuffled sums": np.triu(same_check)[:, rng.permutation(count)],
        "pairs": np.eye(count) + np.eye(count, k=count // 2),
        "second differences": np.eye(count) + np.eye(count, k=6),
    }[kind].astype(np.int64)
    events, observables = sample(dem, 4000)
    compiled = AUTO.compile_decoder_for_dem(dem=in_basis(dem, change))
    usual = failed(AUTO.compile_decoder_for_dem(dem=dem), events, observables)
    assert usual.sum() > 40 and not is_worse(failed(compiled, events @ change % 2, observables), usual)
    assert AUTO.settings_for_dem(dem=in_basis(dem, change))["first"] == "matching"


def test_running_sums_in_a_matrix():
    errors = listed_errors(dem := families.repetition(7, 20, 0.04, 0.04))
    sums, events = (
        sum(np.eye(dem.num_detectors, k=6 * turn, dtype=int) for turn in range(21)),
        sample(dem, 300)[0],
    )
    usual, summed = (
        AUTO.compile_decoder_for_matrix(
            (errors.flips @ change % 2).T, errors.probabilities, errors.observables.T
        ).decode_batch(events @ change % 2)
        for change in (np.eye(len(sums), dtype=int), sums)
    )
    assert np.array_equal(summed.corrections, usual.corrections) and summed.converged.all()


def test_running_sums_beside_heralds():
    circuits = surface_memory(3, 0.002, 6), with_running_sums(surface_memory(3, 0.002, 6))
    usual, summed = (with_heralds(each, "DEPOLARIZE2", "HERALDED_ERASE(0.02)") for each in circuits)
    records = usual.compile_sampler(seed=1).sample(2000)
    observables = usual.compile_m2d_converter().convert(measurements=records, separate_observables=True)[1]
    theirs, ours = (
        (AUTO.compile_decoder_for_circuit(each).decode_measurements(records).observables != observables)[:, 0]
        for each in (usual, summed)
    )
    settings = [AUTO.settings_for_dem(dem=model_of(each)) for each in (usual, summed)]
    assert settings[0]["heralds"] == settings[1]["heralds"] > 0 < settings[1]["rebased_detectors"]
    assert theirs.sum() > 15 and not is_worse(ours, theirs)


@pytest.mark.parametrize("code", ["surface:3", "color:5", "toric:3", "gb_48_6"])
def test_the_usual_detectors_stay(code):
    assert "rebased_detectors" not in AUTO.settings_for_dem(
        dem=model_of(memory_circuit(code, 0.001, rounds=2))
    )


def test_metachecks_change_no_method_and_add_no_failures():
    with_them, without = (loop_toric_model(3, 3, 0.07, metachecks) for metachecks in (True, False))
    assert AUTO.settings_for_dem(dem=with_them)["method"] == AUTO.settings_for_dem(dem=without)["method"]
    events, observables = sample(with_them, 1500)
    ours, theirs = (
        failed(AUTO.compile_decoder_for_dem(dem=dem), events[:, : dem.num_detectors], observables)
        for dem in (with_them, without)
    )
    assert theirs.sum() > 15 and not is_worse(ours, theirs)


def test_a_model_that_stays_dense_gets_a_warning():
    dem = families.repetition(7, 10, 0.01, 0.01)
    change = np.random.default_rng(0).integers(2, size=(dem.num_detectors,) * 2)
    with pytest.warns(UserWarning, match="no sparser basis"):
        AUTO.compile_decoder_for_dem(dem=in_basis(dem, change))
