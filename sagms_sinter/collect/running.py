"""A resumable run of tasks, here or on a cluster."""

from collections.abc import Sequence
from pathlib import Path

import sinter

from sagms_sinter.collect import store
from sagms_sinter.collect.advice import warn_of_rows_without_loss, warn_of_twins
from sagms_sinter.collect.corrections import warn_of_corrections
from sagms_sinter.collect.decoders import Decoders, as_decoder, plain_decoders
from sagms_sinter.collect.ledger import Ledger, StoppingRule
from sagms_sinter.collect.local import collect_locally
from sagms_sinter.collect.workers import require_dask, usable_cores
from sagms_sinter.gpu.loading import open_card
from sagms_sinter.plugin.counting import StimSampler
from sagms_sinter.plugin.gpu import GpuDecoder
from sagms_sinter.plugin.sampler import FusedSampler


def _with_combos(name: str, entry: sinter.Decoder | sinter.Sampler) -> sinter.Sampler:
    return StimSampler(
        as_decoder(name, entry).decoder,
        frame_errors=isinstance(entry, FusedSampler | GpuDecoder),
        combos=True,
    )


def run_tasks(
    tasks: Sequence[sinter.Task],
    decoders: Decoders,
    rule: StoppingRule,
    out: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
    combos: bool = False,
) -> list[sinter.TaskStats]:
    """Appends to `out` until the rule is met, and returns the totals of these tasks.

    With `combos`, the errors are also counted by which observables were wrong.
    """
    samplers = {name: _with_combos(name, each) for name, each in decoders.items()} if combos else decoders
    if scheduler is not None:
        require_dask()
    with store.locked(out):
        stored = store.prepare(out)
        ledger = Ledger(tasks, rule, stored, quiet)
        warn_of_twins(ledger.rows(), stored)
        warn_of_rows_without_loss(ledger.rows(), stored)
        warn_of_corrections(ledger, decoders, out)
        if ledger.unfinished() and scheduler is None:
            if any(isinstance(each.decoder, GpuDecoder) for each in plain_decoders(decoders).values()):
                open_card()  # says at once what is missing
            collect_locally(ledger, samplers, out, workers or usable_cores())
        elif ledger.unfinished():
            from sagms_sinter.collect.cluster import collect_on_cluster

            collect_on_cluster(ledger, samplers, out, str(scheduler))
    ledger.show_progress(last=True)
    return ledger.rows()
