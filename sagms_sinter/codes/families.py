"""Bicycle codes, and the catalogue of named codes."""

import numbers
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.limits import require_code_size
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.gf2 import spans as gf2

Polynomial = str | Iterable[int] | Iterable[tuple[int, int]]

_FACTOR = r"([xy])(?:\^?(\d{1,9})|\^(-\d{1,9}))?"
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹−·", "0123456789-*") | {ord("⁻"): "^-"}


def generalized_bicycle_code(order: int, a: str | Iterable[int], b: str | Iterable[int]) -> StabilizerCode:
    """The code with H_X = [A | B] and H_Z = [Bᵀ | Aᵀ] for circulants A and B, with every row kept.

    Args:
        order: The size ℓ of the circulants.
        a: A polynomial in x, as text or as a list of exponents.
        b: The same, for B.

    Examples:
        >>> generalized_bicycle_code(23, [0, 5, 8, 12], "1 + x + x^5 + x^7")
        <StabilizerCode [[46,2]] with 46 checks>
    """
    for polynomial in (a, b):
        if isinstance(polynomial, str) and "y" in polynomial.lower():
            raise ValueError(
                f"{polynomial!r} uses y; a generalized bicycle code has x alone, a bivariate one both"
            )
    return bivariate_bicycle_code(order, 1, a, b)


def bivariate_bicycle_code(x_order: int, y_order: int, a: Polynomial, b: Polynomial) -> StabilizerCode:
    """The same construction from polynomials in x and y, as text or as pairs of exponents.

    Examples:
        >>> bivariate_bicycle_code(12, 6, "x^3 + y + y^2", [(0, 3), (1, 0), (2, 0)])
        <StabilizerCode [[144,12]] with 144 checks>
    """
    for order in (x_order, y_order):
        if not isinstance(order, numbers.Integral) or order < 1:
            raise ValueError(f"the order of a variable must be a whole number from 1 up, not {order!r}")
    return _two_block_code(_circulant(x_order, y_order, a), _circulant(x_order, y_order, b))


class BicycleTerms(NamedTuple):
    x_order: int
    y_order: int
    a: list[tuple[int, int]]
    b: list[tuple[int, int]]


def bicycle_terms(hx: sparse.csr_array, hz: sparse.csr_array) -> BicycleTerms | None:
    """The polynomials that give exactly these matrices, if any do."""
    size = hx.shape[0]
    if size == 0 or not hx.shape == hz.shape == (size, 2 * size):
        return None
    first_row = hx[[0]].indices.tolist()
    for y_order in (order for order in range(1, size + 1) if size % order == 0):
        a, b = ([divmod(q % size, y_order) for q in first_row if q // size == block] for block in (0, 1))
        if a and b:
            left, right = (_circulant(size // y_order, y_order, terms) for terms in (a, b))
            if (hx != sparse.hstack([left, right])).nnz == (hz != sparse.hstack([right.T, left.T])).nnz == 0:
                return BicycleTerms(size // y_order, y_order, a, b)
    return None


def monomial_columns(x_order: int, y_order: int, i: int, j: int) -> NDArray[np.int64]:
    """The column of the one in each row of x^i y^j."""
    row_x, row_y = np.divmod(np.arange(int(x_order) * int(y_order), dtype=np.int64), y_order)
    return (row_x + i % x_order) % x_order * y_order + (row_y + j % y_order) % y_order


def _two_block_code(a: sparse.sparray, b: sparse.sparray) -> StabilizerCode:
    return StabilizerCode.from_css(sparse.hstack([a, b]), sparse.hstack([b.T, a.T]))


def _circulant(x_order: int, y_order: int, polynomial: Polynomial) -> sparse.csr_array:
    size = int(x_order) * int(y_order)
    terms = _terms(polynomial)
    require_code_size(2 * size, 2 * size, 4 * size * len(terms))
    columns = np.concatenate([monomial_columns(x_order, y_order, i, j) for i, j in terms])
    rows = np.tile(np.arange(size), len(terms))
    return gf2.odd_entries(
        sparse.coo_array((np.ones(len(rows), np.int64), (rows, columns)), shape=(size, size))
    )


def _terms(polynomial: Polynomial) -> list[tuple[int, int]]:
    if isinstance(polynomial, str):
        return [_parse_term(term, polynomial) for term in polynomial.split("+")]
    terms = []
    for term in polynomial:
        powers = np.atleast_1d(term)
        if powers.shape not in ((1,), (2,)) or powers.dtype.kind not in "iu":
            raise ValueError(f"the term {term!r} must be an exponent of x, or a pair of exponents of x and y")
        terms.append((int(powers[0]), int(powers[1:].sum())))
    if not terms:
        raise ValueError("a polynomial needs at least one term")
    return terms


def _parse_term(term: str, polynomial: str) -> tuple[int, int]:
    text = term.strip().lower().translate(_SUPERSCRIPTS).replace("**", "^")
    text = re.sub(r"\^\s*(?:\{\s*(-?\d+)\s*\}|\(\s*(-?\d+)\s*\))", r"^\1\2", text)
    if text != "1" and not re.fullmatch(rf"{_FACTOR}(\s*\*?\s*{_FACTOR})*", text):
        raise ValueError(
            f"cannot read the term {term.strip()!r} of {polynomial!r}; write it as 1, x, y^2, x^-1 or x^3*y"
        )
    powers = {"x": 0, "y": 0}
    for variable, exponent, negative in re.findall(_FACTOR, text):
        powers[variable] += int(exponent or negative or 1)
    return powers["x"], powers["y"]


def _ghp_882_24() -> StabilizerCode:
    a = sum(
        sparse.kron(_circulant(7, 1, [-i]), _circulant(63, 1, [power])) for i, power in enumerate((27, 54, 0))
    )
    return _two_block_code(a, sparse.kron(sparse.eye_array(7), _circulant(63, 1, [0, 1, 6])))


_gb = partial(partial, generalized_bicycle_code)
_bb = partial(partial, bivariate_bicycle_code)

#: The `gb` and `ghp` codes are Panteleev and Kalachev's, but for the stand-in `gb_126_20`, and the
#: `bb` codes are those of Bravyi et al. Stored results depend on each matrix, row for row.
CATALOGUE: dict[str, Callable[[], StabilizerCode]] = {
    "gb_46_2": _gb(23, [0, 5, 8, 12], [0, 1, 5, 7]),
    "gb_48_6": _gb(24, [0, 2, 8, 15], [0, 2, 12, 17]),
    "gb_126_20": _gb(63, [0, 5, 7, 8, 20, 29, 42, 52], [0, 4, 5, 12, 14, 31, 50, 61]),
    "gb_126_28": _gb(63, [0, 1, 14, 16, 22], [0, 3, 13, 20, 42]),
    "gb_180_10": _gb(90, [0, 28, 80, 89], [0, 2, 21, 25]),
    "gb_254_28": _gb(127, [0, 15, 20, 28, 66], [0, 58, 59, 100, 121]),
    "gb_900_50": _gb(450, [0, 97, 372, 425], [0, 50, 265, 390]),
    "ghp_882_24": _ghp_882_24,
    "bb_72_12": _bb(6, 6, "x^3 + y + y^2", "y^3 + x + x^2"),
    "bb_90_8": _bb(15, 3, "x^9 + y + y^2", "1 + x^2 + x^7"),
    "bb_108_8": _bb(9, 6, "x^3 + y + y^2", "y^3 + x + x^2"),
    "bb_144_12": _bb(12, 6, "x^3 + y + y^2", "y^3 + x + x^2"),
    "bb_288_12": _bb(12, 12, "x^3 + y^2 + y^7", "y^3 + x + x^2"),
}

_NICKNAMES = {"gross": "bb_144_12", "two-gross": "bb_288_12"}
#: The distances by which people name these codes. `distance_bound` has proved each.
DISTANCES = {
    "gb_46_2": 9,
    "gb_48_6": 8,
    "gb_126_20": 14,
    "gb_126_28": 8,
    "gb_180_10": 18,
    "gb_900_50": 15,
    "bb_72_12": 6,
    "bb_90_8": 10,
    "bb_108_8": 10,
    "bb_144_12": 12,
    "bb_288_12": 18,
}
#: What it has proved of the others.
DISTANCE_BOUNDS = {"gb_254_28": (18, 20), "ghp_882_24": (22, 24)}


def catalogue_name(text: str) -> str | None:
    """The catalogue's name for what people call a code, in any case.

    Examples:
        >>> [catalogue_name(text) for text in ("Gross", "[[144, 12, 12]]", "BB_72_12", "[[144,12,3]]")]
        ['bb_144_12', 'bb_144_12', 'bb_72_12', None]
    """
    text = text.strip().lower()
    if found := re.fullmatch(r"\[\[(\d+),(\d+)(?:,(\d+))?\]\]", "".join(text.split())):
        fits = (
            name for name in CATALOGUE if name.endswith(f"_{found[1]}_{found[2]}") and name not in CAVEATS
        )
        return next((name for name in fits if found[3] in (None, str(DISTANCES.get(name)))), None)
    return text if text in CATALOGUE else _NICKNAMES.get(text.replace("_", "-"))


#: What must be said wherever a code is shown.
CAVEATS = {"gb_126_20": "a stand-in for the paper's [[126,20]] code, with the same n, k and check weight"}
