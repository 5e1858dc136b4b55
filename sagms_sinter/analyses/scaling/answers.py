"""All that one family's counts say, and why they do not say the rest."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from sagms_sinter.analyses.scaling.family import NoAnswerError, Points, Quantity
from sagms_sinter.analyses.scaling.footprint import Footprint, footprint_of
from sagms_sinter.analyses.scaling.pseudo import PseudoThreshold, pseudo_threshold_of
from sagms_sinter.analyses.scaling.suppression import Suppression, suppression_of
from sagms_sinter.analyses.scaling.threshold import Threshold, threshold_of


@dataclass
class FamilyAnswers:
    #: Whole memories, for the threshold.
    points: Points
    target: float
    #: Those for all that is of a round. They are the same, unless they are slopes, sums or for each qubit.
    round_points: Points
    threshold: Threshold | None = None
    pseudo_threshold: PseudoThreshold | None = None
    footprint: Footprint | None = None
    #: Each by p.
    suppressions: dict[float, Suppression] = field(default_factory=dict)
    distances: dict[float, Quantity] = field(default_factory=dict)
    qubits: dict[float, Quantity] = field(default_factory=dict)
    #: From a quantity and a reason to the p at which it holds, if it is of one.
    refusals: dict[tuple[str, str], list[float]] = field(default_factory=dict)

    def is_extrapolated(self, p: float) -> bool:
        """Whether the distance for the target lies outside those that were seen to fail."""
        points = self.suppressions[p].fit.points
        failing = points.distance[points.errors > 0]
        return not failing.min() <= self.distances[p].value <= failing.max()

    def is_unchecked(self, p: float) -> bool:
        """Whether the qubits for the target rest on a formula that no known count confirms."""
        return bool(self.footprint and self.footprint.is_guess(self.distances[p].value))

    @contextlib.contextmanager
    def refusing(self, quantity: str, *p: float) -> Iterator[None]:
        try:
            yield
        except NoAnswerError as reason:
            self.refusals.setdefault((quantity, str(reason)), []).extend(p)


def answers_of(
    points: Points, qubits: Mapping[float, float], target: float, round_points: Points | None = None
) -> FamilyAnswers:
    """`qubits` has those of each distance that is known, and `target` is a rate a round."""
    rounds = points if round_points is None else round_points
    answers = FamilyAnswers(points, target, rounds)
    if len(points.distances) == 1:
        with answers.refusing("pseudo-threshold"):
            answers.pseudo_threshold = pseudo_threshold_of(rounds.where(rounds.errors < rounds.shots))
        return answers
    with answers.refusing("threshold"):
        answers.threshold = threshold_of(points)
    for p in np.unique(rounds.p).tolist():
        with answers.refusing("Λ", p):
            answers.suppressions[p] = suppression_of(rounds.where(rounds.p == p))
    for p, suppression in answers.suppressions.items():
        with answers.refusing("distance", p):
            # A rate a round can still fall with d above the threshold, but only until it saturates.
            if answers.threshold and p >= answers.threshold.p.value:
                raise NoAnswerError("that is not below the threshold")
            answers.distances[p] = suppression.distance_for(target, points.distances)
    if answers.distances:
        with answers.refusing("qubit count"):
            answers.footprint = footprint_of(qubits)
            answers.qubits = {p: answers.footprint.qubits(each) for p, each in answers.distances.items()}
    return answers
