"""Spectra in sinter's CSV, resumed and run here or on a cluster, with their lightest failures beside it."""

import hashlib
import json
import time
from collections.abc import Callable, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import sinter

from sagms_sinter.analyses.spectrum.diagnosis import Diagnosis
from sagms_sinter.analyses.spectrum.estimates import Spectrum
from sagms_sinter.analyses.spectrum.search import Goal, Row, SpectrumSearch, run_searches
from sagms_sinter.analyses.spectrum.subjects import Subject
from sagms_sinter.collect import store
from sagms_sinter.collect.advice import warn_of_twins
from sagms_sinter.collect.progress import ProgressLine, duration
from sagms_sinter.collect.tasks import Experiment
from sagms_sinter.collect.workers import workers_at
from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.statistics import is_spectrum
from sagms_sinter.formats.text import decoded, read_bytes


class Where(NamedTuple):
    out: Path
    workers: int | None
    scheduler: str | None
    quiet: bool


def failures_path(out: Path) -> Path:
    return out.with_suffix(".failures.jsonl")


def _model_id(problem: Experiment, subject: Subject) -> str:
    task = problem.task(subject.decoder.name, subject.selection)
    # A circuit's errors are its sites, and a code's qubits are: one model can have two spectra. And where
    # sinter's model disagrees with the circuit, stored rows may be of that model, and must not be resumed.
    return task.strong_id() + subject.sites.kind + ("" if subject.dem is problem.dem else " whole")


def run_spectra(
    problem: Experiment, searches: Mapping[str, SpectrumSearch], goal: Goal, where: Where
) -> dict[str, Spectrum]:
    out, ids = where.out, {name: _model_id(problem, search.subject) for name, search in searches.items()}

    def stats_of(search: SpectrumSearch, row: Row) -> sinter.TaskStats | None:
        """As this run would write it."""
        if (place := search.place_of(row.metadata)) is None:
            return None
        name, counts = search.subject.decoder.name, row.counts
        return sinter.TaskStats(
            strong_id=hashlib.sha256(f"{ids[name]} {place[0]}".encode()).hexdigest(),
            decoder=name,
            json_metadata=problem.metadata | place[1],
            shots=counts.shots,
            errors=counts.errors,
            discards=counts.discards,
            seconds=counts.seconds,
            custom_counts=counts.custom_counts,
        )

    with store.locked(out):
        wanted, stored = [], []
        for stats in store.prepare(out):
            if not is_spectrum(stats) or stats.decoder not in searches:
                continue
            search, row = searches[stats.decoder], Row(stats.json_metadata, stats.to_anon_stats())
            if own := stats_of(search, row):
                wanted.append(own)
                stored.append(stats)
                if own.strong_id == stats.strong_id:
                    with blaming(out):
                        search.add(row)
        warn_of_twins(wanted, stored)
        labels = {
            name: _failure_label(problem, search.subject, ids[name]) for name, search in searches.items()
        }
        others = _read_failures(failures_path(out), labels, searches)
        diagnoses: dict[str, list[Diagnosis]] = {}
        try:
            with (
                out.open("a") as file,
                workers_at(where.workers, where.scheduler) as workers,
                ProgressLine(where.quiet) as line,
            ):

                def record(search: SpectrumSearch, row: Row) -> None:
                    if stats := stats_of(search, row):
                        print(stats.to_csv_line(), file=file, flush=True)

                show = _progress(line, searches, min(goal.at))
                run_searches(list(searches.values()), goal, workers, record, show)
            diagnoses = {name: search.spectrum.diagnoses for name, search in searches.items()}
        finally:
            ours = [
                labels[name] | {"weight": len(error), "error": error} | (why._asdict() if why else {})
                for name, search in searches.items()
                for error, why in zip_longest(search.spectrum.lightest_failures, diagnoses.get(name, []))
            ]
            with store.replacing(failures_path(out)) as failures:
                failures.write("".join(f"{json.dumps(entry)}\n" for entry in others + ours).encode())
    return {name: search.spectrum for name, search in searches.items()}


def _failure_label(problem: Experiment, subject: Subject, model_id: str) -> dict[str, Any]:
    label = {
        "decoder": subject.decoder.name,
        "task": problem.metadata,
        "id": model_id[:12],
        "failure": subject.key or "errors",
    }
    return label | ({"sites": subject.sites.kind} if subject.sites.shares.ndim > 1 else {})


def _progress(
    line: ProgressLine, searches: Mapping[str, SpectrumSearch], p: float
) -> Callable[[float], None]:
    def show(seconds_left: float) -> None:
        if time.monotonic() >= line.next_time:
            states = (
                "{}: {:.2g} [{:.2g}, {:.2g}]".format(name, *search.spectrum.at(p))
                for name, search in searches.items()
            )
            line.show(f"{'; '.join(states)} at p = {p:g}, up to {duration(seconds_left)} left")

    return show


def _read_failures(
    path: Path, labels: Mapping[str, dict], searches: Mapping[str, SpectrumSearch]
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
