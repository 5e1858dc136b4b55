"""The qubits of a family's member, from those of the members that are known."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sagms_sinter.analyses.scaling.family import Floats, NoAnswerError, Quantity

#: A lattice's parabola is about (d - s)² with a small s. Through three counts of a cube, s is above this.
_MOST_SHIFT = 1.25


class Formula(NamedTuple):
    text: str
    at: Callable[[Floats], Floats]
    #: How many counts it takes to fix it. Only further ones check it.
    parameters: int


@dataclass(frozen=True)
class Footprint:
    known: Mapping[float, float]
    formula: Formula
    #: Other formulas that the counts allow, where none is exact.
    competitors: tuple[Formula, ...] = ()

    @property
    def misfit(self) -> float:
        """The largest share by which the formula misses a known count."""
        sizes, counts = np.array(list(self.known.items()), np.float64).T
        return float(abs(self.formula.at(sizes) / counts - 1).max())

    @property
    def is_checked(self) -> bool:
        """Whether it gives every known count, and more of them than it takes to fix it."""
        return not self.competitors and len(self.known) > self.formula.parameters

    def is_guess(self, distance: float) -> bool:
        return not self.is_checked and distance not in self.known

    def qubits(self, distance: Quantity) -> Quantity:
        """The interval spans the competitors too."""
        value, low, high = (
            [self._count(formula, size) for formula in (self.formula, *self.competitors)] for size in distance
        )
        return Quantity(value[0], min(low), max(high))

    def _count(self, formula: Formula, size: float) -> float:
        if size in self.known or np.isinf(size):
            return self.known.get(size, size)
        count = max(formula.at(np.array([max(size, 1.0)]))[0], 1)
        return float(np.ceil(count - min(1e-9 * count, 0.5)))


def footprint_of(known: Mapping[float, float]) -> Footprint:
    """The simplest formula that gives every count, or else the nearest power of d."""
    if len(known) < 2:
        raise NoAnswerError("the metadata has no qubit counts; add `qubits`, or name their key")
    sizes, counts = np.array(sorted(known.items()), np.float64).T
    exponent, level = np.polyfit(np.log(sizes), np.log(counts), 1)
    for formula in _candidates(sizes, counts, exponent, level):
        if np.allclose(formula.at(sizes), counts, 1e-11, 1e-6):
            return Footprint(known, formula)
    whole = max(round(exponent), 1)
    competitors = (
        _shifted(np.polyfit(sizes[-2:], counts[-2:] ** (1 / whole), 1), whole),
        _polynomial(np.insert(np.polyfit(sizes[-2:] ** whole, counts[-2:], 1), 1, np.zeros(whole - 1))),
    )
    return Footprint(known, _power(np.exp(level), exponent), competitors)


def _candidates(sizes: Floats, counts: Floats, exponent: float, level: float) -> Iterator[Formula]:
    """Any two counts lie on a power and any three on a parabola, so there only round numbers count."""
    whole = max(round(exponent), 1)
    yield _power(counts[0] / sizes[0] ** whole, whole)
    if len(sizes) > 2:
        yield _power(np.exp(level), exponent)
    yield _shifted(np.round(np.polyfit(sizes, counts ** (1 / whole), 1)), whole)
    for degree in range(2, min(len(sizes), 4)):
        terms = np.round(24 * np.polyfit(sizes, counts, degree)) / 24
        if terms[0] > 0 and (len(sizes) > degree + 1 or terms[1] >= -degree * _MOST_SHIFT * terms[0]):
            yield _polynomial(terms)


def _power(factor: float, exponent: float) -> Formula:
    return Formula(_term(factor, exponent), lambda sizes: factor * sizes**exponent, 2)


def _polynomial(terms: Floats) -> Formula:
    parts = [_term(factor, len(terms) - 1 - index) for index, factor in enumerate(terms) if factor]
    return Formula(
        " + ".join(parts).replace("+ -", "- "),
        lambda sizes: np.asarray(np.polyval(terms, sizes), np.float64),
        len(terms),
    )


def _shifted(line: Floats, exponent: int) -> Formula:
    inner = _polynomial(line)
    text = inner.text if exponent == 1 else f"({inner.text})^{exponent}"
    return Formula(text, lambda sizes: np.maximum(inner.at(sizes), 0) ** exponent, 2)


def _term(factor: float, exponent: float) -> str:
    number, power = f"{factor:.4g}", {"0": "", "1": "d"}.get(f"{exponent:.4g}", f"d^{exponent:.4g}")
    return power if power and number == "1" else f"{number} {power}".strip()
