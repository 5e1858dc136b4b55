"""What the shots say of each error, from the exact likelihood of the detectors around it.

On an error's own detectors alone, the likeliest probabilities are the closed forms from the detectors'
correlations, such as p_ij for a pair. Each further detector takes noise out, since it tells of other
causes. The slope of any such likelihood is zero on average at the true model, on every graph.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import kl_div

from sagms_sinter.analyses.fitting.channels import Channels
from sagms_sinter.analyses.fitting.kernels.patterns import Lists, Tallies, choose_neighbourhoods, score, tally
from sagms_sinter.analyses.fitting.shots import DetectorBits
from sagms_sinter.analyses.fitting.shrinkage import outlier_threshold

Floats = NDArray[np.float64]

#: The detectors of a neighbourhood: as many as keep the patterns of all errors within this number.
_NARROWEST, _WIDEST, _PATTERNS = 7, 12, 1 << 25


class Neighbourhoods:
    """`flips` has a row for each error, none of them empty, and `guesses` are above 0."""

    def __init__(
        self, flips: sparse.csr_array, guesses: Floats, shots: DetectorBits, channels: Channels | None = None
    ) -> None:
        count, detectors = flips.shape
        self._detectors_of, self._errors_of = (_lists(each) for each in (flips, flips.T.tocsr()))
        # Where an error has too many detectors, those that the fewest others flip tell it apart the best.
        owners = np.repeat(np.arange(count), np.diff(flips.indptr))
        order = np.lexsort((np.diff(self._errors_of.start)[flips.indices], owners))
        self._detectors_of.members[:] = flips.indices[order]
        width = max((_PATTERNS // count).bit_length() - 1, _NARROWEST)
        room = np.minimum(np.maximum(np.diff(flips.indptr), width), _WIDEST)
        chosen, sizes = Lists(_starts(room), np.full(room.sum(), -1, np.int32)), np.zeros(count, np.int64)
        scratch = np.zeros(detectors), np.zeros(detectors + 1, np.int32)
        choose_neighbourhoods(self._detectors_of, self._errors_of, guesses, *scratch, chosen, sizes)
        self._tallies = Tallies(
            Lists(_starts(sizes), chosen.members[chosen.members >= 0]),
            _starts(1 << sizes),
            np.zeros((1 << sizes).sum(), np.uint32),
        )
        for block in shots.blocks():
            tally(self._tallies, block, np.zeros(block.shape[1], np.uint16))
        self._channels = channels = channels or Channels.of(flips, guesses, [])
        self._rows_of, self._main_channels = _lists(channels.flips.T.tocsr()), channels.main_channels()
        self._scratch = np.zeros(channels.flips.shape[0], np.uint16), np.zeros((6, 1 << _WIDEST))
        self._shots = shots.count

    def evidence(self, probabilities: Floats, errors: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """For each of the errors, a count and a number of shots whose Poisson likelihood has the same slope
        and curvature as its own, with all other errors held. They are less where it has look-alikes."""
        own, (slope, curvature, jump) = probabilities[errors], self._derivatives(probabilities, errors)
        # Such a count cannot speak for an error whose guess is far below its look-alikes'. So where
        # Bennett's bound shows that one does occur, it is weighed a step of Newton's method further on.
        usual, step = curvature / jump**2 + 1e-100, slope / (curvature + 1e-100)
        surprise = kl_div(usual + np.maximum(slope, 0) / jump, usual)
        hidden = np.flatnonzero((step > 10 * own) & (surprise > outlier_threshold(len(probabilities))))
        if len(hidden):
            probabilities = probabilities.copy()
            own[hidden] = probabilities[errors[hidden]] = np.minimum(own + step, 0.25)[hidden]
            slope[hidden], curvature[hidden], _ = self._derivatives(probabilities, errors[hidden])
        shots = np.maximum(np.clip(own * curvature, 1e-9, 2 * self._shots), -slope)
        return own * (shots + slope), shots

    def _derivatives(self, probabilities: Floats, errors: NDArray[np.int64]) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood's slope, its expected curvature, and the most that a shot adds to the slope."""
        biases, out = 1 - 2 * self._channels.independent(probabilities), np.zeros((len(errors), 3))
        score(
            self._tallies,
            self._detectors_of,
            self._rows_of,
            biases,
            self._main_channels,
            errors,
            *self._scratch,
            out,
        )
        own = biases[errors]
        return out[:, 0] / own, self._shots * out[:, 1] / own**2, np.maximum(out[:, 2], 1e-9) / own


def _lists(rows: sparse.csr_array) -> Lists:
    return Lists(rows.indptr.astype(np.int64), rows.indices.astype(np.int32))


def _starts(sizes: NDArray[np.integer]) -> NDArray[np.int64]:
    return np.append(0, np.cumsum(sizes)).astype(np.int64)
