"""Shots a second of whole runs, by the wall clock, once the workers are under way."""

import contextlib
import itertools
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import sinter

from benchmarks.speed.timing import CODE
from sagms_sinter import load_code
from sagms_sinter.collect.decoders import named_decoders
from sagms_sinter.collect.ledger import Ledger, StoppingRule
from sagms_sinter.collect.tasks import problem_of_code

_ENDLESS = 10**15


class _EnoughError(BaseException):
    pass


class _Stopwatch(Ledger):
    """Ends a run after a time, and fits a slope to its counts past the first second."""

    def __init__(self, decoder: str, seconds: float) -> None:
        task = problem_of_code(CODE, load_code(CODE), 0.01).task(decoder)
        super().__init__([task], StoppingRule(_ENDLESS, _ENDLESS), [], quiet=True)
        self._seconds = seconds
        self.marks: list[tuple[float, float, int]] = []

    def add(self, rows: Iterable[sinter.TaskStats]) -> None:
        for row in rows:
            super().add([row])
            self.marks.append((time.monotonic(), time.process_time(), self.counts[row.strong_id].shots))
        if self.marks and self.marks[-1][0] > self.marks[0][0] + 1 + self._seconds:
            raise _EnoughError

    def steady(self) -> np.ndarray:
        return np.array([mark for mark in self.marks if mark[0] > self.marks[0][0] + 1]).T

    def shots_per_second(self) -> float:
        times, _, shots = self.steady()
        return float(np.polyfit(times - times[0], shots, 1)[0])


def _sinter_speed(decoder: str, workers: int) -> float:
    watch = _Stopwatch(decoder, seconds=2.5)
    with contextlib.suppress(_EnoughError):
        sinter.collect(
            num_workers=workers,
            tasks=list(watch.tasks.values()),
            custom_decoders=dict(named_decoders([decoder])),
            max_shots=_ENDLESS,
            max_batch_seconds=0.2,  # how often workers report; their batches stay at the default
            progress_callback=lambda progress: watch.add(progress.new_stats),
        )
    return watch.shots_per_second()


def inside_sinter() -> None:
    """Two `vacuous` workers show what the machine itself gives for a second core."""
    runs = list(itertools.product(("vacuous", "sagms", "sagms-fused"), (1, 2)))
    speeds = dict(
        zip(runs, np.array([[_sinter_speed(*run) for run in runs] for _ in range(7)]).T, strict=True)
    )
    for decoder, workers in runs:
        base = ("vacuous", 1) if workers == 1 else (decoder, 1)
        ratios = speeds[decoder, workers] / speeds[base]
        print(
            f"{decoder} on {workers}: {np.median(speeds[decoder, workers]):.3g} shots/s, "
            f"{np.median(ratios):.2f}× {base[0]} on 1 ({ratios.min():.2f} to {ratios.max():.2f})"
        )


def _dask_run(address: str, decoder: str, seconds: float, batch_seconds: float) -> _Stopwatch:
    from sagms_sinter.collect.cluster import collect_on_cluster

    watch = _Stopwatch(decoder, seconds)
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(_EnoughError):
        collect_on_cluster(
            watch, named_decoders([decoder]), Path(folder, "stats.csv"), address, batch_seconds
        )
    return watch


def on_dask() -> None:
    from distributed import LocalCluster

    from sagms_sinter.collect.cluster import BATCH_SECONDS

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        for decoder in ("sagms", "sagms-fused"):
            rounds = [
                (_dask_run(address, decoder, 12, BATCH_SECONDS).shots_per_second(), _sinter_speed(decoder, 2))
                for _ in range(3)
            ]
            dask, local = np.max(rounds, axis=0)
            print(f"{decoder}, two workers: Dask {dask:.3g}, sinter {local:.3g} shots/s: {dask / local:.2f}×")
        # With empty batches, all that is left is messages. A LocalCluster's scheduler is in this process.
        times, cpu, _ = _dask_run(address, "sagms-fused", 8, 1e-5).steady()
        cost = np.ptp(cpu) / len(cpu)
        print(
            f"{len(times) / np.ptp(times):.0f} empty batches a second; scheduler and client spend "
            f"{cost * 1e3:.2f} ms of CPU on each, so one core feeds {BATCH_SECONDS / cost:.0f} workers"
        )
