"""Shots that a card draws, and how they are counted."""

import pickle
import warnings

import numpy as np
import pytest
import sinter
import stim
from support import assert_same_rate, surface_circuit, symptom_distribution

from sagms_sinter import (
    FusedSampler,
    code_capacity_circuit,
    compare_decoders,
    decoder_from_name,
    memory_circuit,
)
from sagms_sinter.collect.tasks import Experiment, vet
from sagms_sinter.sampling.card import trials
from sagms_sinter.sampling.card.draws import _more_arrivals, philox

CAPACITY = code_capacity_circuit("gb_46_2", 0.08)


def sampler(name, circuit, seed=1, **masks):
    task = sinter.Task(circuit=circuit, detector_error_model=circuit.detector_error_model(), **masks)
    return FusedSampler(decoder_from_name(name), seed=seed).compiled_sampler_for_task(task)


def total(compiled, shots):
    counts = sinter.AnonTaskStats()
    while counts.shots < shots:
        counts += compiled.sample(shots - counts.shots)
    return counts


def drawn(compiled, shots):
    """The next shots' syndromes and observables, as words."""
    counts = compiled.trials.run(shots)
    return counts, *(
        compiled.trials._loaded.read(name, shots).view(np.uint64) for name in ("syndromes", "flips")
    )


def test_philox_gives_the_published_answers():
    """From the known-answer tests of Random123."""
    ones = (1 << 64) - 1
    assert philox(0, 0, 0) == (0xE169C58D_6627E8D5, 0x9B00DBD8_BC57AC4C)
    assert philox(ones, ones, ones) == (0x41C83B0E_408F276D, 0x6D5451FD_A20BC7C6)


@pytest.mark.parametrize("mean", [0, 1e-9, 17, 5000])
def test_a_count_has_no_bound(mean):
    tail = _more_arrivals(mean) * 2.0**-64
    assert tail[-2:].max() == 0 and tail.sum() == pytest.approx(mean, rel=1e-9)


@pytest.mark.filterwarnings("ignore:.*code-capacity")
def test_shots_have_the_models_distribution():
    circuit = stim.Circuit("""
        X_ERROR(0.02) 0 1
        X_ERROR(0.5) 2
        X_ERROR(0.9) 3
        E(0.3) X0 X1 X3
        M 0 1 2 3
        DETECTOR rec[-4]
        DETECTOR rec[-3] rec[-1]
        DETECTOR rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    compiled, shots = sampler("sagms-gpu", circuit), 200_000
    _, syndromes, observables = drawn(compiled, shots)
    graph = compiled.trials._graph
    assert graph.model.detector_sums is None
    offset = int(graph.likeliest_syndrome @ [1, 2, 4]) + 8 * int(graph.likeliest_observables[0])
    seen = np.bincount((syndromes + 8 * observables).astype(int).ravel() ^ offset, minlength=16)
    expected = shots * symptom_distribution(circuit.detector_error_model())
    assert (abs(seen - expected) <= 4.5 * np.sqrt(expected)).all()


@pytest.mark.slow
def test_the_counts_are_those_of_the_cpus_sampler():
    masks = {
        "postselection_mask": np.packbits(np.arange(CAPACITY.num_detectors) == 3, bitorder="little"),
        "postselected_observables_mask": np.packbits(
            np.arange(CAPACITY.num_observables) == 1, bitorder="little"
        ),
    }
    for name, options in (("sagms-discard", {}), ("sagms", masks)):
        cpu, gpu = (total(sampler(each, CAPACITY, **options), 30_000) for each in (name, f"{name}-gpu"))
        assert gpu.shots == 30_000 and gpu.custom_counts.keys() == cpu.custom_counts.keys()
        ours, theirs = (
            [
                each.errors,
                each.discards,
                each.custom_counts["frame_errors"],
                each.custom_counts["unconverged"],
            ]
            for each in (gpu, cpu)
        )
        assert min(theirs[1], theirs[3]) > 100
        for own, other in zip(ours, theirs, strict=True):
            assert_same_rate(own, gpu.shots, other, cpu.shots)
        assert gpu.custom_counts["iterations"] == pytest.approx(cpu.custom_counts["iterations"], rel=0.04)


def test_shots_do_not_depend_on_their_batches_and_no_two_runs_share_them():
    whole, batched, interrupted = (sampler("sagms-gpu", CAPACITY) for _ in range(3))
    errors, _, _, _, iterations = whole.trials.run(3000)
    # The second asks for fewer shots than the card has begun on.
    some = interrupted.sample(10_000) + interrupted.sample(7)
    for counts in (total(batched, 3000), some + total(interrupted, 3000 - some.shots)):
        assert (counts.shots, counts.errors, counts.custom_counts["iterations"]) == (3000, errors, iterations)
    runs = [drawn(sampler("sagms-gpu", CAPACITY, seed=None), 500)[1].ravel() for _ in range(2)]
    assert np.mean(runs[0] == runs[1]) < 0.05


@pytest.mark.slow
def test_a_circuits_counts_are_those_of_its_shots_when_given(monkeypatch):
    """With so small a parcel, the shots that are handed over come in several."""
    monkeypatch.setattr(trials, "_PARCEL_BYTES", 160)
    circuit = memory_circuit("color:5", 0.004, rounds=2)
    compiled = sampler("sagms-auto-gpu", circuit)
    (errors, _, _, _, iterations), syndromes, observables = drawn(compiled, 1500)
    given = decoder_from_name("sagms-auto-gpu").compile_decoder_for_dem(dem=circuit.detector_error_model())
    result = given.decode_batch(
        syndromes.view(np.uint8)[:, : -(-circuit.num_detectors // 8)], bit_packed=True
    )
    assert errors == np.count_nonzero(result.observables[:, 0] != observables[:, 0]) > 10
    assert iterations == result.iterations.sum() and compiled.trials.handed_over > 30


@pytest.mark.slow
def test_the_commands_take_it(sagms, tmp_path):
    task = ("--code", "gb_46_2", "--p", 0.08)
    for shots in (3000, 5000):
        options = ("--max-shots", shots, "--max-errors", 10**6, "--frame-errors", "--workers", 1)
        code, _, errors = sagms("collect", *task, "--decoders", "sagms-gpu", *options, "--out", "out.csv")
        (row,) = sinter.read_stats_from_csv_files(tmp_path / "out.csv")
        assert (code, row.decoder, row.shots) == (0, "sagms-gpu", shots), errors
        assert 0 < row.errors <= row.custom_counts["frame_errors"] < row.custom_counts["iterations"]


@pytest.mark.slow
def test_the_analyses_take_it(sagms):
    task = ("--code", "gb_46_2", "--p", 0.08)
    code, output, errors = sagms("compare", *task, "--decoders", "sagms", "sagms-gpu", "--max-shots", 2000)
    assert code == 0 and "sagms-gpu" in output, errors
    result = compare_decoders(CAPACITY, "sagms", "sagms-gpu", 2000, seed=1)
    assert result.errors_a == result.errors_b > 0


def test_a_model_for_the_cpu_is_warned_of_before_the_workers_get_their_copies():
    decoder, circuit = decoder_from_name("sagms-auto-gpu"), surface_circuit(5)
    with pytest.warns(UserWarning, match="for matching"):
        vet(Experiment(circuit, circuit.detector_error_model(), {}), {decoder.name: decoder})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        copy = pickle.loads(pickle.dumps(decoder)).compiled_sampler_for_task(sinter.Task(circuit=circuit))
    assert copy.sample(50).custom_counts["iterations"] > 0
