"""What runs on a Dask worker: it holds the tasks, compiles each once, and returns counts."""

import threading
import time
from collections.abc import Sequence

import numpy as np
import sinter
from distributed import WorkerPlugin, get_worker

from sagms_sinter.study.ledger import error_count
from sagms_sinter.study.tasks import Decoders
from sagms_sinter.study.versions import versions

_STIM_BATCH = 1024


class _StimThenDecode(sinter.CompiledSampler):
    """What sinter does with a decoder, for tasks without postselection. Its own class is private."""

    def __init__(self, decoder: sinter.Decoder, task: sinter.Task) -> None:
        self._decoder = decoder.compile_decoder_for_dem(dem=task.detector_error_model)
        self._sampler = task.circuit.compile_detector_sampler()
        self._batch = 1

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        began, shots = time.perf_counter(), min(suggested_shots, self._batch)
        events, flips = self._sampler.sample(shots, bit_packed=True, separate_observables=True)
        predictions = self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        discarded = predictions[:, flips.shape[1] :].any(axis=1)
        wrong = (predictions[:, : flips.shape[1]] != flips).any(axis=1) & ~discarded
        seconds = time.perf_counter() - began
        if seconds < 0.3:
            self._batch = min(2 * self._batch, _STIM_BATCH)
        errors, discards = int(np.count_nonzero(wrong)), int(np.count_nonzero(discarded))
        return sinter.AnonTaskStats(shots=shots, errors=errors, discards=discards, seconds=seconds)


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
        entry = self._decoders[task.decoder]
        return (
            entry.compiled_sampler_for_task(task)
            if isinstance(entry, sinter.Sampler)
            else _StimThenDecode(entry, task)
        )


def run_batch(
    holder: str, index: int, first_unfinished: int, shots: int, errors: int, seconds: float
) -> tuple[dict[str, str], sinter.AnonTaskStats]:
    plugin = get_worker().plugins[holder]
    assert isinstance(plugin, TaskHolder)
    return versions(), plugin.sample(index, first_unfinished, shots, errors, seconds)
