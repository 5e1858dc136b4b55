"""How sure a decoder is of a shot, in nats: about the gap in cost to the next logical class."""

import numpy as np
from numpy.typing import NDArray

#: That of a shot with no detection event.
MOST_CONFIDENCE = 30.0
_NATS_PER_E_FOLD = 3.0


def confidence_from(
    gaps: NDArray[np.float64], iterations: NDArray[np.int64], doubt: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The gap to the nearest rival that was found, or less: the longer a search took, the more it missed.

    `doubt` is a cost in nats, and puts in order the shots that are otherwise alike.
    """
    effort = _NATS_PER_E_FOLD * (np.log1p(iterations) + np.log1p(np.minimum(doubt, 100) / 100))
    return np.maximum(np.minimum(gaps, MOST_CONFIDENCE - effort), 0)
