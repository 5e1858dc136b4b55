"""`find_schedule`."""

import contextlib
import functools
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from sagms_sinter.analyses.schedules.graphs import CodeGraph
from sagms_sinter.analyses.schedules.kernels.layout import MOST_BITS
from sagms_sinter.analyses.schedules.operators import light_operators
from sagms_sinter.analyses.schedules.population import TablePopulation
from sagms_sinter.analyses.schedules.racing import race
from sagms_sinter.analyses.schedules.scoring import GateTable, Scorer, strengths_of
from sagms_sinter.analyses.schedules.symmetry import quotients
from sagms_sinter.analyses.schedules.trials import MemoryTrial, memories, run_trials
from sagms_sinter.circuits.memory import FAST, css_checks, table_for
from sagms_sinter.circuits.noise import largest_p, noise_model
from sagms_sinter.circuits.schedules import default_table
from sagms_sinter.circuits.tables import Schedule
from sagms_sinter.codes.deformation import deformation_of
from sagms_sinter.codes.stabilizer import css_rows
from sagms_sinter.collect.workers import usable_cores, workers_at
from sagms_sinter.decoding.settings import real_number, whole_number
from sagms_sinter.formats.sources import load_code

#: The shares of the time by which the first steps must end, and those that the last steps get.
_POOL_ENDS, _SYMMETRY_ENDS, _TO_RESCORE, _TO_DECODE = 0.07, 0.12, 0.07, 0.15
_LEAST_SECONDS_TO_DECODE = 3
_RESCORED, _FINALISTS, _DISTANCE_DRAWS = 8, 4, 10_000
#: The standard deviation of log(rate / score) among one code's good tables.
_SCORE_SCATTER = 0.1
#: Finalists are decoded at the p where the best scores this, if that is higher, so that some shots fail.
_VISIBLE_SCORE = 0.03


def find_schedule(
    code: Any,
    p: float = 0.001,
    noise: str = "uniform",
    max_seconds: float = 60,
    seed: int | None = None,
    *,
    threads: int | None = None,
) -> Schedule:
    """Searches for the order of a code's gates that gives its memory the fewest logical errors.

    Interrupting it with Ctrl+C returns the best schedule so far.

    Args:
        code: Anything that `load_code` takes.
        p: The strength of the noise to design for.
        noise: As in `memory_circuit`. Cheap idling, such as `"uniform,idle=0.1"`, allows longer periods.
        max_seconds: How long it searches, not counting the first compilation of its kernels.
        seed: Repeats the first tries. The result also depends on the clock, so save it.
        threads: How many share the work; by default one for each core.

    Examples:
        >>> find_schedule("surface:3", max_seconds=0.3, threads=1)
        <Schedule of period 6 for 9 qubits and 8 checks>
    """
    search = ScheduleSearch(code, p, noise, max_seconds, seed, threads)
    try:
        search.run()
    except KeyboardInterrupt:
        warnings.warn("the search was interrupted, and this is its best schedule so far", stacklevel=2)
    return search.best()


class ScheduleSearch:
    def __init__(
        self,
        code: Any,
        p: float,
        noise: str,
        max_seconds: float,
        seed: int | None,
        threads: int | None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.code, self._model = load_code(code), noise_model(noise, p)
        self._checks, self._p, self._noise = list((css_checks(self.code) or {}).values()), float(p), noise
        self._seconds = real_number("max_seconds", max_seconds, 0, 1e9, above_low=True)
        self.threads = usable_cores() if threads is None else whole_number("threads", threads, 1, 4096)
        self._rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0, 2**64))
        if self.code.k == 0:
            raise ValueError("the code has no logical qubit, so no schedule is better than another")
        if p == 0 or not (self._model.two_qubit_gate or self._model.idle or self._model.loss):
            raise ValueError(
                f"{noise} noise at p = {p} leaves gates and idling without errors, so their order does not "
                "matter; give a p above 0, and uniform or si1000 noise"
            )
        self._clock, self._start = clock, clock()
        self._chosen: Schedule | None = None
        self._fast = table_for(self.code, FAST)
        self._population: TablePopulation | None = None

    def run(self, show: Callable[[float, str], None] = lambda *_: None) -> None:
        """Calls `show` with the seconds left and the state, several times a second."""
        if not self._checks:
            self._start = self._clock()
            for state, table in race(
                self.code, self._p, self._noise, self._rng, self.threads, self._clock, self._seconds
            ):
                self._chosen = table
                show(max(self._seconds * (1 - self._progress()), 0), state)
            return
        show(self._seconds, "compiling")
        _compile_kernels()
        self._start = self._clock()
        self._search(lambda text: show(self._seconds * (1 - self._progress()), text))

    def best(self) -> Schedule:
        """So far."""
        if self._chosen is None and self._population is not None:
            return self._graph.schedule_of(*self._finalists(1, lambda: False)[0][1])
        return self._chosen or self._fast

    def _progress(self) -> float:
        return (self._clock() - self._start) / self._seconds

    def _search(self, show: Callable[[str], None]) -> None:
        show("listing light logical operators")
        if (population := self._prepare()) is None:
            warnings.warn(
                "no light logical operator was found to judge schedules by, or a check is too heavy, "
                f'so this is the schedule "{FAST}"',
                stacklevel=4,
            )
            return
        begun, stop = min(self._progress(), _SYMMETRY_ENDS), threading.Event()

        def work(rng: np.random.Generator) -> None:
            while not stop.is_set() and (progress := (self._progress() - begun) / (ends - begun)) < 1:
                population.work(progress, rng)

        decodes = self._seconds * _TO_DECODE >= _LEAST_SECONDS_TO_DECODE
        ends = 1 - _TO_RESCORE - _TO_DECODE * decodes
        with workers_at(self.threads) as workers:
            try:
                for rng in self._rng.spawn(self.threads):
                    workers.submit(None, work, rng)
                while workers.running:
                    if list(workers.finished()):
                        continue
                    best = population.ranked()[0]
                    share = best.score / (self._baselines[0][0] or 1)
                    show(f"period {best.table.period}, scoring {share:.2g} of the default")
            finally:
                stop.set()
        show("choosing among the best")
        finalists = self._finalists(_FINALISTS, self._before(ends + 0.7 * _TO_RESCORE))
        self._chosen = self._graph.schedule_of(*finalists[0][1])
        if decodes and len(finalists) > 1:
            self._chosen = self._choice_by_decoding(finalists)

    def _prepare(self) -> TablePopulation | None:
        """None where tables cannot be scored."""
        self._graph, rng = CodeGraph(*self._checks), self._rng
        deformation = deformation_of(self.code)
        assert deformation is not None
        graph, logicals = self._graph, css_rows(deformation.css.logical_operators)
        assert logicals is not None
        if graph.weights.max() > MOST_BITS:
            return None
        pool = light_operators(graph, self._checks, list(logicals.values()), rng, self._before(_POOL_ENDS))
        if len(pool.sizes) == 0:
            return None
        usual = default_table(*self._checks)
        tables = [GateTable(graph.steps_of(each), each.period) for each in (usual, self._fast)]
        plain = Scorer(graph, strengths_of(graph, self._model, self._p, 0), pool)
        self._distance = min(plain.fewest_faults(tables[0], _DISTANCE_DRAWS, rng), self._graphlike(usual))
        self._scorer = Scorer(graph, plain.noise._replace(wanted_distance=self._distance), pool)
        symmetries = quotients(graph, tables[1].steps, rng, self._before(_SYMMETRY_ENDS))
        pace = float(np.clip(self._seconds / 30, 0.05, 1) * np.clip(self._seconds / 120, 1, 4))
        population = TablePopulation(self._scorer, symmetries, self._fast.period, pace)
        self._baselines = [(population.adopt(table, rng), table) for table in tables]
        self._population = population
        return population

    def _before(self, share: float) -> Callable[[], bool]:
        return lambda: self._progress() < share

    def _graphlike(self, schedule: Schedule) -> int:
        """For codes that matching decodes, Stim gives the exact distance, which a pool could miss."""
        least = MOST_BITS
        if np.diff(self._graph.graph.qubit_start).max() <= 2:
            for circuit in memories(self.code, self._p, self._noise, schedule):
                with contextlib.suppress(ValueError):  # where this noise makes no logical error
                    least = min(least, len(circuit.shortest_graphlike_error()))
        return least

    def _finalists(self, count: int, has_time: Callable[[], bool]) -> list[tuple[float, GateTable]]:
        """The best by new scores, of those that keep the default's distance."""
        assert self._population is not None
        scorer, rng, (_, default) = self._scorer, self._rng, self._baselines[0]
        tables = [each.table for each in self._population.ranked()[:_RESCORED]]
        tables += [table for _, table in reversed(self._baselines)]
        tables = list({(table.period, table.steps.tobytes()): table for table in tables}.values())
        scored = sorted(
            zip(scorer.scores(tables, rng, has_time), tables, strict=True), key=lambda pair: pair[0]
        )
        kept: list[tuple[float, GateTable]] = []
        for score, table in scored:
            if len(kept) == count or (kept and score > kept[0][0] * np.exp(3 * _SCORE_SCATTER)):
                break
            if table is default or self._distance <= min(
                scorer.fewest_faults(table, _DISTANCE_DRAWS, rng),
                self._graphlike(self._graph.schedule_of(*table)),
            ):
                kept.append((score, table))
        return kept

    def _choice_by_decoding(self, finalists: list[tuple[float, GateTable]]) -> Schedule:
        """Each one's measured rate and its score are weighed by how well they are known."""
        scores, schedules = (
            np.array([s for s, _ in finalists]),
            [self._graph.schedule_of(*t) for _, t in finalists],
        )
        factor = (_VISIBLE_SCORE / (scores[0] or 1)) ** (2 / (self._distance + 3))
        p = min(self._p * float(np.clip(factor, 1, 3)), largest_p(self._model))
        trials = []
        for schedule in schedules:
            if self._progress() >= 1:
                return schedules[0]
            trials.append(MemoryTrial(memories(self.code, p, self._noise, schedule), self._rng, self.threads))
        run_trials(trials, self._clock, self._start + self._seconds, enough_errors=10_000)
        errors = np.array([trial.errors for trial in trials])
        expected = scores * [trial.shots for trial in trials]
        if errors.sum() == 0 or not expected.all():
            return schedules[0]
        # The mean of a gamma prior on each table's rate over its score, given its errors.
        prior = _SCORE_SCATTER**-2
        return schedules[
            np.argmin(scores * (prior + errors) / (prior + expected * errors.sum() / expected.sum()))
        ]


@functools.cache
def _compile_kernels() -> None:
    """On a tiny code, so that the clock need not count it."""
    population, rng = (
        ScheduleSearch("surface:2", 0.01, "uniform", 1e-9, 0, 1)._prepare(),
        np.random.default_rng(0),
    )
    assert population is not None
    for progress in (0, 1):
        population.work(progress, rng)
