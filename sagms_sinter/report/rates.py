"""Error rates with their intervals, and tables of them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import sinter

from sagms_sinter.codes.families import CAVEATS
from sagms_sinter.collect.ledger import error_count
from sagms_sinter.collect.tasks import describe
from sagms_sinter.formats.statistics import FRAME_ERRORS, errors_by_observable
from sagms_sinter.theory import wilson_interval


class Rate(NamedTuple):
    errors: int
    shots: int

    @property
    def value(self) -> float:
        return self.errors / max(self.shots, 1)

    @property
    def interval(self) -> tuple[float, float]:
        return wilson_interval(*self)

    def __str__(self) -> str:
        return with_interval(self.value, *self.interval)


def with_interval(value: float, low: float, high: float) -> str:
    return f"{short(value)} [{short(low)}, {short(high)}]"


def rate_of(stats: sinter.TaskStats, key: str | None = None) -> Rate:
    """Over the shots that were kept."""
    return Rate(error_count(stats, key), stats.shots - stats.discards)


def short(number: float) -> str:
    return f"{number:.2e}".replace("e-0", "e-").replace("e+00", "") if number else "0"


def caveats(all_metadata: Iterable[object]) -> list[str]:
    codes = {str(metadata.get("code")) for metadata in all_metadata if isinstance(metadata, dict)}
    return [f"{code} is {caveat}." for code, caveat in CAVEATS.items() if code in codes]


def aligned(rows: Sequence[Sequence[object]]) -> str:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, map(str, row), widths)).rstrip() for row in rows)


def rate_table(
    all_stats: Sequence[sinter.TaskStats],
    key: str | None,
    by_round: Sequence[str] | None = None,
    shown: Mapping[str, dict[str, str]] | None = None,
) -> str:
    noun = "frame errors" if key == FRAME_ERRORS else "errors"
    rows = [["task", "decoder", "shots", "discards", noun, "rate [95 % Wilson interval]"]]
    for stats in all_stats:
        rate = rate_of(stats, key)
        counts = [f"{count:,}" for count in (stats.shots, stats.discards, rate.errors)]
        rows.append(
            [
                describe(stats.json_metadata | shown[stats.strong_id] if shown else stats.json_metadata),
                stats.decoder,
                *counts,
                str(rate) if rate.shots else "no shot kept",
            ]
        )
    for row, cell in zip(rows, ["per round", *by_round] if by_round else (), strict=False):
        row.append(cell)
    if not any(stats.discards for stats in all_stats):
        rows = [row[:3] + row[4:] for row in rows]
    lines = []
    for stats, row in zip(all_stats, rows[1:], strict=True):
        stored, each = errors_by_observable(stats)
        lines += [
            f"{row[0]}, {row[1]}: of {stored:,} errors, each observable had {' '.join(map(str, each))}"
        ] * bool(stored)
    return "\n".join([aligned(rows), *lines, *caveats(stats.json_metadata for stats in all_stats)])
