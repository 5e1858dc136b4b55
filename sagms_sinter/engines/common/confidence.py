"""How sure a decoder is of a shot, in nats: about the gap in cost to the next logical class."""

import numpy as np
from numpy.typing import NDArray

#: No shot gets more.
MOST_CONFIDENCE = 30.0
#: Where a bound puts the gap past this, no competitor is looked for.
SAFE_GAP = 17.0
_NATS_PER_E_FOLD = 3.0
#: A search finds a near competitor. Past that it may have missed a nearer one, so each nat counts for less.
_NEAR, _FAR_TRUST = 7.0, 0.5


def confidence_from(
    gaps: NDArray[np.float64], iterations: NDArray[np.int64], doubt: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The gap to the nearest competitor found, or less: the longer a search took, the more it missed.

    `doubt` is a cost in nats, and puts in order the shots that are otherwise alike.
    """
    effort = _NATS_PER_E_FOLD * (np.log1p(iterations) + np.log1p(np.minimum(doubt, 100) / 100))
    gaps = np.minimum(gaps, _NEAR + _FAR_TRUST * (gaps - _NEAR))
    return np.maximum(np.minimum(gaps, MOST_CONFIDENCE - effort), 0)


def combine_confidence(total: NDArray[np.float64], part: NDArray[np.float64]) -> None:
    """In place. The whole is right if each of two independent parts is."""
    total[:] = -np.logaddexp(np.logaddexp(-total, -part), -total - part)
