"""Families of codes by distance. Stored results depend on each matrix, row for row."""

import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sagms_sinter.codes.limits import require_code_size
from sagms_sinter.codes.paulis import X, Z
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.codes.subsystem import SubsystemCode
from sagms_sinter.gf2 import spans as gf2

#: The number of qubits, and the qubits of each X check and of each Z check.
_Checks = tuple[int, list[list[int]], list[list[int]]]


def _surface(d: int) -> _Checks:
    """Rotated: the squares of a chessboard, with half squares of X on two sides and of Z on the others."""
    checks: tuple[list[list[int]], ...] = ([], [])
    for top, left in itertools.product(range(-1, d), repeat=2):
        corners = itertools.product((top, top + 1), (left, left + 1))
        qubits = [row * d + column for row, column in corners if 0 <= row < d and 0 <= column < d]
        is_x = (top + left) % 2 == 0
        if len(qubits) == 4 or (len(qubits) == 2 and is_x == (top in (-1, d - 1))):
            checks[not is_x].append(qubits)
    return d * d, checks[0], checks[1]


def _toric(d: int) -> _Checks:
    """Kitaev's: a qubit on each edge of a d × d torus, X checks on vertices and Z checks on faces."""

    def across(row: int, column: int) -> int:
        return row % d * d + column % d

    def down(row: int, column: int) -> int:
        return d * d + across(row, column)

    cells = list(itertools.product(range(d), repeat=2))
    return (
        2 * d * d,
        [[across(r, c), across(r, c - 1), down(r, c), down(r - 1, c)] for r, c in cells],
        [[across(r, c), across(r + 1, c), down(r, c), down(r, c + 1)] for r, c in cells],
    )


def _colour(d: int) -> _Checks:
    """Hexagonal: of the points of a triangle on the triangular lattice, a third are faces' centres."""
    side = 3 * (d - 1) // 2
    points = [(a, b) for a in range(side + 1) for b in range(side + 1 - a)]
    qubits = {point: index for index, point in enumerate((a, b) for a, b in points if (a - b) % 3 != 1)}
    steps = (1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)
    faces = [
        [qubits[a + i, b + j] for i, j in steps if (a + i, b + j) in qubits]
        for a, b in points
        if (a, b) not in qubits
    ]
    return len(qubits), faces, faces


def _bacon_shor(d: int) -> _Checks:
    """Its gauge operators: XX on neighbours in a column, and ZZ on neighbours in a row."""
    return d * d, [[q, q + d] for q in range(d * d - d)], [[q, q + 1] for q in range(d * d) if (q + 1) % d]


def _code(checks: _Checks, kind: type[StabilizerCode] = StabilizerCode) -> StabilizerCode:
    return kind.from_css(*(gf2.matrix_from_supports(rows, checks[0]) for rows in checks[1:]))


def _xzzx(d: int) -> StabilizerCode:
    """The rotated surface code with a Hadamard gate on every other qubit, so each square reads XZZX."""
    surface = _code(_surface(d))
    checks, logicals = surface.check_matrix, surface.logical_operators
    for matrix in (checks, logicals):
        matrix.data[np.add(*np.divmod(matrix.indices, d)) % 2 == 1] ^= X ^ Z
    code = StabilizerCode(checks)
    # Those found from the checks have X and Z swapped at even d, so a basis would depend on the noise model.
    code._logical_operators = logicals
    return code


_FAMILIES: dict[str, Callable[[int], StabilizerCode]] = {
    "surface": lambda d: _code(_surface(d)),
    "toric": lambda d: _code(_toric(d)),
    "color": lambda d: _code(_colour(d)),
    "xzzx": _xzzx,
    "bacon_shor": lambda d: _code(_bacon_shor(d), SubsystemCode),
}
_SPELLINGS = {"colour": "color", "rotated_surface": "surface"}
LATTICE_FORMS = "surface:D, toric:D, color:D, xzzx:D or bacon_shor:D"


class Lattice(NamedTuple):
    family: str
    distance: int

    def __str__(self) -> str:
        return f"{self.family}:{self.distance}"

    def code(self) -> StabilizerCode:
        square = self.distance**2
        require_code_size(0, {"toric": 2 * square, "color": (3 * square + 1) // 4}.get(self.family, square))
        return _FAMILIES[self.family](self.distance)


def lattice_named(text: str) -> Lattice | None:
    """None where the text names no family.

    Examples:
        >>> lattice_named("Colour: 5"), lattice_named("gross")
        (Lattice(family='color', distance=5), None)
    """
    name, _, size = (part.strip() for part in text.lower().partition(":"))
    if (family := _SPELLINGS.get(spelt := name.replace("-", "_"), spelt)) not in _FAMILIES:
        return None
    found = re.fullmatch(r"(?:d\s*=?\s*)?([0-9]{1,9})", size)
    if not found or int(found[1]) < 2:
        raise ValueError(
            f"cannot read {text!r}; give one distance from 2 up, as {name}:5, or several as {name}:3 {name}:5"
        )
    if family == "color" and int(found[1]) % 2 == 0:
        raise ValueError(f"{text!r} does not exist: a triangular colour code has an odd distance, from 3 up")
    return Lattice(family, int(found[1]))
