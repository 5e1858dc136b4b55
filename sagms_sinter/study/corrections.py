"""Telling which stored counts may come from before version 0.3, which corrected `sagms-auto` and confidence.

sinter's rows hold no version, so a file beside them lists the tasks that were begun since.
"""

import warnings
from pathlib import Path

import numpy as np
import sinter

from sagms_sinter.models.components import grouped_rows
from sagms_sinter.models.errors import independent_errors
from sagms_sinter.models.halves import halves_of
from sagms_sinter.models.loops import longest_loop
from sagms_sinter.models.pivots import reduced
from sagms_sinter.models.timeline import layers_of
from sagms_sinter.plugin.auto import SagmsAutoDecoder
from sagms_sinter.plugin.coset import SagmsCosetDecoder
from sagms_sinter.plugin.sampler import FusedSampler
from sagms_sinter.study.ledger import Ledger
from sagms_sinter.study.tasks import Decoders, describe

#: Version 0.2 cut a model with more layers than this into windows.
_WINDOWED_FROM = 24


def warn_of_corrections(ledger: Ledger, decoders: Decoders, out: Path) -> None:
    path, begun, stale = out.with_name(f"{out.name}.since-0.3"), [], []
    known = set(path.read_text("ascii", errors="replace").split()) if path.is_file() else set()
    for strong_id, task in ledger.tasks.items():
        entry = decoders[task.decoder]
        decoder = entry.decoder if isinstance(entry, FusedSampler) else entry
        if (
            not isinstance(decoder, SagmsAutoDecoder)
            or isinstance(decoder, SagmsCosetDecoder)
            or strong_id in known
        ):
            continue
        if ledger.counts[strong_id].shots == 0:
            begun.append(strong_id)
        elif cause := _fault(decoder, task):
            stale.append(f"{task.decoder} on {describe(task.json_metadata)}, which {cause}")
    if begun:
        with path.open("a") as file:
            print("", *begun, sep="\n", file=file)
    if stale:
        warnings.warn(
            f"the stored counts of {len(stale)} of these tasks may be from version 0.2, which could "
            f"decode them wrongly, such as {stale[0]}. "
            "If so, collect them again into a new file (docs/upgrading.md).",
            stacklevel=1,
        )


def _fault(decoder: SagmsAutoDecoder, task: sinter.Task) -> str | None:
    if decoder.min_confidence is not None:
        return "discards by confidence"
    if decoder.prior is not None or decoder.code is not None:
        return None
    dem = task.detector_error_model
    if (loop := longest_loop(dem)) is not None and loop.turns > _WINDOWED_FROM:
        return "is long"
    errors = independent_errors(dem)
    labels = grouped_rows(errors.symptoms, errors.num_detectors, 0)[0]
    if len(np.unique(labels[np.diff(errors.flips.indptr) > 0])) > 1:
        return "has unconnected parts"
    return (
        "is long or wide"
        if layers_of(halves_of(reduced(errors).errors)).max(initial=0) >= _WINDOWED_FROM
        else None
    )
