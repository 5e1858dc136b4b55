"""What a run has counted, what each task still needs, and the line that shows it."""

import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sinter


@dataclass(frozen=True)
class StoppingRule:
    """A task ends at either limit, as in sinter."""

    max_shots: int
    max_errors: int
    #: The custom count that `max_errors` limits, in place of sinter's errors.
    error_key: str | None = None


def error_count(stats: sinter.TaskStats | sinter.AnonTaskStats, key: str | None) -> int:
    return int(stats.errors if key is None else stats.custom_counts[key])


class Ledger:
    def __init__(
        self,
        tasks: Sequence[sinter.Task],
        rule: StoppingRule,
        stored: Iterable[sinter.TaskStats],
        quiet: bool,
    ) -> None:
        self.rule = rule
        self.tasks = {task.strong_id(): task for task in tasks}
        self.counts = {strong_id: sinter.AnonTaskStats() for strong_id in self.tasks}
        for stats in stored:
            if stats.strong_id in self.counts:
                self.counts[stats.strong_id] += stats.to_anon_stats()
        self._quiet, self._on_terminal = quiet, sys.stderr.isatty()
        self._began = time.monotonic()
        self._next_line = 0.0

    def shots_left(self, strong_id: str) -> int:
        return self.rule.max_shots - self.counts[strong_id].shots

    def errors_left(self, strong_id: str) -> int:
        return self.rule.max_errors - error_count(self.counts[strong_id], self.rule.error_key)

    def unfinished(self) -> list[str]:
        return [key for key in self.tasks if self.shots_left(key) > 0 and self.errors_left(key) > 0]

    def row(self, strong_id: str, counts: sinter.AnonTaskStats) -> sinter.TaskStats:
        task = self.tasks[strong_id]
        return sinter.TaskStats(
            strong_id=strong_id,
            decoder=task.decoder,
            json_metadata=task.json_metadata,
            shots=counts.shots,
            errors=counts.errors,
            discards=counts.discards,
            seconds=counts.seconds,
            custom_counts=counts.custom_counts,
        )

    def rows(self) -> list[sinter.TaskStats]:
        return [self.row(strong_id, counts) for strong_id, counts in self.counts.items()]

    def add(self, rows: Iterable[sinter.TaskStats]) -> None:
        for row in rows:
            self.counts[row.strong_id] += row.to_anon_stats()
        if time.monotonic() >= self._next_line:
            self.show_progress()

    def show_progress(self, last: bool = False) -> None:
        self._next_line = time.monotonic() + (0.2 if self._on_terminal else 5)
        if self._quiet:
            return
        done, shots = (
            len(self.tasks) - len(self.unfinished()),
            sum(counts.shots for counts in self.counts.values()),
        )
        line = (
            f"{done} of {len(self.tasks)} tasks done, {shots:,} shots, {time.monotonic() - self._began:.0f} s"
        )
        print(line, end="\r" if self._on_terminal and not last else "\n", file=sys.stderr, flush=True)
