import collections
import csv
import itertools
import json

import numpy as np
import pytest
import sinter
import stim
from scipy import stats
from support import FIVE_QUBIT, HAMMING, code_model, failures, flips, sample, surface_circuit

from sagms_sinter import SagmsAutoDecoder, SagmsDecoder, code_capacity_circuit, failure_spectrum, load_code
from sagms_sinter.analyses.spectrum.estimates import Spectrum
from sagms_sinter.analyses.spectrum.search import Goal, run_searches
from sagms_sinter.analyses.spectrum.subjects import Subject
from sagms_sinter.analyses.spectrum.weights import WeightSearch
from sagms_sinter.collect.decoders import any_decoder
from sagms_sinter.collect.workers import workers_at
from sagms_sinter.sampling.kernels.weights import draw_patterns
from sagms_sinter.sampling.sites import sites_of_code, sites_of_model
from sagms_sinter.sampling.weights import WeightTrials


@pytest.mark.parametrize("source", [FIVE_QUBIT, (HAMMING, HAMMING)])
@pytest.mark.parametrize("shares", [(1, 1, 1), (1, 0, 5)])
def test_against_the_sum_over_every_error(source, shares):
    code, noise = load_code(source), np.array(shares) / sum(shares)
    spectrum = failure_spectrum(
        code, tuple(0.05 * noise), decoder="sagms", at=[1e-5, 0.2], precision=0, frame_errors=True
    )
    errors = np.array(list(itertools.product(range(4), repeat=code.n)))
    dem = code_capacity_circuit(code, tuple(0.05 * noise)).detector_error_model(
        approximate_disjoint_errors=True
    )
    result = SagmsDecoder().compile_decoder_for_dem(dem=dem).decode_batch(flips(code.check_matrix, errors))
    failed = ~result.converged | (result.observables != flips(code.logical_operators, errors)).any(axis=1)
    for p in (1e-5, 0.2):
        exact = np.array([1 - p, *(p * noise[[0, 2, 1]])])[errors].prod(axis=1) @ failed
        assert spectrum.at(p) == pytest.approx([exact] * 3, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "p", "dem"),
    [
        ("bb_72_12", 0.04, code_model("bb_72_12", 0.04)),
        (surface_circuit(), 0.005, surface_circuit().detector_error_model()),
    ],
    ids=["code", "circuit"],
)
def test_against_direct_sampling(source, p, dem):
    rate, low, high = failure_spectrum(source, p, decoder="sagms-auto", at=[p], precision=0.1, seed=1).at(p)
    direct = failures(SagmsAutoDecoder().compile_decoder_for_dem(dem=dem), *sample(dem, 200_000))
    assert abs(rate * 200_000 - direct) < 4 * direct**0.5 + (high - low) * 200_000


@pytest.mark.parametrize("weight", [2, 4], ids=["by picks", "by coins"])
def test_unequal_errors_are_drawn_from_their_conditional_distribution(weight):
    chances = np.array([0.4, 0.3, 0.1, 0.05, 0.03, 0.02])
    dem = stim.DetectorErrorModel("\n".join(f"error({p}) D{index}" for index, p in enumerate(chances)))
    trials = WeightTrials(sites_of_model(dem, 0.1), any_decoder("sagms-auto").for_model(dem))
    patterns, draw = np.empty((100_000, weight), np.int64), trials._draw(weight)
    assert bool(len(draw.tilted)) == (weight == 4)
    draw_patterns(trials._noise, draw, np.random.PCG64(1).random_raw(4), patterns)
    seen = collections.Counter(map(tuple, np.sort(patterns).tolist()))
    sets = list(itertools.combinations(range(6), weight))
    odds = (chances / (1 - chances))[np.array(sets)].prod(axis=1)
    assert stats.chisquare([seen[each] for each in sets], odds / odds.sum() * len(patterns)).pvalue > 1e-3


def test_the_interval_covers_over_many_seeds():
    """The shares span the cases: many failures, few, none seen, and weights never tried."""
    sites, shares = sites_of_code(load_code("bb_72_12"), 0.01), np.minimum(1e-6 * 9.0 ** np.arange(73), 0.9)
    truth, covered = stats.binom.pmf(np.arange(73), 72, 0.01) @ shares, 0
    for seed in range(400):
        rng, spectrum = np.random.default_rng(seed), Spectrum(sites, None)
        for weight in range(9):
            shots = int(rng.choice([300, 3000, 30_000]))
            spectrum._add(
                weight,
                False,
                sinter.AnonTaskStats(shots=shots, errors=int(rng.binomial(shots, shares[weight]))),
            )
        covered += spectrum.at(0.01).low <= truth <= spectrum.at(0.01).high
    assert covered >= 0.95 * 400 - 2 * (400 * 0.05) ** 0.5
    assert Spectrum(sites, None).at(0.01) == pytest.approx((0, 0, 1))


@pytest.mark.slow
def test_the_interval_covers_although_the_search_adapts():
    options = {"decoder": "sagms", "at": [0.08], "frame_errors": True}
    truth = failure_spectrum("gb_46_2", 0.05, precision=0.02, seed=0, **options).at(0.08).rate
    found = [
        failure_spectrum("gb_46_2", 0.05, precision=0.2, seed=seed, **options).at(0.08)
        for seed in range(1, 41)
    ]
    assert sum(low <= truth <= high for _, low, high in found) >= 0.95 * 40 - 2 * (40 * 0.05) ** 0.5


@pytest.mark.slow
def test_the_command_resumes_saves_failures_and_stays_out_of_plots(sagms, tmp_path):
    command = [
        "spectrum",
        "--code",
        "bb_72_12",
        "--decoders",
        "sagms",
        "--at",
        1e-4,
        "--out",
        "s.csv",
        "--curve",
        "curve.csv",
    ]
    code, output, _ = sagms(*command)
    assert (code, "compiled once, for p = 0.01" in output, (tmp_path / "s.png").exists()) == (0, True, True)
    (row,) = csv.DictReader((tmp_path / "curve.csv").read_text().splitlines())
    assert list(row) == ["decoder", "p", "rate", "low", "high"] and float(row["high"]) < 1.2 * float(
        row["low"]
    )
    saved = (tmp_path / "s.failures.jsonl").read_text()
    error = np.zeros((1, 72), int)
    for pauli in json.loads(saved.splitlines()[0])["error"]:
        error[0, int(pauli[1:])] = "IXZY".index(pauli[0])
    bicycle, decoder = (
        load_code("bb_72_12"),
        SagmsDecoder().compile_decoder_for_dem(dem=code_model("bb_72_12", 0.01)),
    )
    assert failures(decoder, flips(bicycle.check_matrix, error), flips(bicycle.logical_operators, error)) == 1

    def listed():
        rows = sinter.read_stats_from_csv_files("s.csv")
        return {
            each.json_metadata["weight"]: each.shots
            for each in rows
            if each.json_metadata["spectrum"] == "exhaustive"
        }

    before = listed()
    assert sagms(*command)[0] == 0 and before.items() <= listed().items() and before[2] == 72 * 71 // 2 * 9
    assert (tmp_path / "s.failures.jsonl").read_text().startswith(saved)
    code, _, errors = sagms("plot", "s.csv", "--out", "other.png")
    assert (code, "errors of one weight" in errors) == (2, True)


def bicycle_subject():
    sites = sites_of_code(load_code("bb_72_12"), 0.01)
    return Subject(any_decoder(SagmsDecoder()), code_model("bb_72_12", 0.01), sites, None)


@pytest.mark.slow
@pytest.mark.parametrize("stored_shots", [64, 10**12])
def test_stored_times_of_zero_start_nothing_endless(stored_shots):
    """A CSV rounds to milliseconds. Weight 6 has 1e11 patterns, which would take hours."""
    goal = Goal([0.08], 1.5, 1e-9)
    search = WeightSearch(bicycle_subject(), goal, seed=1)
    for weight in range(5, 8):
        search.spectrum._add(weight, False, sinter.AnonTaskStats(shots=stored_shots, errors=32))
    with workers_at(2) as workers:
        run_searches([search], goal, workers)
    assert search.too_long_to_list and max(search.spectrum._listed) < 5


def test_an_interrupted_run_stops_its_batches():
    def interrupt(_, row):
        if row.metadata["weight"]:
            raise KeyboardInterrupt

    goal = Goal([0.01], 1e9, 0.05)
    search = WeightSearch(bicycle_subject(), goal, seed=1)
    search.spectrum._add(6, False, sinter.AnonTaskStats(shots=64))
    with workers_at(2) as workers, pytest.raises(KeyboardInterrupt):
        run_searches([search], goal, workers, interrupt)
    assert any(batch.weight == 6 and batch.exhaustive for batch in search.running)
    assert 6 not in search.spectrum._listed


@pytest.mark.slow
def test_the_command_on_circuits(sagms, tmp_path):
    surface_circuit().to_file(tmp_path / "memory.stim")
    assert "as --p" in sagms("spectrum", "--circuits", "memory.stim")[2]
    for source in (["--circuits", "memory.stim", "--p", 0.005], ["--code", "bb_72_12", "--rounds", 1]):
        code, output, _ = sagms("spectrum", *source, "--max-seconds", 1)
        assert (code, "scaled alike" in output) == (0, True)


def test_workers_that_join_later_get_jobs():
    goal, busy = Goal([0.05], 60, 0), []

    def record(search, _):
        busy.append(len(search.running) + 1)
        if len(busy) == 9:
            raise KeyboardInterrupt

    with workers_at(3) as workers, pytest.raises(KeyboardInterrupt):
        workers.count = lambda: 1 if len(busy) < 3 else 3
        run_searches([WeightSearch(bicycle_subject(), goal)], goal, workers, record)
    assert busy[:4] == [1, 1, 1, 3]


@pytest.mark.parametrize(
    ("noise", "flip"),
    [
        ("HERALDED_ERASE(0) 0", 0),
        ("HERALDED_PAULI_CHANNEL_1(0, 0, 0, 0) 0", 0),
        ("E(0) X0\nELSE_CORRELATED_ERROR(0) X0", 0),
        ("E(0) X0\nELSE_CORRELATED_ERROR(0.2) X0", 0.2),
        ("E(0.2) X0\nELSE_CORRELATED_ERROR(0) X0\nELSE_CORRELATED_ERROR(0.25) Z0", 0.2),
        ("HERALDED_ERASE(0.2) !0", 0.1),
        ("HERALDED_PAULI_CHANNEL_1(0.1, 0.2, 0, 0) !0\nPAULI_CHANNEL_2(" + "0, " * 14 + "0) 0 1", 0.2),
    ],
)
def test_channels_of_chance_zero_and_inverted_heralds(noise, flip):
    circuit = stim.Circuit(f"X_ERROR(0.1) 0\n{noise}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    spectrum = failure_spectrum(circuit, 0.1, decoder="sagms-auto", at=[0.1], precision=0)
    assert spectrum.at(0.1) == pytest.approx([0.1 * (1 - flip) + 0.9 * flip] * 3)


def test_a_model_that_stim_decomposes_wrongly(sagms, tmp_path):
    """In the decomposed model its one error flips L0, which in the circuit it does not."""
    chances = ", ".join("0.1" if index == 12 else "0" for index in range(15))
    text = f"""H 0 1\nCX 0 2 1 3\nPAULI_CHANNEL_2({chances}) 0 1\nCX 0 2 1 3\nH 0 1\nM 0 1 2 3
        DETECTOR rec[-1]\nDETECTOR rec[-4] rec[-3] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-2] rec[-1] rec[-4]"""
    (tmp_path / "c.stim").write_text(text)
    assert failure_spectrum(stim.Circuit(text), 0.1, decoder="sagms-auto", at=[0.1]).at(0.1) == (0, 0, 0)
    assert sagms("spectrum", "--circuits", "c.stim", "--p", 0.1, "--at", 0.1, "--curve", "c.csv")[0] == 0
    assert (tmp_path / "c.csv").read_text().endswith("0.1,0.0,0.0,0.0\n")
