"""Spectra in sinter's CSV, resumed and run here or on a cluster, with their lightest failures beside it."""

import contextlib
import hashlib
import json
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path

import sinter

from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.statistics import EXHAUSTIVE, SAMPLED, is_spectrum
from sagms_sinter.formats.text import decoded, read_bytes
from sagms_sinter.plugin.base import BaseDecoder
from sagms_sinter.sampling.sites import Sites
from sagms_sinter.sampling.weights import Batch
from sagms_sinter.study import store
from sagms_sinter.study.advice import warn_of_twins
from sagms_sinter.study.running import require_dask, usable_cores
from sagms_sinter.study.spectrum.estimates import Spectrum
from sagms_sinter.study.spectrum.search import Goal, Search, Subject, run_searches
from sagms_sinter.study.tasks import Problem


def failures_path(out: Path) -> Path:
    return out.with_suffix(".failures.jsonl")


def run_spectra(
    problem: Problem,
    sites: Sites,
    decoders: Mapping[str, BaseDecoder],
    key: str | None,
    goal: Goal,
    out: Path,
    workers: int | None,
    scheduler: str | None,
) -> dict[str, Spectrum]:
    searches = {
        name: Search(Subject(decoder, problem.dem, sites, key), goal) for name, decoder in decoders.items()
    }
    # A circuit's errors are its sites, and a code's qubits are: one model can have two spectra.
    ids = {name: problem.task(name).strong_id() + sites.letters for name in searches}

    def row(name: str, weight: int, exhaustive: bool, counts: sinter.AnonTaskStats) -> sinter.TaskStats:
        kind = EXHAUSTIVE if exhaustive else SAMPLED
        return sinter.TaskStats(
            strong_id=hashlib.sha256(f"{ids[name]} {weight} {kind}".encode()).hexdigest(),
            decoder=name,
            json_metadata=problem.metadata | {"weight": weight, "spectrum": kind},
            shots=counts.shots,
            errors=counts.errors,
            seconds=counts.seconds,
            custom_counts=counts.custom_counts,
        )

    with store.locked(out):
        stored, wanted = store.prepare(out), []
        for stats in filter(is_spectrum, stored):
            place = stats.json_metadata["weight"], stats.json_metadata["spectrum"] == EXHAUSTIVE
            if stats.decoder in searches:
                wanted.append(row(stats.decoder, *place, sinter.AnonTaskStats()))
                if wanted[-1].strong_id == stats.strong_id:
                    searches[stats.decoder].spectrum._add(*place, stats.to_anon_stats())
        warn_of_twins(wanted, stored)
        labels = {
            name: {
                "decoder": name,
                "task": problem.metadata,
                "id": ids[name][:12],
                "failure": key or "errors",
            }
            for name in searches
        }
        others = _read_failures(failures_path(out), labels, searches)
        try:
            with out.open("a") as file, _executor(workers, scheduler) as (executor, slots):

                def record(search: Search, batch: Batch, counts: sinter.AnonTaskStats) -> None:
                    name = search.subject.decoder.name
                    print(
                        row(name, batch.weight, batch.exhaustive, counts).to_csv_line(), file=file, flush=True
                    )

                run_searches(list(searches.values()), goal, executor, slots, record)
        finally:
            ours = [
                labels[name] | {"weight": len(error), "error": error}
                for name, search in searches.items()
                for error in search.spectrum.lightest_failures
            ]
            with store.replacing(failures_path(out)) as failures:
                failures.write("".join(f"{json.dumps(entry)}\n" for entry in others + ours).encode())
    return {name: search.spectrum for name, search in searches.items()}


def _read_failures(path: Path, labels: Mapping[str, dict], searches: Mapping[str, Search]) -> list[dict]:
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
