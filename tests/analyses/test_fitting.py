import contextlib
import itertools
import re

import numpy as np
import pytest
import stim
from support import sample

from benchmarks import families, fits
from benchmarks.examples import bacon_shor_memory, model_of, surface_memory, with_heralds, with_late_heralds
from benchmarks.mutations import MUTATIONS
from sagms_sinter import fit_model, memory_circuit
from sagms_sinter.analyses.fitting import sweeps
from sagms_sinter.analyses.fitting.neighbourhoods import Neighbourhoods
from sagms_sinter.analyses.fitting.pools import pools_of
from sagms_sinter.analyses.fitting.shots import DetectorBits
from sagms_sinter.models.dem.errors import listed_errors

# So each fit here also shows that the model's check of itself raises no false alarm.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TRUE = surface_memory(3, 0.006).detector_error_model(decompose_errors=True).flattened()


def probabilities(dem):
    return np.array([line.args_copy()[0] for line in dem if line.type == "error"])


def divergence(true, other):
    """Of the errors' Poisson counts."""
    p, q = (probabilities(each)[probabilities(true) < 0.5] for each in (true, other))
    return (p * np.log(p / q) - p + q).sum()


@pytest.mark.parametrize(
    ("true", "shots"),
    [
        (surface_memory(3, 0.006).detector_error_model().flattened(), 20_000),
        (
            memory_circuit("bb_72_12", 0.01, rounds=2, noise="phenomenological")
            .detector_error_model()
            .flattened(),
            10_000,
        ),
    ],
    ids=["surface", "bicycle"],
)
def test_wrong_priors_are_mended(true, shots):
    wrong = families.rescaled(true, 5 ** np.random.default_rng(0).uniform(-1, 1, true.num_errors))
    assert divergence(true, fit_model(wrong, sample(true, shots)[0])) < 0.05 * divergence(true, wrong)


GRAPHS = {
    "surface": TRUE,
    "no triangle": families.chain(5, 0.2),
    "squares": families.repetition(5, 6, 0.1, 0.1).flattened(),
    "hyperedges": families.small_model(np.random.default_rng(1), 16, 40),
    "gauges": model_of(bacon_shor_memory(3, 0.01, True)).flattened(),
}


def with_probabilities(dem, values):
    each = iter(values)
    return stim.DetectorErrorModel(re.sub(r"error\(.*?\)", lambda _: f"error({next(each)})", str(dem)))


def test_the_evidence_has_the_slope_and_curvature_of_the_exact_likelihood():
    rng = np.random.default_rng(0)
    dem = stim.DetectorErrorModel(
        "error(0.2) D0\nerror(0.01) D0 D1 D3\nerror(0.1) D1 D2\n"
        "error(0.3) D2 D3\nerror(0.05) D0 D2\nerror(0.1) D3"
    )
    errors, chosen = listed_errors(dem), np.array(list(itertools.product((0, 1), repeat=6)))
    patterns = chosen @ errors.flips % 2 @ 2 ** np.arange(4)

    def chances(p):
        return np.bincount(patterns, np.where(chosen, p, 1 - p).prod(axis=1))

    p, seen = errors.probabilities, rng.choice(16, 1000, p=chances(1.1 * errors.probabilities))
    shots = DetectorBits.from_events(seen[:, None] >> np.arange(4) & 1, 4, False)
    counts, exposures = Neighbourhoods(errors.flips, p, shots).evidence(p, np.arange(6))
    slopes = np.array([chances(p + 1e-3 * step) - chances(p) for step in np.eye(6)]) / 1e-3 / chances(p)
    assert counts / p - exposures == pytest.approx(slopes[:, seen].sum(axis=1))
    assert exposures / p == pytest.approx(1000 * slopes**2 @ chances(p))


@pytest.mark.parametrize("shots", [1, 30, 50_000])
@pytest.mark.parametrize("name", GRAPHS)
def test_a_true_guess_stays_put(name, shots):
    assert fit_model(GRAPHS[name], sample(GRAPHS[name], shots)[0]) == GRAPHS[name]


@pytest.mark.parametrize("factor", [0.02, 3, 1e12])
@pytest.mark.parametrize("name", ["surface", "no triangle", "squares", "hyperedges"])
def test_one_bad_error_is_found_and_no_other_moves(name, factor):
    true = stim.DetectorErrorModel(str(GRAPHS[name]).replace(" ^", ""))
    flips, p = listed_errors(true).flips.toarray(), probabilities(true)
    unique = [(flips == row).all(axis=1).sum() == 1 for row in flips]
    bad = np.arange(len(p)) == np.argmax(p * unique)
    guess = with_probabilities(true, np.where(bad, np.minimum(p / factor, 0.45), p))
    fitted = probabilities(fit_model(guess, sample(true, 40_000)[0]))
    assert fitted[bad] == pytest.approx(p[bad], rel=0.2) and (fitted[~bad] == p[~bad]).all()


@pytest.mark.parametrize(
    ("mutation", "base"), list(zip(MUTATIONS, itertools.cycle(["repetition", "hyperedges"])))
)
def test_under_each_mutation(mutation, base):
    rng = np.random.default_rng(0)
    outcome = fits.under_mutation(fits.BASES[base](rng), mutation, 20_000, rng)
    # These two may add an error that the guess lacks, which the fit can only report.
    is_reported = outcome.warned and mutation in ("rare burst", "flipped sign")
    assert outcome.stays and (is_reported or outcome.after < 0.1 * outcome.before + 0.005)


@pytest.mark.parametrize("chance", [0.5, 0.7, 1])
def test_an_error_is_fitted_up_to_certainty(chance):
    guess = families.repetition(5, 3, 0.02, 0.02).flattened()
    p = probabilities(guess)
    p[np.flatnonzero(np.diff(listed_errors(guess).flips.indptr) == 2)[5]] = chance
    fitted = fit_model(guess, sample(with_probabilities(guess, p), 20_000)[0])
    assert probabilities(fitted) == pytest.approx(p, abs=0.015)


@pytest.mark.parametrize(
    ("guess", "added"), [(families.chain(7, 0.03), 0), (stim.DetectorErrorModel("error(0.1) D2 D3 L0"), 1)]
)
def test_an_inverted_detector_flips_no_observable(guess, added):
    events, observables = sample(guess + stim.DetectorErrorModel(f"error({1 - added / 10}) D2"), 2000)
    with contextlib.nullcontext() if added else pytest.warns(UserWarning, match="D0 L0.*would flip L0"):
        fitted = fit_model(guess, events)
    assert fitted.num_errors == guess.num_errors + added
    for ours, theirs in zip(sample(fitted, 2000), (events, observables), strict=True):
        assert ours.mean(axis=0) == pytest.approx(theirs.mean(axis=0), abs=0.04)


def test_a_sign_that_decides_an_observable_is_warned_of():
    guess = families.chain(5, 0.03)
    with pytest.warns(UserWarning, match="D0 L0.*flip L0"):
        fitted = fit_model(guess, sample(guess + stim.DetectorErrorModel("error(1) D0 L0"), 500)[0])
    assert probabilities(fitted) == pytest.approx([0.97, 0.03, 0.03, 0.03, 0.03])


@pytest.mark.parametrize(
    ("guess", "extra", "words"),
    [
        (TRUE, "error(0.03) D1 D22", r"covariances.*most of all D1 D22 at 0\.0[12]"),
        (
            stim.DetectorErrorModel("error(0.1) D0 D1\nerror(0.1) D0 D1 D2\nerror(0.1) D1 D2"),
            "error(0.2) D0",
            "the rates of .* most of all D",
        ),
    ],
    ids=["pair", "rate"],
)
def test_an_error_that_the_guess_lacks_is_named(guess, extra, words):
    with pytest.warns(UserWarning, match=words):
        fit_model(guess, sample(guess + stim.DetectorErrorModel(extra), 20_000)[0])


def test_errors_with_more_detectors_than_a_neighbourhood():
    lines = (f"error(0.01) {' '.join(f'D{each}' for each in range(size))}" for size in (30, 29))
    guess = stim.DetectorErrorModel("\n".join(lines))
    fitted = fit_model(guess, sample(with_probabilities(guess, [0.05, 0.01]), 5000)[0])
    assert probabilities(fitted) == pytest.approx([0.05, 0.01], rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("coordinates", [True, False])
def test_pooling_mends_a_guess_from_500_shots(coordinates):
    true = surface_memory(3, 0.003, 20).detector_error_model(flatten_loops=True).flattened()
    true = true if coordinates else families.rescaled(true, np.ones(true.num_errors))
    pools = pools_of(true, listed_errors(true).flips)
    assert np.median(np.bincount(pools)[pools]) >= 17 and np.bincount(pools).max() <= 22
    wrong = families.rescaled(true, 5 ** np.random.default_rng(0).uniform(-1, 1, pools.max() + 1)[pools])
    events = sample(true, 500)[0]
    pooled, alone = (divergence(true, fit_model(wrong, events, pool_rounds=each)) for each in (True, False))
    assert pooled < 0.15 * divergence(true, wrong) and pooled < alone / 2


@pytest.mark.parametrize(
    "true", [TRUE, model_of(bacon_shor_memory(3, 0.01, True)).flattened()], ids=["parts", "gauges"]
)
def test_only_the_probabilities_change(true):
    lines = str(true).replace("error(", "error[a tag](", 1).splitlines()
    guess = stim.DetectorErrorModel("\n".join([*lines, "error(0.01) L0", "error(0) D0 D1"]))
    noisier = families.rescaled(true, np.full(true.num_errors, 2.0), most=0.5)
    fitted = fit_model(
        guess, np.packbits(sample(noisier, 3000)[0], axis=1, bitorder="little"), bit_packed=True
    )
    assert [(line.type, line.tag, line.targets_copy()) for line in fitted] == [
        (line.type, line.tag, line.targets_copy()) for line in guess
    ]
    assert fitted.get_detector_coordinates() == guess.get_detector_coordinates()
    old, new = probabilities(guess), probabilities(fitted)
    assert new[-2:].tolist() == [0.01, 0] and (new[old == 0.5] == 0.5).all()
    assert new[old < 0.5].sum() / old[old < 0.5].sum() == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([[1, 0], [1, 1], [0, 1]], "cannot produce 2 of the 3 shots"),
        (np.zeros((0, 2)), "no shots"),
        ([[0, 0, 0]], "2 detectors"),
        ([[0, 2]], "not 0 or 1"),
    ],
)
def test_bad_shots(events, words):
    with pytest.raises(ValueError, match=words):
        fit_model(stim.DetectorErrorModel("error(0.1) D0 D1"), events)


@pytest.mark.parametrize("chance", [0.45, 0.5])
def test_a_dead_qubit_moves_none_of_its_neighbours(chance):
    edges = ["D0 L0", "D7", *(f"D{a} D{a + step}" for step in (1, 2) for a in range(8 - step))]
    guess, true = (
        stim.DetectorErrorModel(
            "\n".join(f"error({p if each == 'D3 D4' else 0.01}) {each}" for each in edges)
        )
        for p in (0.01, chance)
    )
    fitted = fit_model(guess, sample(true, 100_000)[0])
    assert np.allclose(probabilities(fitted), probabilities(true), rtol=0.1)


def erased(erasure, flip, qubits=5):
    """A repetition code, measured once."""
    each = " ".join(map(str, range(qubits)))
    lines = [f"HERALDED_ERASE({erasure}) {each}", *(f"DETECTOR rec[{k - qubits}]" for k in range(qubits))]
    lines += [f"X_ERROR({flip}) {each}", f"M {each}", "OBSERVABLE_INCLUDE(0) rec[-1]"]
    return stim.Circuit("\n".join(lines + [f"DETECTOR rec[{-k}] rec[{-k - 1}]" for k in range(1, qubits)]))


def model_and_shots(circuit):
    dem = circuit.detector_error_model(approximate_disjoint_errors=True).flattened()
    return dem, circuit.compile_detector_sampler(seed=1).sample(100_000)


def warnings_of(guess, events):
    with pytest.warns(UserWarning) as caught:
        fit_model(guess, events)
    return "\n".join(str(each.message) for each in caught)


SHORT = surface_memory(3, 0.002, 2)
HERALDED = {
    "erasure": erased(0.1, 0.002),
    "much erasure": erased(0.4, 0.002),
    "erasure alone": erased(0.1, 0),
    "two heralds": erased(0.1, 0.002, 2),
    "surface": with_heralds(SHORT, "H", "HERALDED_ERASE(0.1)"),
    "uneven Paulis": with_heralds(SHORT, "H", "HERALDED_PAULI_CHANNEL_1(0.01, 0.02, 0.03, 0.06)"),
    "late": with_late_heralds(SHORT, itertools.repeat(0.03)),
}


@pytest.mark.parametrize("name", HERALDED)
def test_a_true_guess_with_heralds_stays_put_on_the_circuits_shots_and_on_its_own(name):
    dem, events = model_and_shots(HERALDED[name])
    assert fit_model(dem, events) == dem
    assert fit_model(dem, sample(dem, 100_000)[0]) == dem


@pytest.mark.parametrize("qubits", [3, 5])
@pytest.mark.parametrize("guess", [(0.105, 0.003), (0.1, 0.001), (0.02, 0.01)])
def test_a_wrong_guess_with_heralds_is_mended(guess, qubits):
    true, events = model_and_shots(erased(0.1, 0.003, qubits))
    fitted = fit_model(model_and_shots(erased(*guess, qubits))[0], events)
    assert probabilities(fitted) == pytest.approx(probabilities(true), rel=0.2)


@pytest.mark.parametrize(
    ("guess", "true", "words"),
    [
        (erased(0.1, 0.002), erased(0.6, 0.002), "5 heralds.*half of the shots"),
        (erased(0.05, 0.002, 2), erased(0.1, 0.002, 2), "may be heralds"),
        (with_late_heralds(SHORT, itertools.repeat(0.02)), HERALDED["late"], "several erasures"),
    ],
    ids=["loud", "few", "late"],
)
def test_heralds_that_cannot_be_fitted_exactly_are_warned_of(guess, true, words):
    assert re.search(words, warnings_of(model_and_shots(guess)[0], model_and_shots(true)[1]))


@pytest.mark.parametrize("chance", [0.2, 0.3])
def test_high_noise_is_reached_from_a_low_guess(chance):
    guess, true = (families.repetition(5, 10, p, p).flattened() for p in (0.01, chance))
    fitted = fit_model(guess, sample(true, 100_000)[0])
    assert probabilities(fitted) == pytest.approx(probabilities(true), rel=0.02)


def test_a_fit_that_has_not_settled_is_warned_of(monkeypatch):
    monkeypatch.setattr(sweeps, "_MOST_SWEEPS", 1)
    guess, true = families.repetition(5, 6, 0.01, 0.01), families.repetition(5, 6, 0.25, 0.1)
    assert "not settled" in warnings_of(guess, sample(true, 100_000)[0])


@pytest.mark.parametrize(
    ("true", "words"),
    [
        ([0.9, 0.9, 0.01, 0.01, 0.01], "Those flip L0"),
        ([0.9, 0.9, 0.9, 0.01, 0.01], "Those flip L0"),
        ([0.01, 0.01, 0.01, 0.99, 0.99], "D0 L0.*would flip L0"),
    ],
)
def test_of_two_chains_of_wrong_signs_the_nearer_is_taken_and_warned_of(true, words):
    guess = families.chain(5, 0.01)
    with pytest.warns(UserWarning, match=words):
        fitted = fit_model(guess, sample(with_probabilities(guess, true), 20_000)[0])
    assert probabilities(fitted) == pytest.approx(true, abs=0.01)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_errors_wrongly_guessed_to_be_usual_are_taken_back_in_silence(count):
    true = families.chain(5, 0.01)
    guess = with_probabilities(true, [0.9] * count + [0.01] * (5 - count))
    assert probabilities(fit_model(guess, sample(true, 20_000)[0])) == pytest.approx([0.01] * 5, abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("drift", [lambda t: 0.2 + 6 * t, lambda t: 4 * 0.1**t], ids=["rising", "fading"])
def test_a_drift_over_the_rounds_is_followed(drift):
    guess = surface_memory(3, 0.002, 12).detector_error_model().flattened()
    flips = listed_errors(guess).flips
    times = flips.indices[flips.indptr[:-1]] / guess.num_detectors
    true = with_probabilities(guess, probabilities(guess) * drift(times))
    fitted = fit_model(guess, sample(true, 20_000)[0])
    assert divergence(true, fitted) < 0.004 * divergence(true, guess)
