"""Errors whose probabilities come with each shot."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.circuits.instructions import instructions
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import HashedRows, row_hashes
from sagms_sinter.models.splitting.halves import Halves


@dataclass(frozen=True)
class Sources:
    symptoms: sparse.csr_array  # [source][detectors, then observables]
    #: Whether their probabilities stand in place of the model's, and not on top of them.
    replace: bool
    #: Whether some are the errors of lost atoms.
    lose_atoms: bool = False


@dataclass(frozen=True)
class SourceColumns:
    """The sources that act on some halves."""

    numbers: NDArray[np.int64]  # in a shot's row of odds
    causes: NDArray[np.int64]  # [source][side]: a column, or NO_HALF
    replace: bool
    lose_atoms: bool = False

    def by_column(self, columns: NDArray[np.intp]) -> NDArray[np.intp]:
        """The rows of `causes` that have any of these columns."""
        ordered, places = self._sorted
        first, end = np.searchsorted(ordered, columns), np.searchsorted(ordered, columns, "right")
        return (
            places[np.repeat(end - np.cumsum(end - first), end - first) + np.arange((end - first).sum())] // 2
        )

    @cached_property
    def _sorted(self) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
        places = np.argsort(self.causes.ravel(), kind="stable")
        return self.causes.ravel()[places], places


def source_columns(sources: Sources, errors: sparse.csr_array, halves: Halves) -> SourceColumns:
    """`errors` has the symptoms of those behind the halves. A source that is none of them is left out."""
    numbers, found = HashedRows(row_hashes(errors)).matches(row_hashes(sources.symptoms))
    return SourceColumns(numbers.astype(np.int64), halves.causes[found], sources.replace, sources.lose_atoms)


def _with_controls_first(gate: re.Match[str]) -> str:
    return f"C{gate[1]} " + re.sub(r"(\S+) (\S+)", r"\2 \1", gate[2])


def record_symptoms(circuit: stim.Circuit) -> sparse.csr_array:
    """`[measurement][detectors, then observables]`: what a wrong bit flips, in the record and by feedback."""
    if re.search(r"^\s*\w?C[XYZ]\b.*rec\[", text := str(circuit.without_tags()), re.MULTILINE):
        # Stim inlines feedback only in gates whose control comes first.
        text = re.sub(r"\b([XY])CZ (.*)", _with_controls_first, text)
        circuit = stim.Circuit(text).with_inlined_feedback()
    records, symptoms, measured, detector, detectors = [], [], 0, 0, circuit.num_detectors
    for line in instructions(circuit):
        if line.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            records += (own := [measured + record for record in line.records])
            symptoms += [detector if line.name == "DETECTOR" else detectors + int(line.arguments[0])] * len(
                own
            )
            detector += line.name == "DETECTOR"
        measured += line.num_measurements
    entries = np.ones(len(records), np.uint8), (np.array(records, np.int64), np.array(symptoms, np.int64))
    return gf2.odd_entries(sparse.coo_array(entries, (measured, detectors + circuit.num_observables)))
