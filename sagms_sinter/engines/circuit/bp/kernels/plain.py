"""One leg of the two-sided algorithm on one shot, in float64: the version to read and to test against."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.layout import MARGINAL, NEVER, Sides


def plain_beliefs(
    graph: Sides,
    syndrome: NDArray[np.bool_],
    coupling: int,
    iterations: int,
    gain: float = 1,
    memory: float = 0,
) -> NDArray[np.float64]:
    """Each column's belief after this many iterations, in the graph's fixed-point steps."""
    count = len(graph.pure)
    owner = np.repeat(np.arange(count), np.diff(graph.column_start))
    beliefs, priors, messages = np.zeros(count), np.zeros(count), np.zeros(len(owner))
    # What each column tells its links: with all its causes, and without its cheapest.
    told = np.zeros((count, 2))
    for iteration in range(iterations):
        for side in range(2):
            columns = slice(graph.side_columns[side], graph.side_columns[side + 1])
            causes = np.zeros((count, 2))
            for column in range(count)[columns]:
                links = slice(graph.link_start[column], graph.link_start[column + 1])
                usual, other = (
                    graph.link_cost[links] + told[graph.link_column[links], row] for row in (0, 1)
                )
                if coupling != MARGINAL:
                    usual = np.where(usual + told[column, 1] <= 0, other, usual)
                marginal = min(graph.pure[column], graph.marginal[column])
                uninformed = iteration == graph.side_columns[side] == 0
                causes[column] = marginal if uninformed else sorted([graph.pure[column], NEVER, *usual])[:2]
                cost = causes[column, 0]
                prior = cost + memory * (beliefs[column] - cost) if iteration else cost
                beliefs[column], priors[column] = beliefs[column] + prior - priors[column], prior
                if coupling == MARGINAL:
                    causes[column] = marginal
            for check in range(graph.side_checks[side], graph.side_checks[side + 1]):
                edges = np.flatnonzero(graph.column_checks == check)
                incoming = beliefs[owner[edges]] - messages[edges]
                for place, edge in enumerate(edges):
                    others = np.delete(incoming, place)
                    sign = (-1) ** (np.count_nonzero(others < 0) + int(syndrome[check]))
                    messages[edge] = sign * gain * abs(others).min(initial=graph.message_limit)
                beliefs[owner[edges]] = incoming + messages[edges]
            told[columns] = np.maximum((beliefs - priors)[columns, None], -causes[columns])
    return beliefs
