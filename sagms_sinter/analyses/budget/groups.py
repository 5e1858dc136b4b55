"""Which group each noise channel of a circuit belongs to: by its tag or kind, its qubits, or its round."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence

import stim

from sagms_sinter.circuits.instructions import Instruction, walk

Group = str | int
GATES, IDLING, RESETS, MEASUREMENTS = "gates", "idling", "resets", "measurements"
_FLIPS = "X_ERROR", "Y_ERROR", "Z_ERROR"
_NO_GATES = "I", "II"


def pieces_of(circuit: stim.Circuit) -> list[Instruction]:
    """Each gate, channel and annotation by itself, in the order that they run."""
    return walk(circuit, lambda line: [] if line.name == "SHIFT_COORDS" else line.split())


def by_kind(pieces: Sequence[Instruction]) -> Iterator[tuple[Group, ...]]:
    """A channel goes with what its qubits last did since a TICK, unless it flips what is measured next.

    The first channel after a reset is the reset's even then.
    """
    following = [""] * len(pieces)
    upcoming: dict[int, str] = {}
    for index, piece in reversed(list(enumerate(pieces))):
        if piece.name == "TICK":
            upcoming = {}
        elif piece.is_channel and piece.qubits:
            following[index] = upcoming.get(piece.qubits[0], "")
        else:
            upcoming |= dict.fromkeys(piece.qubits, MEASUREMENTS if piece.is_measurement else "")
    last: dict[int, str] = {}
    just_reset: set[int] = set()
    for piece, after in zip(pieces, following, strict=True):
        kind = MEASUREMENTS
        if piece.name == "TICK":
            last, just_reset = {}, set()
        elif piece.is_channel:
            if not (piece.name in _FLIPS and after and just_reset.isdisjoint(piece.qubits)):
                kind = next((last[qubit] for qubit in piece.qubits if qubit in last), IDLING)
            just_reset -= set(piece.qubits)
        elif piece.name not in _NO_GATES:
            resets = piece.gate.is_reset
            last |= dict.fromkeys(
                piece.qubits, RESETS if resets else MEASUREMENTS if piece.is_measurement else GATES
            )
            (just_reset.update if resets else just_reset.difference_update)(piece.qubits)
        yield (piece.tag or kind,)


def by_qubit(pieces: Sequence[Instruction]) -> Iterator[tuple[Group, ...]]:
    """The qubits of one channel share it equally."""
    return (tuple(dict.fromkeys(piece.qubits)) for piece in pieces)


def by_round(pieces: Sequence[Instruction]) -> Iterator[tuple[Group, ...]]:
    """A round ends with the last measurement before one that repeats one of its own.

    The noise from there up to a TICK or a detector is still its own.
    """
    starts, measured, last = [], set[tuple[object, ...]](), 0
    for index, piece in enumerate(pieces):
        if piece.is_measurement and piece.qubits:
            factors = re.split(r"[* ]", piece.targets.replace("!", ""))
            what = (piece.name, *sorted(factors)) if len(piece.qubits) > 1 else (*piece.qubits,)
            if what in measured:
                rest = (place for place in range(last + 1, index) if not pieces[place].is_channel)
                starts.append(next(rest, last + 1))
                measured = set()
            measured.add(what)
            last = index
    ends = [*starts, len(pieces)]
    for number, (start, end) in enumerate(itertools.pairwise([0, *ends])):
        yield from itertools.repeat((number,), end - start)


#: Each gives every piece's groups, of which only those of the noisy ones matter.
GROUPINGS: dict[str, Callable[[Sequence[Instruction]], Iterator[tuple[Group, ...]]]] = {
    "kind": by_kind,
    "qubit": by_qubit,
    "round": by_round,
}
