"""What a run has counted, what each task still needs, and the line that shows it."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sinter

from sagms_sinter.collect.progress import ProgressLine, duration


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
        self._line, self._began = ProgressLine(quiet), time.monotonic()
        self._seconds_before = sum(counts.seconds for counts in self.counts.values())
        #: When the first counts came, and the workers' seconds by then.
        self._first_news: tuple[float, float] | None = None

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
        if time.monotonic() >= self._line.next_time:
            self.show_progress()

    def share_done(self, strong_id: str) -> float:
        left = min(
            self.shots_left(strong_id) / self.rule.max_shots,
            self.errors_left(strong_id) / self.rule.max_errors,
        )
        return min(1 - left, 1)

    def seconds_left(self) -> float | None:
        """Each task goes on at its own pace, and one that has not begun takes as long as the others."""
        shares = {key: share for key in self.tasks if (share := self.share_done(key)) > 0}
        spent, now = sum(counts.seconds for counts in self.counts.values()), time.monotonic()
        if spent <= self._seconds_before or not shares:
            return None
        self._first_news = self._first_news or (now, spent)
        if now < self._first_news[0] + 1 or spent <= self._first_news[1]:
            return None
        whole = (
            sum(self.counts[key].seconds / share for key, share in shares.items())
            / len(shares)
            * len(self.tasks)
        )
        return (whole - spent) * (now - self._first_news[0]) / (spent - self._first_news[1])

    def show_progress(self, last: bool = False) -> None:
        total, left = sum(self.counts.values(), sinter.AnonTaskStats()), None if last else self.seconds_left()
        self._line.show(
            f"{sum(map(self.share_done, self.tasks)) / max(len(self.tasks), 1):.0%}: "
            f"{len(self.tasks) - len(self.unfinished())} of {len(self.tasks)} tasks done, "
            f"{total.shots:,} shots, "
            f"{error_count(total, self.rule.error_key):,} errors, "
            f"{duration(time.monotonic() - self._began)}"
            + ("" if left is None else f", about {duration(left)} left"),
            last,
        )
