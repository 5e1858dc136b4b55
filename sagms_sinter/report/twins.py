"""Stored tasks that differ only in their ids, as after an upgrade of Stim."""

from collections.abc import Sequence

import numpy as np
import scipy  # loads its slower parts only when they are used
import sinter

from sagms_sinter.analyses.scaling.likelihood import REFUTED
from sagms_sinter.collect.tasks import describe
from sagms_sinter.formats.statistics import is_spectrum
from sagms_sinter.report.metadata import tidy


def without_twins(all_stats: Sequence[sinter.TaskStats]) -> tuple[list[sinter.TaskStats], list[str]]:
    """A task that was collected again under a new id is added to the first, if their counts agree."""
    kept, notes = dict[tuple[str, str], sinter.TaskStats](), []
    for stats in sorted(all_stats, key=lambda each: each.discards - each.shots):
        metadata = describe(dict(sorted(tidy(stats.json_metadata).items())))
        first = kept.setdefault((stats.decoder, metadata), stats)
        if first is stats or is_spectrum(stats):
            continue
        table = np.array(
            [
                (each.errors, each.discards, each.shots - each.errors - each.discards)
                for each in (first, stats)
            ]
        )
        table = table[table.any(axis=1)][:, table.any(axis=0)]
        if table.size and scipy.stats.chi2_contingency(table).pvalue < REFUTED:
            notes.append(
                f"{stats.decoder} on {metadata} has two ids whose counts disagree; "
                "the one with fewer shots is left out"
            )
            continue
        counts = {
            name: getattr(first, name) + getattr(stats, name) for name in ("shots", "errors", "discards")
        }
        kept[stats.decoder, metadata] = first.with_edits(**counts)
        notes.append("tasks that differ only in their ids, and whose counts agree, are added up")
    places = {stats.strong_id: place for place, stats in enumerate(all_stats)}
    return sorted(kept.values(), key=lambda stats: places[stats.strong_id]), notes
