"""What runs on a Dask worker: it holds the tasks, compiles each once, and returns counts."""

import threading
import time
from collections.abc import Sequence
from typing import Any

import sinter
from distributed import WorkerPlugin, get_worker

from sagms_sinter.collect.decoders import Decoders
from sagms_sinter.collect.ledger import error_count
from sagms_sinter.plugin.counting import as_sampler


class TaskHolder(WorkerPlugin):
    """The scheduler hands a plugin to every worker, also to one that joins later."""

    def __init__(self, tasks: Sequence[sinter.Task], decoders: Decoders, error_key: str | None) -> None:
        self._tasks, self._decoders, self._error_key = tasks, decoders, error_key
        self._compiled: dict[tuple[int, int], sinter.CompiledSampler] = {}

    def sample(
        self, index: int, first_unfinished: int, shots: int, errors: int, seconds: float
    ) -> sinter.AnonTaskStats:
        """Stops at whichever limit comes first."""
        for key in list(self._compiled):
            if key[0] < first_unfinished:
                self._compiled.pop(key, None)
        # A sampler has a random stream, seeded from the system's entropy, which threads must not share.
        key = index, threading.get_ident()
        sampler = self._compiled.get(key) or self._compiled.setdefault(key, self._compile(self._tasks[index]))
        counts, deadline = sinter.AnonTaskStats(), time.monotonic() + seconds
        while True:
            counts += sampler.sample(shots - counts.shots)
            if (
                counts.shots >= shots
                or error_count(counts, self._error_key) >= errors
                or time.monotonic() >= deadline
            ):
                return counts

    def _compile(self, task: sinter.Task) -> sinter.CompiledSampler:
        return as_sampler(self._decoders[task.decoder]).compiled_sampler_for_task(task)


def run_batch(holder: str, *limits: Any) -> sinter.AnonTaskStats:
    plugin = get_worker().plugins[holder]
    assert isinstance(plugin, TaskHolder)
    return plugin.sample(*limits)
