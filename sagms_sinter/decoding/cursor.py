"""Taking shots through an engine's steps in stretches, and going back where its model repeats."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.decoding.checked import CheckedEngine
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.common.stretches import Stretch, between
from sagms_sinter.gf2.kernels.products import BitMatrix, add_product
from sagms_sinter.gf2.words import words_for


class Fold(NamedTuple):
    """A long model is a short one in which the steps of one period are taken again and again."""

    turn: int  # the count of detectors at which it goes back
    period: int  # by how many
    times: int
    #: From the parities of the even sets at `turn` to those a period before, and to what must be even.
    carried: BitMatrix
    closed: BitMatrix


def shifted(words: NDArray[np.uint64], bits: int, count: int) -> NDArray[np.uint64]:
    """`count` words of each row, from this bit on."""
    some = np.zeros((len(words), count + 1), np.uint64)
    held = words[:, bits >> 6 : (bits >> 6) + count + 1]
    some[:, : held.shape[1]] = held
    return some[:, :-1] >> np.uint64(bits & 63) | some[:, 1:] << np.uint64(63 - (bits & 63)) << np.uint64(1)


class StreamCursor:
    def __init__(self, engine: CheckedEngine, fold: Fold | None, out: Outputs) -> None:
        self._engine, self._fold, self._out = engine, fold, engine.begin(out)
        self._detectors = engine.even_sets.shape[1]
        self._carry = np.zeros((len(out.iterations), words_for(self._detectors)), np.uint64)
        self._parities, self._times_left = engine.parities(self._carry), fold.times if fold else 0
        #: The detectors that it has been given, and by how many the short model's numbers lag the long one's.
        self.known, self.lag = -1, 0

    @property
    def stop(self) -> int:
        """How far it can go before `rewind`."""
        return self._fold.turn if self._fold and self._times_left else self._detectors

    def advance(self, syndromes: NDArray[np.uint64], end: int) -> None:
        self._engine.inner.run(syndromes, self._out, Stretch(self.known, end, self._carry))
        if self._parities.size:
            self._parities ^= self._engine.parities(between(syndromes, self.known, end))
        self.known = end

    def rewind(self) -> int:
        """At `stop`. Returns by how many detectors it went back: 0 at the end of the shot."""
        fold = self._fold
        if fold is None or self._times_left == 0:
            self._engine.conclude(self._out, self._parities)
            return 0
        if self._parities.any():
            carried, closed = np.zeros((2, *self._parities.shape), np.uint64)
            add_product(fold.carried, self._parities, carried)
            add_product(fold.closed, self._parities, closed)
            self._parities = carried
            self._out.unconverged[:] |= closed.any(axis=1)
        self._carry = shifted(self._carry, fold.period, self._carry.shape[1])
        self.known, self.lag, self._times_left = (
            self.known - fold.period,
            self.lag + fold.period,
            self._times_left - 1,
        )
        return fold.period
