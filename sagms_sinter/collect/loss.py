"""Tasks whose circuits lose atoms.

sinter and earlier versions sample such a circuit without its loss. A key in the metadata gives these tasks
ids of their own, so the two kinds of rows never add up.
"""

from sagms_sinter.circuits.loss import has_loss, require_recorded_observables
from sagms_sinter.collect.tasks import Decoders, Problem, describe
from sagms_sinter.formats.files import blaming
from sagms_sinter.plugin.counting import uses_flags
from sagms_sinter.plugin.sampler import FusedSampler

LOSS_KEY = "atom_loss"


def marked(problem: Problem) -> Problem:
    with blaming(describe(problem.metadata)):
        if not has_loss(problem.circuit):
            return problem
        require_recorded_observables(problem.circuit)
    return problem._replace(metadata=problem.metadata | {LOSS_KEY: "sampled"})


def notice(decoders: Decoders) -> str:
    plain = {
        name: entry.decoder if isinstance(entry, FusedSampler) else entry for name, entry in decoders.items()
    }
    told, untold = ([name for name in plain if uses_flags(plain[name]) == wanted] for wanted in (True, False))
    lines = ["The circuits' atom loss was sampled."]
    lines += [f"Decoded with the flags of lost atoms: {', '.join(told)}."] * bool(told)
    lines += [f"Without flags, on random bits for the lost records: {', '.join(untold)}."] * bool(untold)
    return " ".join(lines)
