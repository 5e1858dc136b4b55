"""Slopes from populations of failures, which are sampled where they can be and else come by splitting."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.analyses.budget.scores import Scores
from sagms_sinter.analyses.spectrum.descents import student_factor
from sagms_sinter.analyses.spectrum.details import populations_of
from sagms_sinter.analyses.spectrum.search import Goal, Row
from sagms_sinter.analyses.spectrum.splitting import SplitSearch
from sagms_sinter.analyses.spectrum.subjects import Subject
from sagms_sinter.sampling.splitting import Descent

#: A slope below this share of the largest is wanted only as precisely as one of that size.
_SMALL = 0.1


class BudgetSearch(SplitSearch):
    always_lists = False

    def __init__(self, subject: Subject, scores: Scores, goal: Goal, seed: int | None) -> None:
        super().__init__(subject, goal, seed)
        self._scores, self._largest = scores, abs(scores.added).max(axis=0).toarray().ravel()
        self._rates: list[float] = []
        self._means: list[NDArray[np.float64]] = []

    def take(self, job: Any, result: Any) -> Row | None:
        if isinstance(result, Descent):
            self._rates.append(result.failing)
            self._means.append(
                self._scores.of_none + result.holding @ self._scores.added / (result.failing or 1)
            )
        return super().take(job, result)

    def slopes(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """And the half-widths of their 95 % intervals.

        A population counts by the rate that it found, as in any mean over failures by sequential Monte Carlo.
        """
        populations, means = populations_of(self.spectrum), np.array(self._means)
        weights = np.array([each.weight for each in populations]) * self._rates
        unknown = np.full(len(self._largest), math.inf)
        if not weights.any():
            return unknown * math.nan, unknown
        weights /= weights.sum()
        slopes = weights @ means
        if weights.max() == 1:
            return slopes, unknown
        # The jackknife, and what one start more could change, for a group that none of them held.
        variance = (weights**2 / (1 - weights)) @ (means - slopes) ** 2
        variance += (self._largest / sum(each.chains for each in populations)) ** 2
        return slopes, student_factor(weights) * np.sqrt(variance)

    def is_within(self, precision: float) -> bool:
        slopes, widths = np.abs(self.slopes())
        return bool((widths <= precision * np.maximum(slopes, _SMALL * slopes.max())).all())

    def conclude(self) -> None:
        """The caller warns, of slopes and not of a rate."""
