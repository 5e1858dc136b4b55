"""What a user should know about a run before trusting its counts."""

import time
import warnings
from collections.abc import Sequence

import sinter
import stim

from sagms_sinter.collect.decoders import Decoders, plain_decoders
from sagms_sinter.collect.loss import LOSS_KEY
from sagms_sinter.collect.tasks import Experiment, describe
from sagms_sinter.formats.statistics import FRAME_ERRORS
from sagms_sinter.models.dem.errors import faithful_model, independent_errors
from sagms_sinter.models.qubits.model import is_code_capacity, qubits_of_errors
from sagms_sinter.plugin.any_decoder import AnyDecoder
from sagms_sinter.plugin.counting import UNCONVERGED, StimSampler
from sagms_sinter.plugin.decoders import PaperDecoder
from sagms_sinter.plugin.gpu import GpuDecoder
from sagms_sinter.plugin.sampler import FusedSampler

_ENOUGH_FAILURES = 20
_PROBE_SECONDS = 1.0
_MOST_ERRORS_AT_CAPACITY = 30_000


def mention_auto(models: Sequence[stim.DetectorErrorModel], flag: str) -> None:
    """For a run that takes `sagms-relay` by default."""
    small = (dem for dem in models if dem.num_errors <= _MOST_ERRORS_AT_CAPACITY)
    if sum(is_code_capacity(qubits_of_errors(independent_errors(dem))) for dem in small) < len(models):
        warnings.warn(
            f"the default is sagms-relay, so that old results repeat; "
            f"on circuits {flag} sagms-auto is far faster",
            stacklevel=1,
        )


def warn_of_wrong_decomposition(problem: Experiment, decoders: Decoders) -> None:
    """Our decoders get a model that agrees with the circuit. Others get sinter's, which is decomposed."""
    theirs = [
        name for name, each in plain_decoders(decoders).items() if not each.is_ours and name != "vacuous"
    ]
    if theirs and faithful_model(problem.circuit, problem.dem) is not problem.dem:
        warnings.warn(
            f"Stim's decomposed model of {describe(problem.metadata)} may disagree with the circuit, and "
            f"{', '.join(theirs)} must decode with it, so their rates may be too high",
            stacklevel=1,
        )


def warn_of_twins(tasks: Sequence[sinter.TaskStats], stored: Sequence[sinter.TaskStats]) -> None:
    """An id hashes the model's text, whose last digits follow the platform's `long double`."""
    ids = {task.strong_id for task in tasks}
    others = [stats for stats in stored if stats.strong_id not in ids]
    twins = [
        task
        for task in tasks
        if any((stats.decoder, stats.json_metadata) == (task.decoder, task.json_metadata) for stats in others)
    ]
    if twins:
        warnings.warn(
            f"the file has rows that match {len(twins)} of these tasks in all but the id, such as "
            f"{twins[0].decoder} on {describe(twins[0].json_metadata)}. They come from another circuit, "
            "other post-selection, or another platform or version of Stim, whose model differs in its last "
            "digits. They are "
            "kept, but neither resumed nor added; to resume them, run where they were made.",
            stacklevel=1,
        )


def warn_of_rows_without_loss(tasks: Sequence[sinter.TaskStats], stored: Sequence[sinter.TaskStats]) -> None:
    for task in tasks:
        if isinstance(task.json_metadata, dict) and LOSS_KEY in task.json_metadata:
            unmarked = {key: value for key, value in task.json_metadata.items() if key != LOSS_KEY}
            if any((row.decoder, row.json_metadata) == (task.decoder, unmarked) for row in stored):
                warnings.warn(
                    f"the file has rows without {LOSS_KEY} in their metadata, such as {task.decoder} on "
                    f"{describe(unmarked)}, which may have ignored the loss. They are not added to.",
                    stacklevel=1,
                )
                return


def warn_of_unconverged(
    tasks: Sequence[sinter.Task], decoders: Decoders, rows: Sequence[sinter.TaskStats]
) -> None:
    names = []
    for name, entry in decoders.items():
        own = [stats for stats in rows if stats.decoder == name]
        failures = sum(stats.errors for stats in own)
        if failures < _ENOUGH_FAILURES or name.startswith(("sagms-auto", "sagms-coset")):
            continue
        if isinstance(entry, FusedSampler | GpuDecoder) and not AnyDecoder.of(entry).discards.unconverged:
            converged = sum(
                stats.custom_counts[FRAME_ERRORS] - stats.custom_counts[UNCONVERGED] for stats in own
            )
        elif isinstance(entry, PaperDecoder) and not entry.discard_unconverged:
            worst = max(own, key=lambda stats: stats.errors).strong_id
            failures, converged = _probe(entry, next(task for task in tasks if task.strong_id() == worst))
        else:
            continue
        if 2 * converged < failures:
            names.append(name)
    if names:
        warnings.warn(
            f"most failures of {', '.join(names)} are unconverged shots, so those rates show the decoder's "
            "limit and not the code's; sagms-auto explains every syndrome",
            stacklevel=1,
        )


def _probe(decoder: PaperDecoder, task: sinter.Task) -> tuple[int, int]:
    """Counts failures, and converged ones, in a few more shots: sinter does not tell them apart."""
    sampler = StimSampler(decoder, frame_errors=True).compiled_sampler_for_task(task)
    counts, deadline = sinter.AnonTaskStats(), time.monotonic() + _PROBE_SECONDS
    while counts.errors < 10 * _ENOUGH_FAILURES and time.monotonic() < deadline:
        counts += sampler.sample(1 << 14)
    return counts.errors, counts.custom_counts[FRAME_ERRORS] - counts.custom_counts[UNCONVERGED]
