"""Tasks whose circuits lose atoms.

sinter and earlier versions sample such a circuit without its loss. A key in the metadata gives these tasks
ids of their own, so the two kinds of rows never add up.
"""

from sagms_sinter.circuits.loss import has_loss, require_recorded_observables
from sagms_sinter.collect.decoders import Decoders, plain_decoders
from sagms_sinter.collect.tasks import Experiment, describe
from sagms_sinter.formats.files import blaming

LOSS_KEY = "atom_loss"


def marked(problem: Experiment) -> Experiment:
    with blaming(describe(problem.metadata)):
        if not has_loss(problem.circuit):
            return problem
        require_recorded_observables(problem.circuit)
    return problem._replace(metadata=problem.metadata | {LOSS_KEY: "sampled"})


def notice(decoders: Decoders) -> str:
    plain = plain_decoders(decoders)
    told, untold = (
        [name for name in plain if plain[name].picks_its_method == does] for does in (True, False)
    )
    lines = ["The circuits' atom loss was sampled."]
    lines += [f"Decoded with the flags of lost atoms: {', '.join(told)}."] * bool(told)
    lines += [f"Without flags, on random bits for the lost records: {', '.join(untold)}."] * bool(untold)
    return " ".join(lines)
