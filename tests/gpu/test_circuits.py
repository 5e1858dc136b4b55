"""`sagms-auto-gpu` on given shots."""

import functools
import warnings

import numpy as np
import pytest
import stim
from scipy import sparse
from support import code_model, failures, flips, sample, surface_circuit

from benchmarks.light_errors import ZOO, count_failures
from sagms_sinter import SagmsAutoDecoder, decoder_from_name, memory_circuit
from sagms_sinter.engines.card import tables
from sagms_sinter.engines.card.circuit import CircuitOnCard
from sagms_sinter.engines.card.engine import HANDED_OVER, SOLVED
from sagms_sinter.gf2.words import words_of
from sagms_sinter.gpu.host import HostCard
from sagms_sinter.models.dem.errors import independent_errors
from sagms_sinter.models.splitting.halves import Halves, halves_of

pytestmark = pytest.mark.slow


def one_basis(p):
    """The half of a bicycle code's model that has the observables."""
    halves = halves_of(independent_errors(memory_circuit("bb_72_12", p, rounds=3).detector_error_model()))
    odds, lines = halves.total_odds(), []
    for column in np.flatnonzero(halves.side == 1):
        targets = [f"D{each}" for each in halves.flips[[column]].indices]
        targets += [f"L{each}" for each in halves.observables[[column]].indices]
        lines.append(f"error({odds[column] / (1 + odds[column])}) {' '.join(targets)}")
    return stim.DetectorErrorModel("\n".join(lines))


def no_basis(p):
    noise = dict.fromkeys(["after_clifford_depolarization", "before_measure_flip_probability"], p)
    circuit = stim.Circuit.generated("color_code:memory_xyz", distance=5, rounds=5, **noise)
    return circuit.detector_error_model()


MODELS = {
    "two bases": lambda: memory_circuit("bb_72_12", 0.004, rounds=3).detector_error_model(),
    "one basis": lambda: one_basis(0.004),
    "no basis": lambda: no_basis(0.003),
}


@functools.cache
def compiled(model):
    dem = MODELS[model]()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        names = "sagms-auto", "sagms-auto-gpu"
        return dem, *(decoder_from_name(name).compile_decoder_for_dem(dem=dem) for name in names)


def handed_over(gpu, events):
    syndromes = gpu._reader.syndromes(events, False)
    return gpu._engine.decode_given(syndromes).status == HANDED_OVER


@pytest.mark.parametrize("model", MODELS)
def test_it_finishes_most_shots_and_errs_as_seldom_as_the_cpu(model):
    dem, cpu, gpu = compiled(model)
    events, observables = sample(dem, 1200)
    expected, found = (each.decode_batch(events) for each in (cpu, gpu))
    assert found.converged.all() and np.array_equal(flips(gpu.check_matrix, found.corrections), events)
    assert np.array_equal(flips(gpu.observable_matrix, found.corrections), found.observables)
    left = handed_over(gpu, events[:300])
    assert 0 < left.mean() < 0.5
    assert np.array_equal(found.corrections[:300][left], expected.corrections[:300][left])
    cpu_wrong, gpu_wrong = ((each.observables != observables).any(axis=1) for each in (expected, found))
    worse, better = np.count_nonzero(gpu_wrong > cpu_wrong), np.count_nonzero(gpu_wrong < cpu_wrong)
    assert cpu_wrong.any() and worse - better <= 0.15 * cpu_wrong.sum() + 2 * np.sqrt(worse + better)


def test_an_answer_depends_on_the_syndrome_alone():
    dem, _, gpu = compiled("two bases")
    events, _ = sample(dem, 100)
    whole, backwards = gpu.decode_batch(events), gpu.decode_batch(events[::-1], corrections=False, threads=2)
    assert np.array_equal(whole.observables, backwards.observables[::-1])
    assert np.array_equal(whole.iterations, backwards.iterations[::-1])
    assert np.array_equal(gpu.decode(events[7]).correction, whole.corrections[7])
    with_beliefs = gpu.decode_batch(events[:4], beliefs=True, errors=True)
    assert (
        np.array_equal(with_beliefs.observables, whole.observables[:4]) and (with_beliefs.beliefs < 0).any()
    )
    assert gpu.decode_batch(events[:4], priors=0.001).converged.all()


def test_a_syndrome_that_cannot_occur_does_not_converge():
    dem, cpu, gpu = compiled("two bases")
    events = np.eye(dem.num_detectors, dtype=bool)[::9]
    converged = gpu.decode_batch(events).converged
    assert np.array_equal(converged, cpu.decode_batch(events).converged) and not converged.all()


@pytest.mark.parametrize(("name", "p"), [("color:7", 1e-2), ("gross", 1e-7)])
def test_it_fails_no_light_error_of_the_zoo(name, p):
    assert decoder_from_name("sagms-auto-gpu").settings_for_dem(dem=ZOO[name].model(p))["on_card"]
    failed, tried = count_failures(ZOO[name], p, "sagms-auto-gpu", 200)
    assert failed.total() == 0 < tried.total()


def test_the_predecoder_hears_the_other_side():
    """Six faults of the gross code, for which it finds as light an answer in another class, in two rounds."""
    dem = memory_circuit("gross", 0.001, rounds=12).detector_error_model()
    fired = [504, 516, 525, 532, 533, 595, 596, 602, 604, 606, 619, 654, 663, 725, 728, 743, 750, 758, 775]
    gpu = decoder_from_name("sagms-auto-gpu").compile_decoder_for_dem(dem=dem)
    result = gpu.decode_batch(np.isin(range(dem.num_detectors), fired)[None], corrections=False)
    assert np.flatnonzero(result.observables[0]).tolist() == [1, 5, 7, 8]


def test_no_solution_stands_that_has_a_light_competitor():
    """Against a list of all errors of up to four faults, on a model of low distance, with no other doubt."""
    rng, checks, count = np.random.default_rng(0), 22, 40
    supports = {tuple(sorted(rng.choice(checks, 3, replace=False))) for _ in range(count)}
    lines = [f"error(0.08) D{a} D{b} D{c} {'L0' * rng.integers(2)}" for a, b, c in sorted(supports)]
    dem = stim.DetectorErrorModel("\n".join(lines))
    halves = halves_of(independent_errors(dem), False)
    symptoms = (words_of(halves.flips) * 2 + words_of(halves.observables)).ravel().tolist()
    fewest, reached = {0: 0}, {0}
    for faults in range(1, 5):
        reached = {each ^ other for each in reached for other in symptoms} - fewest.keys()
        fewest |= dict.fromkeys(reached, faults)

    engine, syndromes = CircuitOnCard(HostCard(), halves, None, None), words_of(sample(dem, 4000)[0])
    loaded = engine.load(engine.program(len(syndromes), corrects=True))
    loaded.write(heaviest_predecoded=-1, largest_doubt=1 << 20)
    answers = engine.answers(loaded, syndromes, corrects=True)
    # While it measures doubt, it gives the same first solutions with no search.
    loaded.write(measures_doubt=1)
    first = engine.answers(loaded, syndromes, corrects=True)
    depths = np.clip(np.count_nonzero(first.corrections != engine.graph.num_columns, axis=1) - 1, 2, 4)
    others = (syndromes * 2 + 1 - first.observables).ravel().tolist()
    competitors, solved = np.array([fewest.get(each, 5) for each in others]), first.status == SOLVED
    solved &= syndromes.ravel() != 0
    assert np.array_equal((answers.status == HANDED_OVER)[solved], (competitors <= depths)[solved])
    assert set(competitors[solved & (competitors <= depths)]) >= {2, 3, 4}


def test_two_errors_that_show_only_on_the_other_side_are_handed_over():
    """Each has a half on both sides. Those on side 1 cancel, but for an observable."""
    flips = sparse.csr_array(np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1]], np.uint8))
    observables = sparse.csr_array(np.array([[0], [0], [0], [1]], np.uint8))
    halves = Halves(flips, observables, np.array([0, 0, 1, 1]), np.array([[0, 2], [1, 3]]), np.full(2, 0.01))
    engine = CircuitOnCard(HostCard(), halves, None, None)
    assert engine.decode_given(np.array([[0b011], [0]], np.uint64)).status.tolist() == [HANDED_OVER, SOLVED]


def test_links_within_a_side_and_the_widest_words(monkeypatch):
    """The CPU would match this model, and only far larger ones need such words."""
    monkeypatch.setattr(tables, "index_type", lambda count: np.uint32)
    monkeypatch.setattr(tables, "_NARROW_WORD_EDGES", 0)
    dem = ZOO["gates, d = 5"].model(0.001)
    halves = halves_of(independent_errors(dem))
    assert halves.side.all() and halves.paired.any()
    cpu = SagmsAutoDecoder().compile_decoder_for_dem(dem=dem)
    engine = CircuitOnCard(HostCard(), halves, cpu._engine, 4 * np.arange(halves.num_columns) + 1)
    events, observables = sample(dem, 300)
    answers = engine.decode_given(cpu._reader.syndromes(events, False))
    stands = answers.status != HANDED_OVER
    wrong = np.count_nonzero((answers.observables != words_of(observables)).any(axis=1)[stands])
    assert stands[events.any(axis=1)].mean() > 0.3
    assert wrong <= failures(cpu, events[stands], observables[stands]) + 2


@pytest.mark.parametrize(
    ("reason", "model"),
    [
        ("for matching", lambda: surface_circuit(5).detector_error_model()),
        ("for a table", lambda: stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.2) D0 D1")),
        ("more accurate", lambda: code_model("gb_46_2", 0.05)),
    ],
)
def test_other_models_get_one_warning_and_the_cpu(reason, model):
    decoder, dem = decoder_from_name("sagms-auto-gpu"), model()
    with pytest.warns(UserWarning, match=f"{reason}, so sagms-auto-gpu decodes it on the CPU") as caught:
        gpu, _ = (decoder.compile_decoder_for_dem(dem=dem) for _ in range(2))
    events, _ = sample(dem, 200)
    expected = SagmsAutoDecoder().compile_decoder_for_dem(dem=dem).decode_batch(events)
    assert len(caught) == 1 and np.array_equal(gpu.decode_batch(events).corrections, expected.corrections)
