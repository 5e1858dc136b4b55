"""Reading a model's text, as Stim prints it without tags. That is many times quicker than Stim's objects."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.simd.jit import kernel

_SPACE, _NEWLINE, _CLOSE, _ZERO, _NINE, _DETECTOR, _OBSERVABLE = b" \n)09DL"
#: The first letters of `error`, `shift_detectors`, `repeat`, and a block's end.
_ERROR, _SHIFT, _REPEAT, _END = b"esr}"
_BEFORE_PROBABILITY = len("error(")
_MIXER = 0x9E3779B97F4A7C15


class Lines(NamedTuple):
    """A *turn* is a line that shifts the detectors, or begins or ends a block."""

    target_start: NDArray[np.int64]  # [error + 1]
    targets: NDArray[np.int64]  # detectors, then observables
    probability_at: NDArray[np.int64]  # [error]: its place in the text
    probability_hash: NDArray[np.uint64]  # [error]: of its text
    turn_at: NDArray[np.int64]  # [turn]: its place in the text
    errors_before: NDArray[np.int64]  # [turn]


def room_for(text: bytes) -> Lines:
    """A line takes two bytes at least, a target three and an error nine. Unused pages cost nothing."""
    errors, targets, turns = (len(text) // least + 2 for least in (9, 3, 2))
    return Lines(
        target_start=np.zeros(errors, np.int64),
        targets=np.empty(targets, np.int64),
        probability_at=np.empty(errors, np.int64),
        probability_hash=np.empty(errors, np.uint64),
        turn_at=np.empty(turns, np.int64),
        errors_before=np.empty(turns, np.int64),
    )


@kernel
def read_lines(text: NDArray[np.uint8], num_detectors: int, out: Lines) -> tuple[int, int]:
    """Returns the numbers of errors and of turns. The text must end with a newline."""
    at = errors = turns = size = 0
    while at < len(text):
        while text[at] == _SPACE:
            at += 1
        first = text[at]
        if first == _ERROR:
            at += _BEFORE_PROBABILITY
            out.probability_at[errors], mixed = at, np.uint64(0)
            while text[at] != _CLOSE:
                mixed = (mixed ^ mixed >> np.uint64(32) ^ np.uint64(text[at])) * np.uint64(_MIXER)
                at += 1
            while text[at] != _NEWLINE:
                letter = text[at]
                at += 1
                if (letter == _DETECTOR) | (letter == _OBSERVABLE):
                    number = 0
                    while (text[at] >= _ZERO) & (text[at] <= _NINE):
                        number = 10 * number + text[at] - _ZERO
                        at += 1
                    out.targets[size] = number + num_detectors * (letter == _OBSERVABLE)
                    size += 1
            out.probability_hash[errors], out.target_start[errors + 1] = mixed, size
            errors += 1
        elif (first == _SHIFT) | (first == _REPEAT) | (first == _END):
            out.turn_at[turns], out.errors_before[turns] = at, errors
            turns += 1
        while text[at] != _NEWLINE:
            at += 1
        at += 1
    return errors, turns
