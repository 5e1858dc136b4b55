"""What is to be decoded, as passes and routes see it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter import presets
from sagms_sinter.codes.stabilizer import X
from sagms_sinter.decoding.columns import errors_of_qubits
from sagms_sinter.engines.common.confidence import MOST_CONFIDENCE
from sagms_sinter.engines.interface import ModelEngine
from sagms_sinter.gf2.parities import even_sets
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.dem.parities import unused_detectors
from sagms_sinter.models.dem.pivots import Heralds
from sagms_sinter.models.dem.sources import Sources
from sagms_sinter.models.qubits.model import QubitModel, qubits_of_errors
from sagms_sinter.models.qubits.tanner import TannerGraph, tanner_graph
from sagms_sinter.models.splitting.halves import Halves, halves_of

_MOST_CHECKS = 3000


@dataclass(frozen=True)
class Options:
    """What a decoder asks of every engine.

    Args:
        windowed: False decodes whole, however long the model is.
        solves_both: Whether a side with no observable gets the same care as the other.
        width: That of class sums, or None for none.
        largest_table: The most detectors and observables of a part that gets a table, in place of the preset.
    """

    windowed: bool = True
    solves_both: bool = False
    width: int | None = None
    largest_table: int | None = None

    @property
    def table_bits(self) -> int:
        usual = presets.routing.TABLE_BITS if self.width is None else presets.routing.COSET_TABLE_BITS
        return self.largest_table or usual

    @property
    def least_confidence(self) -> float:
        """Among many classes, the likeliest can be less likely than the others together."""
        return 0.0 if self.width is None else -MOST_CONFIDENCE


@dataclass(frozen=True)
class Problem:
    """Errors to be found from their detectors.

    Args:
        noise: A model's errors, which an engine may regroup, or a graph whose qubits a correction keeps.
        binary: Whether the graph is a matrix, whose only Pauli is X.
        sources: The errors whose probabilities come with each shot.
        heralds: What each herald that was taken out makes likelier.
        original: The errors before they were rewritten, if an engine may decode those instead.
        tabulated: Whether each of its parts is small enough for a table.
    """

    noise: IndependentErrors | TannerGraph
    options: Options
    binary: bool = False
    sources: Sources | None = None
    heralds: Heralds | None = None
    original: IndependentErrors | None = None
    tabulated: bool = False

    @property
    def errors(self) -> IndependentErrors:
        return self._listed[0]

    @property
    def places(self) -> NDArray[np.int64] | None:
        """For a graph, each error's `4 * qubit + Pauli`."""
        return self._listed[1]

    @cached_property
    def _listed(self) -> tuple[IndependentErrors, NDArray[np.int64] | None]:
        if isinstance(self.noise, IndependentErrors):
            return self.noise, None
        return errors_of_qubits(self.noise, (X,) if self.binary else (1, 2, 3))

    @cached_property
    def is_large_code(self) -> bool:
        """Whether it has many checks, and no light errors by which to shrink an elimination."""
        flips = self.errors.flips
        return bool(
            max(_MOST_CHECKS, flips.shape[0] / 4) < flips.shape[1] and (np.diff(flips.indptr) > 2).all()
        )

    @cached_property
    def even_sets(self) -> sparse.csr_array:
        """The sets of detectors that every error flips evenly: a basis, unless it is a large code."""
        return (unused_detectors if self.is_large_code else even_sets)(self.errors.flips)

    @cached_property
    def halves(self) -> Halves:
        return halves_of(self.errors)

    @cached_property
    def graph(self) -> TannerGraph:
        """For the engines over GF(4)."""
        if isinstance(self.noise, TannerGraph):
            return self.noise
        return tanner_graph(qubits_of_errors(self.original or self.noise))


class Routed(NamedTuple):
    """An engine, the columns that its corrections are made of, and what `settings_for_dem` shows."""

    model: QubitModel
    engine: ModelEngine
    settings: dict[str, Any]


class Rewritten(NamedTuple):
    """`lift` joins the engines of the problems into one, which carries shots down and answers back up."""

    problems: list[Problem]
    lift: Callable[[list[Routed]], Routed]


#: It returns None where it has nothing to do.
Pass = Callable[[Problem], Rewritten | None]
