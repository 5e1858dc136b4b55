import itertools
import threading
from collections import defaultdict

import numpy as np
import pytest
from support import HAMMING, ROOT

from benchmarks import schedules as benchmark
from sagms_sinter import Schedule, StabilizerCode, find_schedule, load_code, memory_circuit
from sagms_sinter.analyses.schedules import find_schedule as function
from sagms_sinter.analyses.schedules.graphs import CodeGraph
from sagms_sinter.analyses.schedules.improving import annealed
from sagms_sinter.analyses.schedules.kernels import faults
from sagms_sinter.analyses.schedules.operators import light_operators
from sagms_sinter.analyses.schedules.population import TablePopulation
from sagms_sinter.analyses.schedules.prices import PriceList
from sagms_sinter.analyses.schedules.scoring import Scorer, strengths_of
from sagms_sinter.analyses.schedules.symmetry import quotients
from sagms_sinter.analyses.schedules.trials import MemoryTrial, memories, run_trials
from sagms_sinter.circuits.noise import noise_model
from sagms_sinter.cli.schedule import _distances
from sagms_sinter.codes.stabilizer import css_rows


def shuffled(name):
    rng = np.random.default_rng(1)
    return load_code(rng.permutation(rng.permutation(load_code(name).check_matrix.toarray()), axis=1))


def ticking(step=1.0):
    """A clock that moves when it is read, so that a test's work does not depend on the machine."""
    ticks = itertools.count()
    return lambda: step * next(ticks)


def scorer_of(code, p, rng):
    checks, logicals = (list(css_rows(rows).values()) for rows in (code.check_matrix, code.logical_operators))
    graph = CodeGraph(*checks)
    pool = light_operators(graph, checks, logicals, rng, lambda: False)
    return Scorer(graph, strengths_of(graph, noise_model("uniform", p), p, 0), pool)


def random_tables(scorer, count, rng):
    """With waits, and with rounds that overlap."""
    whole, period = scorer.code.whole, scorer.code.least_period + 2
    prices = PriceList(scorer, whole).prices(period, 0)
    return [annealed(whole, prices, faults.Clock(period, period + 2), 300, rng) for _ in range(count)]


def lightest_errors_by_stim(code, p, schedule, basis):
    """The weight of all logical errors of three faults, from Stim's model with one basis's detectors."""
    circuit = memory_circuit(code, p, rounds=3, basis=basis, schedule=schedule)
    places = circuit.get_detector_coordinates()
    rows = {place: row for row, place in enumerate(tuple(xyt[:2]) for xyt in places.values() if xyt[2] == 3)}
    columns = {frozenset(np.flatnonzero(each)) for each in css_rows(code.check_matrix)[basis].toarray().T}
    chances = defaultdict(float)
    for error in (line for line in circuit.detector_error_model().flattened() if line.type == "error"):
        fired = [places[t.val] for t in error.targets_copy() if t.is_relative_detector_id()]
        flips = frozenset(t.val for t in error.targets_copy() if t.is_logical_observable_id())
        if own := frozenset((rows[x, y], turn) for x, y, turn in fired if (x, y) in rows):
            chances[own, flips] += error.args_copy()[0]
    weights = {}
    for (own, flips), chance in chances.items():
        at_end = {turn for _, turn in own} in ({0}, {3}) and {row for row, _ in own} in columns
        weights[own] = flips, faults.SCALE * np.sqrt(chance * (faults._AT_ENDS if at_end else 1))
    total = 0
    for (a, (a_flips, a_weight)), (b, (b_flips, b_weight)) in itertools.combinations(weights.items(), 2):
        flips, weight = weights.get(a ^ b, (a_flips ^ b_flips, 0))
        total += a_weight * b_weight * weight * (flips != a_flips ^ b_flips) / 3
    return total


def test_the_score_is_the_sum_over_stims_logical_errors():
    code, p, rng = shuffled("toric:3"), 1e-7, np.random.default_rng(0)
    scorer = scorer_of(code, p, rng)
    for table in random_tables(scorer, 2, rng):
        exact = sum(lightest_errors_by_stim(code, p, scorer.code.schedule_of(*table), b) for b in "XZ")
        # It leaves out pairs of light hooks that cancel on a qubit.
        assert 0.85 * exact < scorer.draws(table, 20_000, rng).score < 1.03 * exact


def test_the_fewest_faults_are_stims_distance():
    code, rng, seen = shuffled("surface:5"), np.random.default_rng(0), set()
    scorer = scorer_of(code, 0.001, rng)
    for table in random_tables(scorer, 6, rng):
        circuits = memories(code, 0.001, "uniform", scorer.code.schedule_of(*table))
        seen.add(exact := min(len(circuit.shortest_graphlike_error()) for circuit in circuits))
        assert scorer.fewest_faults(table, 10_000, rng) == exact
    assert len(seen) > 1


def test_the_pool_has_every_light_logical_operator():
    pool = scorer_of(load_code((HAMMING, HAMMING)), 0.001, np.random.default_rng(0)).pool
    found = [frozenset(row[:size]) for row, size, side in zip(*pool, strict=True) if side == 0 and size == 3]
    words = (np.array(word) for word in itertools.product((0, 1), repeat=7))
    logicals = {frozenset(np.flatnonzero(w)) for w in words if w.sum() == 3 and not (HAMMING @ w % 2).any()}
    assert len(found) == len(logicals) and set(found) == logicals


@pytest.mark.parametrize(("name", "order"), [("gb_46_2", 23), ("bb_72_12", 36), ("color:5", 1)])
def test_symmetries_are_found_in_a_shuffled_matrix(name, order):
    graph = CodeGraph(*css_rows(shuffled(name).check_matrix).values())
    found = quotients(graph, graph.whole.orbit, np.random.default_rng(0), lambda: True)
    assert len(graph.whole.orbit) == order * len([*found, graph.whole][0].example)


def test_every_table_of_a_search_is_deterministic_in_stim():
    classical = np.array([[1, 1, 0, 1], [0, 1, 1, 0], [1, 0, 1, 1]])
    ring = np.eye(3, dtype=int) + np.roll(np.eye(3, dtype=int), 1, axis=1)
    product = StabilizerCode.from_css(
        np.hstack([np.kron(classical, np.eye(3)), np.kron(np.eye(3), ring.T)]),
        np.hstack([np.kron(np.eye(4), ring), np.kron(classical.T, np.eye(3))]),
    )
    for code, noise in (
        (product, "uniform,idle=0"),
        (["XXXXI", "XIIII"], "si1000"),
        (["XXXXX", "ZZIII"], "uniform"),
    ):
        search = function.ScheduleSearch(code, 0.002, noise, 1, 0, 1, ticking(0.005))
        population, rng = search._prepare(), np.random.default_rng(0)
        for progress in np.linspace(0, 1, 12):
            population.work(progress, rng)
        for candidate in population.ranked():
            for circuit in memories(search.code, 0.002, noise, search._graph.schedule_of(*candidate.table)):
                circuit.detector_error_model()


def after_pieces_of_work(count, code, p, monkeypatch):
    """The best schedule of a search that reads no real clock."""
    monkeypatch.setattr("time.thread_time", ticking())
    search = function.ScheduleSearch(code, p, "uniform", 1, 0, 1, ticking(0.005))
    population, rng = search._prepare(), np.random.default_rng(0)
    for progress in np.linspace(0, 1, count):
        population.work(progress, rng)
    return search.best()


@pytest.mark.slow
def test_a_search_has_fewer_errors_than_the_default(monkeypatch):
    code, rng = shuffled("color:5"), np.random.default_rng(0)
    found = after_pieces_of_work(60, code, 0.004, monkeypatch)
    default, searched = trials = [
        MemoryTrial(memories(code, 0.004, "uniform", s), rng, 1) for s in (None, found)
    ]
    run_trials(trials, ticking(0.01), np.inf, enough_errors=200)
    # About 0.35 is expected, and the counts know it to a tenth.
    assert found.period == 8 and searched.errors / searched.shots < 0.6 * default.errors / default.shots


@pytest.mark.slow
def test_decoding_overrules_a_wrong_score():
    search = function.ScheduleSearch("color:5", 0.004, "uniform", 1, 0, 1, ticking(0.01))
    search._prepare()
    (_, default), (_, fast) = search._baselines
    assert search._choice_by_decoding([(1.0, default), (1.1, fast)]).period == fast.period < default.period


@pytest.mark.slow
def test_a_shuffled_surface_code_keeps_its_distance(monkeypatch):
    code = shuffled("surface:5")
    found = after_pieces_of_work(40, code, 0.001, monkeypatch)
    distances = [len(each.shortest_graphlike_error()) for each in memories(code, 0.001, "uniform", found)]
    assert (found.period, distances) == (6, [5, 5])


def test_threads_work_at_the_same_time(monkeypatch):
    function._compile_kernels()
    both = threading.Barrier(2, timeout=60)

    def work(*_):
        both.wait()
        raise LookupError

    monkeypatch.setattr(TablePopulation, "work", work)
    with pytest.raises(LookupError):
        find_schedule("surface:3", max_seconds=600, threads=2)


@pytest.mark.slow
def test_the_command_reports_both_circuits(sagms):
    line = (
        "schedule --code color:3 --p 0.005 --max-seconds 0.3 --report-seconds 0.4 --workers 1 --out s/c.json"
    )
    code, output, _ = sagms(*line.split())
    periods = {line.split()[0]: line.split()[1] for line in output.splitlines()}
    assert (
        code == 0 and periods["default"] == "10" and periods["found"] == str(Schedule.load("s/c.json").period)
    )


def test_the_report_has_the_proven_distance():
    pairs = [
        memories(load_code("color:3"), 0.001, "uniform", None),
        memories(load_code("surface:5"), 0.001, "uniform", None),
    ]
    assert _distances(pairs, 1e6, 0, 1)[0] == ["2", "5"]


def test_an_interruption_keeps_the_best_so_far(sagms, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("sagms_sinter.collect.workers.wait", interrupt)
    code, output, errors = sagms("schedule", "--code", "surface:3", "--out", "s.json", "--workers", 1)
    assert (
        code == 130 and "so far" in output and "resumes" not in errors and Schedule.load("s.json").period == 6
    )
    with pytest.warns(UserWarning, match="interrupted"):
        assert find_schedule("surface:3", threads=1).period == 6


@pytest.mark.parametrize(
    ("code", "options", "message"),
    [
        (["XX", "ZZ"], {}, "no logical qubit"),
        ("surface:3", {"p": 0}, "p above 0"),
        ("surface:3", {"noise": "phenomenological"}, "does not matter"),
        ("surface:3", {"max_seconds": 0}, "max_seconds"),
    ],
)
def test_bad_arguments(code, options, message):
    with pytest.raises(ValueError, match=message):
        find_schedule(code, **options)


def test_the_manuals_tables_are_those_of_the_committed_counts():
    page = (ROOT / "docs" / "schedules.md").read_text("utf-8")
    assert all(table in page for table in benchmark.tables(benchmark.read(ROOT / "docs/data/schedules.csv")))
