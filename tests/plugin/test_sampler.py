import copy
import pickle

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given
from scipy import stats
from support import assert_same_rate, output_of, python, small_models, surface_circuit, symptom_distribution

from sagms_sinter import (
    FusedSampler,
    SagmsDecoder,
    SagmsRelayDecoder,
    code_capacity_circuit,
    decoder_from_name,
    load_code,
)
from sagms_sinter.models.dem.errors import independent_errors, model_of_circuit
from sagms_sinter.sampling.kernels.noise import Shots
from sagms_sinter.sampling.sources import ModelSource

CIRCUIT = code_capacity_circuit("gb_126_28", 0.05)
# No model of independent errors describes this one.
DISJOINT = stim.Circuit("""
    E(0.3) X0
    ELSE_CORRELATED_ERROR(0.5) X1
    X_ERROR(0.9) 2
    M 0 1 2
    DETECTOR rec[-3] rec[-2]
    DETECTOR rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-3] rec[-1]
""")


def drawn(dem, count):
    """Detection events and observables from the sampler's own source."""
    graph = SagmsRelayDecoder()._graph_of_dem(dem)
    source = ModelSource(independent_errors(dem), graph, np.zeros(1000, np.uint8), np.random.default_rng(1))
    sizes = dem.num_detectors, dem.num_observables
    shots = Shots(*(np.zeros((count, -(-size // 64)), np.uint64) for size in sizes), np.zeros(count, bool))
    source.draw(shots)
    words = shots.syndromes, shots.observables ^ graph.likeliest_observables
    events, flips = (
        np.unpackbits(w.view(np.uint8), 1, size, "little") for w, size in zip(words, sizes, strict=True)
    )
    return np.hstack([events ^ graph.likeliest_syndrome, flips])


@pytest.mark.slow
@given(small_models())
def test_draws_follow_the_exact_distribution(dem):
    counts = np.bincount(drawn(dem, 20_000) @ (1 << np.arange(7)), minlength=128)
    low, high = stats.binom.interval(1 - 1e-8, 20_000, np.minimum(symptom_distribution(dem), 1))
    assert ((low <= counts) & (counts <= high)).all()


@pytest.mark.parametrize("circuit", [CIRCUIT, surface_circuit(distance=9)], ids=["short rows", "long rows"])
def test_detector_statistics_agree_with_stim(circuit):
    shots = 30_000
    ours = drawn(circuit.detector_error_model(), shots)
    stims = circuit.compile_detector_sampler(seed=1).sample(shots, append_observables=True).view(np.uint8)

    def features(bits):
        """Each bit, each pair of neighbouring bits, and each bit in two shots running."""
        return np.hstack([bits, bits & np.roll(bits, 1, axis=1), bits & np.roll(bits, 1, axis=0)]).sum(
            axis=0, dtype=int
        )

    a, b = features(ours), features(stims)
    assert (np.abs(a - b) <= 5 * np.sqrt(a + b)).all()
    assert stats.ks_2samp(ours.sum(axis=1), stims.sum(axis=1), method="asymp").pvalue > 1e-4


def collected(sampler, task, shots, most=10**9):
    compiled, total = sampler.compiled_sampler_for_task(task), sinter.AnonTaskStats()
    while total.shots < shots:
        total += compiled.sample(min(shots - total.shots, most))
    assert total.shots == shots
    return total


def mask(size, *bits):
    return np.packbits(np.isin(np.arange(size), bits), bitorder="little")


@pytest.mark.parametrize(
    ("name", "circuit", "detectors", "observables"),
    [
        ("sagms", CIRCUIT, (), ()),
        ("sagms-i4-discard", CIRCUIT, (), ()),
        ("sagms-i4", CIRCUIT, (3, 100), (1, 50)),
        (
            SagmsDecoder(code="gb_126_28"),
            code_capacity_circuit(load_code("gb_126_28").check_matrix[:-9], 0.05),
            (70,),
            (),
        ),
        ("sagms-relay", surface_circuit(p=0.015), (2,), ()),
        ("sagms-relay", DISJOINT, (), ()),
        ("sagms-relay", DISJOINT, (1,), ()),
    ],
    ids=[
        "plain",
        "discarding",
        "postselected",
        "unmeasured rows",
        "relay",
        "disjoint",
        "disjoint postselected",
    ],
)
def test_counts_agree_with_stim_and_the_decoder(name, circuit, detectors, observables):
    decoder, shots = decoder_from_name(name) if isinstance(name, str) else name, 40_000
    masks = {
        "postselection_mask": mask(circuit.num_detectors, *detectors),
        "postselected_observables_mask": mask(circuit.num_observables, *observables),
    }
    ours = collected(FusedSampler(decoder, seed=1), sinter.Task(circuit=circuit, **masks), shots)

    events, flips = circuit.compile_detector_sampler(seed=2).sample(shots, separate_observables=True)
    passed = ~events[:, list(detectors)].any(axis=1)
    result = decoder.compile_decoder_for_dem(dem=model_of_circuit(circuit)).decode_batch(events[passed])
    mistakes = result.observables != flips[passed]
    kept = ~mistakes[:, list(observables)].any(axis=1) & (
        result.converged | (not decoder.discard_unconverged)
    )
    assert_same_rate(ours.discards, shots, shots - kept.sum(), shots)
    assert_same_rate(ours.errors, shots, (mistakes.any(axis=1) & kept).sum(), shots)
    assert_same_rate(
        ours.custom_counts["frame_errors"],
        shots,
        ((mistakes.any(axis=1) | ~result.converged) & kept).sum(),
        shots,
    )
    assert_same_rate(ours.custom_counts["unconverged"], shots, (~result.converged).sum(), shots)
    spread = np.sqrt(2 * (result.iterations**2).sum())
    assert abs(ours.custom_counts["iterations"] - result.iterations.sum()) <= 4 * spread


def test_frame_errors_include_unconverged_shots_whose_observables_are_right():
    counts = collected(FusedSampler(SagmsDecoder(), seed=1), sinter.Task(circuit=CIRCUIT), 50_000)
    assert 0.9 * counts.custom_counts["frame_errors"] < counts.errors < counts.custom_counts["frame_errors"]
    assert counts.custom_counts["unconverged"] < counts.custom_counts["frame_errors"]


def test_shots_come_from_the_circuit_and_not_from_what_the_decoder_is_told():
    told = code_capacity_circuit("gb_126_28", 0.001).detector_error_model()
    counts = collected(
        FusedSampler(SagmsDecoder(), seed=1), sinter.Task(circuit=CIRCUIT, detector_error_model=told), 2000
    )
    assert counts.errors > 80


def test_a_seed_repeats_whatever_the_batches_and_each_stream_is_new():
    def iterations(sampler, most=10**9):
        return collected(sampler, sinter.Task(circuit=CIRCUIT), 20_000, most).custom_counts["iterations"]

    seeded = FusedSampler(SagmsDecoder(), seed=5)
    first = iterations(seeded)
    assert iterations(FusedSampler(SagmsDecoder(), seed=5), most=77) == first
    assert len({first, iterations(seeded), iterations(FusedSampler(SagmsDecoder(), seed=6))}) == 3


@pytest.mark.slow
def test_workers_with_one_seed_draw_different_shots():
    program = """
import multiprocessing, sinter, sagms_sinter as ss
task = sinter.Task(circuit=ss.code_capacity_circuit("gb_126_28", 0.05))
sampler = ss.FusedSampler(ss.SagmsDecoder(), seed=1)
def work():
    compiled = sampler.compiled_sampler_for_task(task)
    print([compiled.sample(100).custom_counts["iterations"] for _ in range(5)])
for _ in range(2):
    worker = multiprocessing.get_context("fork").Process(target=work)
    worker.start()
    worker.join()
"""
    first, second = output_of(python(program)).splitlines()
    assert first != second


@pytest.mark.slow
def test_copies_of_a_seeded_sampler_draw_their_own_shots_and_repeat_with_the_script():
    def script():
        sampler = FusedSampler(SagmsDecoder(), seed=5)
        pickled = pickle.dumps(sampler)
        copies = [
            copy.copy(sampler),
            copy.copy(sampler),
            copy.deepcopy(sampler),
            *map(pickle.loads, [pickled] * 2),
        ]
        return [
            collected(each, sinter.Task(circuit=CIRCUIT), 20_000).custom_counts["iterations"]
            for each in (sampler, *copies)
        ]

    first = script()
    assert len(set(first)) == 6
    assert script() == first


def test_a_seed_repeats_when_stim_samples():
    counts = [
        collected(FusedSampler(SagmsRelayDecoder(), seed=5), sinter.Task(circuit=DISJOINT), 30_000, most)
        for most in (77, 10**9)
    ]
    assert counts[0].errors == counts[1].errors > 0


@pytest.mark.slow
def test_a_resumed_run_with_the_same_seed_draws_new_shots(tmp_path):
    program = """
import sys, sinter, sagms_sinter as ss
sampler = ss.FusedSampler(ss.SagmsDecoder(), seed=1)
task = sinter.Task(circuit=ss.code_capacity_circuit("gb_126_28", 0.05), decoder=sampler.name)
options = dict(num_workers=1, custom_decoders={sampler.name: sampler}, save_resume_filepath="stats.csv")
print(sinter.collect(tasks=[task], max_shots=SHOTS, **options)[0].custom_counts["iterations"])
"""
    once, twice = (
        int(output_of(python(program.replace("SHOTS", shots), tmp_path))) for shots in ("50_000", "100_000")
    )
    assert twice != 2 * once


def test_a_sinter_that_hides_its_resumed_shots_gets_a_warning_and_no_seed():
    copy_for_worker = eval(
        "lambda each: pickle.dumps(each)", {"__name__": "sinter.changed", "pickle": pickle}
    )

    def iterations():
        with pytest.warns(UserWarning, match="which shots are being resumed"):
            sampler = pickle.loads(copy_for_worker(FusedSampler(SagmsDecoder(), seed=5)))
        return sampler._new_stream(CIRCUIT).integers(1 << 62)

    assert iterations() != iterations()
