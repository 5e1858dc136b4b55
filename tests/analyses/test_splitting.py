import math
import shutil
import warnings

import numpy as np
import pytest
import sinter
import stim
from scipy import stats
from support import ROOT, assert_same_rate

from benchmarks import families, floors
from benchmarks.examples import erased_repetition, model_of
from sagms_sinter import failure_spectrum
from sagms_sinter.analyses.spectrum.descents import SplitSpectrum
from sagms_sinter.analyses.spectrum.floors import Listing, list_light_failures
from sagms_sinter.collect.decoders import any_decoder
from sagms_sinter.sampling.listed import Listed
from sagms_sinter.sampling.patterns import Patterns
from sagms_sinter.sampling.sites import sites_of_circuit, sites_of_model
from sagms_sinter.sampling.splitting import NO_LISTS, FailureLists, PopulationJob, descend
from sagms_sinter.sampling.walks import Moves, Walker
from sagms_sinter.sampling.weights import WeightTrials

pytestmark = pytest.mark.filterwarnings("ignore:.*no upper end")


@pytest.fixture
def even_steps(monkeypatch):
    """Then a seed's chains depend on the decoder's answers, and not on its iterations."""
    monkeypatch.setattr("sagms_sinter.sampling.splitting._MOST_STEPS", 1)


def split(sites, dem, top, bottom, steps=40, populations=12, chains=48, given=lambda lists: lists):
    """With fixed sizes, so that the clock plays no part. The chains get `given(lists)`."""
    trials, moves = WeightTrials(sites, any_decoder("sagms-auto").for_model(dem, details=True)), Moves(sites)
    spectrum, walker = SplitSpectrum(sites, None), Walker(sites, trials, None, 0, math.inf)
    lists, counts, _ = list_light_failures(walker, moves, Listing([bottom], 0, most_rounds=3))
    spectrum._add_floor([bottom], counts)
    for seed in range(populations):
        walker = Walker(sites, trials, None, seed, math.inf)
        descent = descend(walker, moves, PopulationJob(chains, steps, top, [bottom], given(lists), seed))
        spectrum._add_population(descent.ladder, descent.counts)
    return spectrum


def no_lists(_):
    """So that only the chains' own moves and ratios are tested."""
    return NO_LISTS


@pytest.mark.slow
def test_a_repetition_code_down_to_1e_15():
    dem = families.chain(9, 0.2)
    spectrum = split(sites_of_model(dem, 0.2), dem, 0.2, 4e-4, steps=20)
    for p in (0.2, 0.013, 4e-4):
        _, low, high = spectrum.at(p)
        assert low < stats.binom.sf(4, 9, p) < high < 1.3 * low
    assert spectrum.floor(4e-4) == pytest.approx(
        spectrum._floors[0].listed[5] * 4e-4**5 * (1 - 4e-4) ** 4, rel=1e-6, abs=0
    )
    assert 0.85 < spectrum.shares[5].low < spectrum.shares[5].high == 1
    assert spectrum.at(1e-4).high == spectrum.at(0.3).high == 1 and "did not run" in spectrum.doubt(1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_uneven_hyperedges_against_brute_force(seed, even_steps):
    """This holds every kind of move to its balance."""
    dem = families.small_model(np.random.default_rng(seed), detectors=10, errors=22)
    spectrum = split(sites_of_model(dem, 0.1), dem, 0.1, 0.02, steps=40, chains=400, given=no_lists)
    _, low, high = spectrum.at(0.02)
    assert low < floors.exact_rate([dem], 0.2) < high < 1.2 * low


@pytest.mark.slow
def test_thinning_against_a_closed_form(even_steps):
    """The decoder is right when both of two chains are wrong, so one more error can undo a failure."""
    dem = families.side_by_side([families.chain(21, 0.42)] * 2, share_observables=True)
    sites, wrong = sites_of_model(dem, 0.42), stats.binom.sf(10, 21, 0.28)
    assert sites.mean_weight(0.3) > 12
    spectrum = split(sites, dem, 0.6, 0.28, steps=2, chains=150, populations=20, given=no_lists)
    _, low, high = spectrum._of_chains(spectrum._populations, 0.28)
    assert low < 2 * wrong * (1 - wrong) < high < 1.4 * low


def test_erasure_is_exact_in_both_methods():
    circuit, exact = erased_repetition(5, 0.3), 0.01**5 / 2
    by_weights = failure_spectrum(circuit, 0.3, decoder="sagms-auto", at=[0.01], precision=0)
    assert [*by_weights.at(0.01), by_weights.floor(0.01)] == pytest.approx([exact] * 4, rel=1e-9, abs=0)
    dem = model_of(circuit)
    _, low, high = split(sites_of_circuit(circuit, dem, 0.3), dem, 0.6, 0.01, steps=10).at(0.01)
    assert low < exact < high < 1.3 * low


@pytest.mark.slow
def test_chains_that_keep_their_failures_give_no_upper_end(even_steps):
    dem = families.chain(9, 0.2)
    stuck, mixed = (split(sites_of_model(dem, 0.2), dem, 0.2, 0.02, n, given=no_lists) for n in (2, 100))
    assert (stuck.at(0.02).high, stuck.has_mixed(0.02), stuck.doubt(0.02)) == (
        1,
        False,
        "the chains have not mixed",
    )
    assert mixed.at(0.02).low < stats.binom.sf(4, 9, 0.02) < mixed.at(0.02).high < 1.3 * mixed.at(0.02).low


#: Left to the benchmark.
SLOW = "no floor", "several bursts", "bursts everywhere", "one part of many"


def split_family(name, seed=1, **options):
    parts = floors.FAMILIES[name](np.random.default_rng(seed))
    dem, at = families.side_by_side(parts), 0.002
    spectrum = split(
        sites_of_model(dem, floors.P),
        dem,
        0.25 if name in floors.PLANTED else 0.05,
        at,
        **{"steps": 4, "populations": 8} | options,
    )
    return spectrum, at, floors.exact_rate(parts, at / floors.P)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in floors.FAMILIES if name not in SLOW])
def test_planted_floors_and_mutations_against_brute_force(name):
    """Of 11 intervals at 95 % one would often miss, so this takes the same chance of a miss for them all."""
    spectrum, at, exact = split_family(name)
    rate, _, high = spectrum._of_chains(spectrum._populations, at)
    reach = stats.t.isf(0.025 / 11, 7) / stats.t.isf(0.025, 7) * np.log(high / rate)
    assert exact / 100 < spectrum.floor(at) <= exact * (1 + 1e-6)
    assert (
        spectrum.at(at).low < exact * 1.001 if spectrum.doubt(at) else abs(np.log(rate / exact)) < reach < 0.3
    )


@pytest.mark.parametrize("name", floors.UNSCALABLE)
def test_errors_that_do_not_scale_are_refused(name):
    with pytest.raises(ValueError, match="no error of probability"):
        sites_of_model(floors.mutated(name, np.random.default_rng(1))[0], floors.P)


def test_chains_that_miss_a_floor_give_no_upper_end():
    spectrum, at, exact = split_family(
        "one burst", given=lambda lists: FailureLists(NO_LISTS.starts, lists.starts)
    )
    assert spectrum._of_chains(spectrum._populations, at).high < exact / 10
    assert spectrum.at(at) == pytest.approx((exact, exact, 1), rel=0.05, abs=0)
    # The held-out failures alone show it, and so does the floor alone.
    floor, populations = spectrum._floors[0], spectrum._populations
    spectrum._floors = (floor._replace(log_odds={}, sampled={}),)
    assert "missed light failures" in spectrum.doubt(at)
    spectrum._floors, spectrum._populations = (
        (floor,),
        [each._replace(listed=0 * each.listed) for each in populations],
    )
    assert "missed light failures" in spectrum.doubt(at)


def test_a_search_that_was_still_finding_rare_failures_gives_no_upper_end():
    spectrum, at, _ = split_family("one burst")
    floor = spectrum._floors[0]
    assert spectrum.doubt(at) is None
    spectrum._floors = (floor._replace(held_log_odds=floor.held_log_odds | {1: floor.log_odds[1] - 2}),)
    assert "still finding" in spectrum.doubt(at) and spectrum.at(at).high == 1
    spectrum._floors = (floor._replace(rounds=1),)
    assert "cut short" in spectrum.doubt(at)


def test_counting_the_listed_in_a_pattern():
    rng, sites = np.random.default_rng(1), sites_of_model(families.chain(12, 0.1), 0.1)
    listed = list({tuple(sorted(rng.permutation(12)[: rng.integers(1, 5)].tolist())) for _ in range(150)})
    shots, patterns = [rng.permutation(12)[: rng.integers(13)].tolist() for _ in range(300)], Patterns(sites)
    counts = Listed(sites, patterns.of_lists(listed, 6)).held_by(patterns.of_lists(shots, 12))
    assert counts.tolist() == [sum(set(each) <= set(shot) for each in listed) for shot in shots]


def burst_circuit(length=11):
    qubits = range(length)
    return stim.Circuit(
        f"X_ERROR(0.01) {' '.join(map(str, qubits))}\nE(1e-9) {' '.join(f'X{q}' for q in qubits)}\n"
        f"M {' '.join(map(str, qubits))}\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
        + "".join(f"DETECTOR rec[{-1 - q}] rec[{-2 - q}]\n" for q in qubits[:-1])
    )


@pytest.mark.slow
def test_stored_chains_that_missed_a_floor_resume_and_are_corrected(sagms, tmp_path):
    """The file is from a version that had no list of light failures, and gave 4.5e-16 for 9.9e-11."""
    burst_circuit().to_file(tmp_path / "burst.stim")
    shutil.copy(ROOT / "tests" / "data" / "format3_burst.csv", tmp_path / "s.csv")
    command = "spectrum --circuits burst.stim --p 0.01 --at 0.001 --method splitting --workers 1 --out s.csv"

    def curve(seconds):
        warnings.simplefilter("always")
        code, output, errors = sagms(*command.split(), "--curve", "c.csv", "--max-seconds", seconds)
        assert code == 0 and "all but the id" not in errors
        return np.loadtxt(tmp_path / "c.csv", delimiter=",", skiprows=1, usecols=(2, 3, 4)), output + errors

    (rate, _, high), text = curve(1e-9)
    assert 3e-16 < rate < 7e-16 and high == 1 and "no upper end]" in text and "without the lightest" in text
    stored = (tmp_path / "s.csv").read_text()
    assert curve(300)[0] == pytest.approx([9.911e-11] * 3, rel=0.06, abs=0)
    assert (tmp_path / "s.csv").read_text().startswith(stored)


def test_the_sites_of_disjoint_channels_have_the_circuits_distribution():
    circuit = stim.Circuit(
        """
        R 0 1 2
        PAULI_CHANNEL_2(0.1, 0, 0, 0.2, 0, 0.05, 0, 0, 0.1, 0, 0, 0, 0.02, 0, 0) 0 1
        HERALDED_PAULI_CHANNEL_1(0.05, 0.3, 0, 0.1) 2
        E(0.3) X0 X2
        ELSE_CORRELATED_ERROR(0.4) X1
        X_ERROR(0.1) 1
        M 0 1 2
        DETECTOR rec[-4]
        DETECTOR rec[-3]
        DETECTOR rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-1]
        """
    )
    sites, chances = sites_of_circuit(circuit, model_of(circuit), 0.1), (np.arange(16) == 0) * 1.0
    symptoms = (sites.symptoms @ (1 << np.arange(4))).reshape(len(sites.odds), -1)
    for odds, shares, own in zip(sites.odds, sites.shares, symptoms, strict=True):
        chances = (chances + odds * shares @ chances[np.arange(16) ^ own[:, None]]) / (1 + odds)
    shots = circuit.compile_detector_sampler(seed=1).sample(100_000, append_observables=True, bit_packed=True)
    for seen, chance in zip(np.bincount(shots[:, 0], minlength=16), chances, strict=True):
        assert_same_rate(seen, 100_000, chance * 1e9, 1e9)


@pytest.mark.slow
def test_the_command_resumes_and_shows_progress(sagms, tmp_path):
    command = [
        "spectrum",
        "--code",
        "bb_72_12",
        "--p",
        0.05,
        "--at",
        0.01,
        "--method",
        "splitting",
        "--workers",
        1,
        "--out",
        "s.csv",
        "--curve",
        "c.csv",
    ]
    counts = []
    for seconds in (1.5, 1e-9):
        code, output, errors = sagms(*command, "--max-seconds", seconds)
        counts.append(
            (len(sinter.read_stats_from_csv_files(tmp_path / "s.csv")), (tmp_path / "c.csv").read_text())
        )
        assert code == 0 and "rate [95 % interval]" in output and (seconds < 1 or " left" in errors)
    assert counts[0][0] == counts[1][0] > 0 and (tmp_path / "s.png").exists()
    assert [float(each) for each in counts[0][1].split(",")[-3:]] == pytest.approx(
        [float(each) for each in counts[1][1].split(",")[-3:]]
    )


def test_an_unknown_method():
    with pytest.raises(ValueError, match="'weights' or 'splitting'"):
        failure_spectrum("bb_72_12", 0.01, decoder="sagms-auto", at=[0.01], method="split")


@pytest.mark.slow
def test_stored_chains_that_were_thinned_resume(sagms, tmp_path):
    """Of the gross code, from a version whose rows held counts and not rates. It gave these."""
    shutil.copy(ROOT / "tests" / "data" / "format3_gross.csv", tmp_path / "s.csv")
    command = (
        "spectrum --code bb_144_12 --rounds 12 --p 0.001 --at 0.001 0.004 --method splitting --out s.csv"
    )
    assert sagms(*command.split(), "--max-seconds", 1e-9, "--curve", "c.csv", "--workers", 1)[0] == 0
    curve = np.loadtxt(tmp_path / "c.csv", delimiter=",", skiprows=1, usecols=(2, 4))
    np.testing.assert_allclose(curve, [[1.3e-9, 1], [7.9e-5, 1]], rtol=0.04)


def test_the_pilot_and_the_list_end_with_the_time(monkeypatch):
    """On a clock that only decoding moves."""
    now, judge = [0.0], WeightTrials.judge

    def slowly(self, patterns):
        now[0] += 1
        return judge(self, patterns)

    monkeypatch.setattr("sagms_sinter.sampling.clock.now", lambda: now[0])
    monkeypatch.setattr(WeightTrials, "judge", slowly)
    spectrum = failure_spectrum(
        burst_circuit(), 0.01, decoder="sagms-auto", at=[0.001], method="splitting", max_seconds=20
    )
    assert 20 < now[0] < 24 and spectrum.at(0.001) == pytest.approx((9.9e-11, 9.9e-11, 1), rel=0.02, abs=0)
