"""Decoding a shot in stretches, as its detectors arrive."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

#: The columns of a timetable, which has a row for each step of an engine's work: how many detectors must
#: have arrived, the first that it reads, the first that it settles, and the first that it leaves.
DUE, READS, SETTLES, LEAVES = range(4)

Odds: TypeAlias = NDArray[np.float64] | sparse.csr_array | None


class Stretch(NamedTuple):
    """Asks for the steps that are due after `begin` detectors and by `end`, to be added to the outputs."""

    begin: int
    end: int
    carry: NDArray[np.uint64]  # [shot][word]: the detectors that committed errors flip


def due_steps(timetable: NDArray[np.int64], stretch: Stretch | None) -> slice:
    """The rows of a sorted timetable that a call takes."""
    if stretch is None:
        return slice(None)
    return slice(*np.searchsorted(timetable[:, DUE], stretch[:2], "right"))


def between(syndromes: NDArray[np.uint64], begin: int, end: int) -> NDArray[np.uint64]:
    """With every other bit cleared."""
    mask = (1 << end) - (1 << max(begin, 0))
    return syndromes & np.frombuffer(mask.to_bytes(8 * syndromes.shape[1], "little"), np.uint64)
