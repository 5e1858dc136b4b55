"""Which shots count: post-selection on detectors and observables, as sinter does it."""

from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray


class Selection(NamedTuple):
    """Bit-packed masks, or None for an empty one."""

    detectors: NDArray[np.uint8] | None = None  # a shot in which one fires is discarded
    observables: NDArray[np.uint8] | None = None  # and so is one that mispredicts one of these

    @property
    def any(self) -> bool:
        return self.detectors is not None or self.observables is not None

    def keywords(self) -> dict[str, Any]:
        """As the public functions take it."""
        return {"postselect": self.detectors, "postselect_observables": self.observables}


KEEP_ALL = Selection()


def selection_of(
    detectors: Any, observables: Any, source: stim.Circuit | stim.DetectorErrorModel
) -> Selection:
    """From the public functions' `postselect` and `postselect_observables`."""
    return Selection(
        packed_mask("postselect", detectors, source.num_detectors, "detector"),
        packed_mask("postselect_observables", observables, source.num_observables, "observable"),
    )


def any_of(rows: NDArray[np.uint8], mask: NDArray[np.uint8] | None) -> NDArray[np.bool_]:
    """Whether each row has one of the mask's bits."""
    return np.zeros(len(rows), np.bool_) if mask is None else any_bit(rows & mask)


def any_bit(rows: NDArray[np.unsignedinteger]) -> NDArray[np.bool_]:
    """`rows.any(axis=1)`, which spends longer on starting a short row than a fast decoder does on a shot."""
    found = np.zeros(len(rows), np.bool_)
    if rows.size and rows.max():
        found[np.flatnonzero(rows.ravel() != 0) // rows.shape[1]] = True
    return found


def packed_mask(name: str, mask: Any, count: int, noun: str) -> NDArray[np.uint8] | None:
    """From a truth value for each of `count` things, or from those bits as sinter packs them."""
    if mask is None:
        return None
    given, size = np.asarray(mask), (count + 7) // 8
    if given.shape == (count,) and given.dtype.kind in "biu" and np.isin(given, (0, 1)).all():
        bits = given.astype(np.bool_)
    elif given.shape == (size,) and given.dtype == np.uint8:
        bits = np.unpackbits(given, bitorder="little").astype(np.bool_)
        if bits[count:].any():
            raise ValueError(f"{name} has a bit set past the last of the {count} {noun}s; clear it")
    else:
        raise ValueError(
            f"{name} must be True or False for each of the {count} {noun}s, or those bits packed into "
            f"{size} uint8 as for sinter, but has shape {given.shape} and dtype {given.dtype}; "
            f"from a list of indices, make np.isin(range({count}), indices)"
        )
    return np.packbits(bits, bitorder="little") if bits.any() else None
