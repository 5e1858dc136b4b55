"""What a fit changed most."""

from typing import NamedTuple

import numpy as np
import stim
from scipy.special import rel_entr

from sagms_sinter.gf2.hashes import HashedRows, row_hashes
from sagms_sinter.models.dem.errors import independent_errors


class ModelChange(NamedTuple):
    symptoms: str
    given: float
    fitted: float


def largest_changes(
    given: stim.DetectorErrorModel, fitted: stim.DetectorErrorModel, count: int
) -> list[ModelChange]:
    """Ranked by how much of the shots' likelihood each would win back by itself."""
    before, after = independent_errors(given), independent_errors(fitted)
    old, new = np.zeros(len(after.probabilities)), after.probabilities
    if len(before.probabilities):
        rows, twins = HashedRows(row_hashes(before.symptoms)).matches(row_hashes(after.symptoms))
        old[rows] = before.probabilities[twins]
    gains = rel_entr(new, old) + rel_entr(1 - new, 1 - old)
    moved = np.flatnonzero(~np.isclose(old, new, 1e-9, 0))
    ranked = moved[np.argsort(-gains[moved], kind="stable")[:count]]
    return [ModelChange(after.describe(error), old[error], new[error]) for error in ranked.tolist()]
