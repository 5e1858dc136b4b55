"""Spectra in sinter's CSV, resumed and run here or on a cluster, with their lightest failures beside it."""

import contextlib
import hashlib
import json
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import sinter

from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.statistics import EXHAUSTIVE, SAMPLED, SPLITTING, is_spectrum
from sagms_sinter.formats.text import decoded, read_bytes
from sagms_sinter.sampling.splitting import Descent, Population
from sagms_sinter.sampling.weights import Batch
from sagms_sinter.study import store
from sagms_sinter.study.advice import warn_of_twins
from sagms_sinter.study.progress import ProgressLine, duration
from sagms_sinter.study.running import require_dask, usable_cores
from sagms_sinter.study.spectrum.estimates import Spectrum
from sagms_sinter.study.spectrum.search import Goal, Search, Subject, run_searches
from sagms_sinter.study.spectrum.splitting import SplitSearch, run_splitting
from sagms_sinter.study.tasks import Problem


class Where(NamedTuple):
    out: Path
    workers: int | None
    scheduler: str | None
    quiet: bool


def failures_path(out: Path) -> Path:
    return out.with_suffix(".failures.jsonl")


class _Rows:
    def __init__(self, problem: Problem, subjects: Mapping[str, Subject]) -> None:
        self._metadata = problem.metadata
        # A circuit's errors are its sites, and a code's qubits are: one model can have two spectra.
        self.ids = {
            name: problem.task(name).strong_id() + subject.sites.kind for name, subject in subjects.items()
        }

    def of_weight(
        self, name: str, weight: int, exhaustive: bool, counts: sinter.AnonTaskStats
    ) -> sinter.TaskStats:
        kind = EXHAUSTIVE if exhaustive else SAMPLED
        return self._row(name, f"{weight} {kind}", {"weight": weight, "spectrum": kind}, counts)

    def of_population(
        self, subject: Subject, seed: Any, ladder: Any, counts: sinter.AnonTaskStats
    ) -> sinter.TaskStats:
        """Each has an id of its own, since populations must not be added up."""
        metadata = {
            "spectrum": SPLITTING,
            "population": seed,
            "ladder": ladder,
            "failure": subject.key or "errors",
        }
        return self._row(subject.decoder.name, f"{subject.sites.p} {json.dumps(metadata)}", metadata, counts)

    def _row(
        self, name: str, label: str, metadata: dict[str, Any], counts: sinter.AnonTaskStats
    ) -> sinter.TaskStats:
        return sinter.TaskStats(
            strong_id=hashlib.sha256(f"{self.ids[name]} {label}".encode()).hexdigest(),
            decoder=name,
            json_metadata=self._metadata | metadata,
            shots=counts.shots,
            errors=counts.errors,
            seconds=counts.seconds,
            custom_counts=counts.custom_counts,
        )


def run_spectra(
    problem: Problem, subjects: Mapping[str, Subject], goal: Goal, method: str, where: Where
) -> dict[str, Spectrum]:
    kind: Any = SplitSearch if method == SPLITTING else Search
    searches, rows, out = (
        {name: kind(subject, goal) for name, subject in subjects.items()},
        _Rows(problem, subjects),
        where.out,
    )
    with store.locked(out):
        stored = [stats for stats in store.prepare(out) if is_spectrum(stats) and stats.decoder in searches]
        stored = [
            stats
            for stats in stored
            if (stats.json_metadata["spectrum"] == SPLITTING) == (method == SPLITTING)
        ]
        with blaming(out):
            wanted = [
                (_resume_population if method == SPLITTING else _resume_weight)(
                    rows, searches[stats.decoder], stats
                )
                for stats in stored
            ]
        warn_of_twins(wanted, stored)
        labels = {
            name: {
                "decoder": name,
                "task": problem.metadata,
                "id": rows.ids[name][:12],
                "failure": subject.key or "errors",
            }
            | ({"sites": subject.sites.kind} if subject.sites.shares.ndim > 1 else {})
            for name, subject in subjects.items()
        }
        others = _read_failures(failures_path(out), labels, searches)
        try:
            with out.open("a") as file, _executor(where.workers, where.scheduler) as (executor, slots):

                def record_weight(search: Search, batch: Batch, counts: sinter.AnonTaskStats) -> None:
                    row = rows.of_weight(search.subject.decoder.name, batch.weight, batch.exhaustive, counts)
                    print(row.to_csv_line(), file=file, flush=True)

                def record_population(search: SplitSearch, job: Population, descent: Descent) -> None:
                    row = rows.of_population(search.subject, f"{job.seed:x}", descent.ladder, descent.counts)
                    print(row.to_csv_line(), file=file, flush=True)

                if method == SPLITTING:
                    with ProgressLine(where.quiet) as line:
                        show = _progress(line, searches, min(goal.at))
                        run_splitting(list(searches.values()), goal, executor, slots, record_population, show)
                else:
                    run_searches(list(searches.values()), goal, executor, slots, record_weight)
        finally:
            ours = [
                labels[name] | {"weight": len(error), "error": error}
                for name, search in searches.items()
                for error in search.spectrum.lightest_failures
            ]
            with store.replacing(failures_path(out)) as failures:
                failures.write("".join(f"{json.dumps(entry)}\n" for entry in others + ours).encode())
    return {name: search.spectrum for name, search in searches.items()}


def _resume_weight(rows: _Rows, search: Search, stats: sinter.TaskStats) -> sinter.TaskStats:
    """Returns the row that this run would have written, and takes the stored one if that is it."""
    place = stats.json_metadata["weight"], stats.json_metadata["spectrum"] == EXHAUSTIVE
    wanted = rows.of_weight(stats.decoder, *place, sinter.AnonTaskStats())
    if wanted.strong_id == stats.strong_id:
        search.spectrum._add(*place, stats.to_anon_stats())
    return wanted


def _resume_population(rows: _Rows, search: SplitSearch, stats: sinter.TaskStats) -> sinter.TaskStats:
    ladder, counts = stats.json_metadata["ladder"], stats.to_anon_stats()
    wanted = rows.of_population(
        search.subject, stats.json_metadata.get("population"), ladder, sinter.AnonTaskStats()
    )
    if wanted.strong_id == stats.strong_id and search.covers(ladder):
        search.add(ladder, counts)
    return wanted


def _progress(line: ProgressLine, searches: Mapping[str, SplitSearch], p: float) -> Callable[[float], None]:
    def show(seconds_left: float) -> None:
        if time.monotonic() >= line.next_time:
            states = (
                "{}: {} populations, {:.2g} [{:.2g}, {:.2g}]".format(
                    name, len(search.spectrum._populations), *search.spectrum.at(p)
                )
                for name, search in searches.items()
            )
            line.show(f"{'; '.join(states)} at p = {p:g}, up to {duration(seconds_left)} left")

    return show


def _read_failures(
    path: Path, labels: Mapping[str, dict], searches: Mapping[str, Search | SplitSearch]
) -> list[dict]:
    """Gives each search its own, and returns the rest."""
    others = []
    for number, line in enumerate(decoded(read_bytes(path)).split("\n") if path.exists() else (), 1):
        with blaming(path):
            try:
                entry = json.loads(line) if line.strip() else None
                if entry and entry["decoder"] in labels and labels[entry["decoder"]].items() <= entry.items():
                    searches[entry["decoder"]].spectrum._keep_failures([entry["error"]])
                elif entry:
                    others.append(entry)
            except (ValueError, TypeError, KeyError):
                raise ValueError(
                    f"line {number}: this is no saved failure; delete the line or move the file"
                ) from None
    return others


@contextlib.contextmanager
def _executor(workers: int | None, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """The kernels release Python's lock, so threads do here what processes do for sinter."""
    if scheduler is None:
        threads = workers or usable_cores()
        with ThreadPoolExecutor(threads) as pool:
            yield pool, threads
        return
    require_dask()
    from sagms_sinter.study.cluster import connected

    with connected(scheduler) as client:
        yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 1)
