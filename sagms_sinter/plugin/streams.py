"""Random streams that repeat with their seed, and still differ between all copies of a sampler."""

import inspect
import multiprocessing
import os
import uuid
import warnings
import zlib
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import sinter

_times_loaded: Counter[tuple[Any, ...]] = Counter()


class Streams:
    """A copy is told from its original by its *lineage*: which copy it is, of which copy."""

    def __init__(self) -> None:
        self._family, self._home = uuid.uuid4().int, os.getpid()
        self._lineage: tuple[int, ...] = ()
        self._taken = self._copies = 0

    def __getstate__(self) -> dict[str, Any]:
        self._copies += 1
        resumed = _shots_being_resumed()
        # With no home, a copy draws without the seed.
        home = self._home if resumed is not None else -1
        return vars(self) | {
            "_lineage": (*self._lineage, self._copies, resumed or 0),
            "_copies": 0,
            "_home": home,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # One pickle may be loaded many times.
        _times_loaded[self._family, self._lineage] += 1
        self._lineage += (_times_loaded[self._family, self._lineage],)

    def take(self, seed: int, *labels: str) -> np.random.Generator:
        process, parent = multiprocessing.current_process(), multiprocessing.parent_process()
        is_home = os.getpid() == self._home
        # Nothing that repeats tells apart the processes that this one did not start.
        if not is_home and (parent is None or parent.pid != self._home):
            return np.random.default_rng()
        self._taken += 1
        key = [self._taken, *(zlib.crc32(text.encode()) for text in (process.name, *labels)), *self._lineage]
        key += [] if is_home else getattr(process, "_identity", [os.getpid()])
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _shots_being_resumed() -> int | None:
    """How many shots the file held, if it is `sinter.collect` that is copying the sampler for a worker.

    sinter tells a sampler nothing of them, and with the same stream they would be counted twice.
    """
    managers = held_by_sinter(
        lambda each: (
            type(each).__module__.startswith("sinter.")
            and isinstance(getattr(each, "existing_data", None), dict)
        ),
        "which shots are being resumed, so a FusedSampler draws without its seed",
    )
    if managers is None:
        return None
    return sum(stats.shots for stats in managers[0].existing_data.values()) if managers else 0


def held_by_sinter(is_wanted: Callable[[Any], bool], unknown: str) -> list[Any] | None:
    """Such local variables of sinter's functions that are calling this one, the nearest first.

    If sinter is calling and has none, it has changed: that gives a warning of what is `unknown`, and None.
    """
    frame, variables = inspect.currentframe(), []
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("sinter."):
            variables += [None, *frame.f_locals.values()]
        frame = frame.f_back
    found = [each for each in variables if is_wanted(each)]
    if variables and not found:
        warnings.warn(f"sinter {sinter.__version__} does not show {unknown}", stacklevel=1)
        return None
    return found
