"""How far each shot's solutions agree on its class."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.kernels.layout import NAT, NEVER

Counts = NDArray[np.int64]


class Votes(NamedTuple):
    """Each field is `[shot]`. Kernels read the fields, and stages call the methods."""

    support: Counts  # the solutions in the best one's class
    dissent: Counts  # and those in another
    lead: Counts  # of support over dissent, that decides the shot; 0 until a stage has asked for votes
    gap: Counts  # to the cheapest competing class that was seen, in the units of a cost
    overturned: NDArray[np.bool_]  # whether a competing class was cheaper
    decided: NDArray[np.bool_]  # whether further solutions are ignored

    def cast(self, shots: Counts) -> Counts:
        return self.support[shots] + self.dissent[shots]

    def missing(self, shots: Counts) -> Counts:
        """The support that each lacks. Dissent counts up to the lead, or a tie would never end."""
        return self.lead[shots] + np.minimum(self.dissent[shots], self.lead[shots]) - self.support[shots]

    def undecided(self, shots: Counts) -> Counts:
        return shots[~self.decided[shots]]

    def gaps(self, shots: Counts) -> NDArray[np.float64]:
        """In nats."""
        return self.gap[shots] / NAT

    def hear_all(self, shots: Counts) -> None:
        """From now on every solution is weighed, whatever the lead."""
        self.lead[shots], self.decided[shots] = NEVER, False

    def decide_at(self, shots: Counts, lead: int) -> None:
        self.lead[shots] = lead
        self.decided[shots] = self.missing(shots) <= 0

    def recount(self, shots: Counts) -> None:
        """Starts a count that hears all, and keeps only the gap."""
        self.support[shots], self.dissent[shots], self.overturned[shots] = 0, 0, False
        self.hear_all(shots)

    def forget(self, shots: Counts) -> None:
        self.recount(shots)
        self.lead[shots], self.gap[shots] = 0, NEVER


def new_votes(shots: int) -> Votes:
    support, dissent, lead = np.zeros((3, shots), np.int64)
    return Votes(support, dissent, lead, np.full(shots, NEVER, np.int64), *np.zeros((2, shots), np.bool_))
