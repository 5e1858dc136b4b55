"""Min-sum of low gain on one quiet shot, at a cost that follows its fired checks.

A check is *warm* once it has fired or one of its columns is likely. Only those are swept, and all others are
taken to send one constant.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.layout import Estimates, Problems, Sides, with_shot_weights
from sagms_sinter.engines.common.kernels.legs import ONE
from sagms_sinter.gf2.kernels.bits import list_bits
from sagms_sinter.simd.jit import inlined, kernel

_ONE = np.uint64(1)


class SparseRule(NamedTuple):
    sweeps: int
    gain: int  # in units of 1 / ONE
    quiet: int  # what a check sends until it is warm
    likely: int  # a column is, below this belief


class Warmth(NamedTuple):
    messages: NDArray[np.int16]  # [edge], of the warm checks
    incoming: NDArray[np.int16]  # [place in a check]
    checks: NDArray[np.uint32]  # the warm ones, with the fired first
    is_warm: NDArray[np.bool_]  # [check]: false between shots
    columns: NDArray[np.uint32]  # to list some in


def new_warmth(graphs: list[Sides]) -> Warmth:
    edges, checks, columns = (
        max(len(getattr(g, name)) for g in graphs) for name in ("edge_column", "required", "pure")
    )
    return Warmth(
        np.zeros(edges, np.int16),
        np.zeros(edges, np.int16),
        np.zeros(checks + 1, np.uint32),
        np.zeros(checks, np.bool_),
        np.zeros(columns + 1, np.uint32),
    )


@kernel
def sparse_beliefs(
    model: Sides,
    rule: SparseRule,
    work: Warmth,
    problems: Problems,
    shots: NDArray[np.int64],
    best: Estimates,
    out: NDArray[np.int16],
) -> None:
    """Writes a row of beliefs for each of the shots. A column costs less beside a partner in its `best`."""
    for job in range(len(shots)):
        graph, beliefs = with_shot_weights(model, problems, shots[job]), out[job]
        _set_priors(graph, rule, work, best.columns[shots[job]], beliefs)
        swept, fired = 0, list_bits(problems.syndromes[shots[job]], work.checks)
        for index in range(fired):
            work.is_warm[work.checks[index]] = True
        count = fired
        for _ in range(rule.sweeps):
            index = 0
            while index < count:
                count = _send(
                    graph, rule, work, work.checks[index], index < fired, index >= swept, count, beliefs
                )
                index += 1
            swept = count
        for index in range(count):
            work.is_warm[work.checks[index]] = False


@inlined
def _set_priors(
    graph: Sides, rule: SparseRule, work: Warmth, chosen: NDArray[np.uint64], beliefs: NDArray[np.int16]
) -> None:
    for column in range(len(beliefs)):
        beliefs[column] = min(graph.pure[column], graph.marginal[column])
    for index in range(list_bits(chosen, work.columns)):
        column = work.columns[index]
        for link in range(np.uint64(graph.link_start[column]), np.uint64(graph.link_start[column + _ONE])):
            partner = graph.link_column[link]
            beliefs[partner] = min(beliefs[partner], graph.link_cost[link] - graph.marginal[column])
    for column in range(len(beliefs)):
        beliefs[column] += rule.quiet * (graph.column_start[column + 1] - graph.column_start[column])


@inlined
def _send(
    graph: Sides,
    rule: SparseRule,
    work: Warmth,
    check: int,
    fired: bool,
    new: bool,
    count: int,
    beliefs: NDArray[np.int16],
) -> int:
    """Returns the number of warm checks, of which there were `count`."""
    first = np.uint64(graph.check_start[check])
    degree = np.uint64(graph.check_start[check + _ONE]) - first
    smallest = second = graph.message_limit
    sign = -np.int64(fired)
    for i in range(degree):
        incoming = beliefs[graph.edge_column[first + i]] - (rule.quiet if new else work.messages[first + i])
        work.incoming[i], size = incoming, abs(incoming)
        second, smallest, sign = min(second, max(smallest, size)), min(smallest, size), sign ^ incoming
    to_others, to_smallest, likely = smallest * rule.gain // ONE, second * rule.gain // ONE, np.uint64(0)
    for i in range(degree):
        column, incoming = graph.edge_column[first + i], np.int64(work.incoming[i])
        negative = (sign ^ incoming) >> 63
        message = ((to_smallest if abs(incoming) == smallest else to_others) ^ negative) - negative
        work.messages[first + i], beliefs[column], work.columns[likely] = message, incoming + message, column
        likely += np.uint64(incoming + message < rule.likely)
    for index in range(likely):
        column = work.columns[index]
        for entry in range(
            np.uint64(graph.column_start[column]), np.uint64(graph.column_start[column + _ONE])
        ):
            other = work.checks[np.uint64(count)] = graph.column_checks[entry]
            count += not work.is_warm[other]
            work.is_warm[other] = True
    return count
