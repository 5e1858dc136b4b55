"""Which columns a hard shot may need."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.engines.circuit.cascade import Cascade, Shots
from sagms_sinter.engines.circuit.kernels.layout import NAT, SideRule

#: Shares are in integers, whose sums are the same on every CPU.
_WHOLE = 1 << 12


@dataclass(frozen=True)
class Ranking:
    """By belief after a few iterations of low gain, in which no solution has yet pushed the others out.

    The other fields are the most nats that a column's score falls by.
    """

    rule: SideRule
    required: float = 0  # if its side must be solved
    region: float = 0  # if it is near the checks that the last ensemble left unsatisfied
    check: float = 0  # for each such check that it has

    def scores(self, state: Cascade, shots: Shots) -> NDArray[np.int16]:
        graph, scores = state.graph, state.run_in_bytes(self.rule, shots, beliefs=True).beliefs
        first = graph.side_columns[graph.first_required]
        scores[:, :first] += round(NAT * (self.required + self.region))
        if self.region or self.check:
            none = np.zeros(graph.side_checks[2], np.int32)
            unsatisfied_counts = np.column_stack(
                [state.unsatisfied_counts.get(shot, none) for shot in shots.tolist()]
            )
            flips = state.work.kept("flips", state.shape, lambda: state.shape.flips[first:].astype(np.int32))
            own, near = _nearness(flips, unsatisfied_counts)
            change = round(NAT * self.region) * (_WHOLE - near) - round(NAT * self.check) * own
            scores[:, first:] += (change // _WHOLE).astype(np.int16).T
        return scores


def _nearness(
    flips: sparse.csr_array, unsatisfied_counts: NDArray[np.int32]
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """For each column and shot, the unsatisfied counts on its own checks and that on their neighbours."""
    shares = (_WHOLE * np.sqrt(unsatisfied_counts / unsatisfied_counts.max(axis=0, initial=1))).astype(
        np.int32
    )
    checks, columns = (np.maximum(flips.sum(axis), 1).astype(np.int32)[:, None] for axis in (1, 0))
    own = flips @ shares
    near = flips @ (flips.T @ (own // checks) // columns) // checks
    return own, np.minimum(2 * _WHOLE * near // near.max(axis=0, initial=1), _WHOLE)
