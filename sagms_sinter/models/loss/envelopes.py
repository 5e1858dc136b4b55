"""The Pauli errors that cover a lost atom, for each place where it may have been lost.

Liu et al. (arXiv:2603.04156) call such a set a Pauli envelope. Given the place, each of its errors has a
probability of one half.
"""

import re
from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.gf2.hashes import distinct_rows
from sagms_sinter.models.dem.errors import IndependentErrors, listed_errors
from sagms_sinter.models.loss.lifetimes import Lifetimes

Numbers = NDArray[Any]
#: With no flags, an envelope's errors keep this share of their average probabilities, so that every shot has
#: an explanation. From 0.001 to 0.03 the failures hardly change, and beyond that they grow.
_ENVELOPE_SHARE = 0.01


class LossTables(NamedTuple):
    """An atom's places, readings and entries each lie together, from its `*_start` to the next atom's.

    A *reading* is one of its measurements. An *entry* is an error, and a range of places whose envelopes
    hold it.
    """

    place_start: Numbers
    place_chance: NDArray[np.float64]
    place_atom: Numbers
    place_partner: Numbers  # the next in a ring of the places where atoms are lost together, or itself
    reading_start: Numbers
    reading_record: Numbers
    reading_end: Numbers  # its atom's first place after it
    entry_start: Numbers
    entry_error: Numbers
    entry_first: Numbers
    entry_end: Numbers
    last_start: Numbers  # [record + 1]: the first of `last_atoms`, which are those that it measures last
    last_atoms: Numbers


class Envelopes:
    def __init__(self, circuit: stim.Circuit) -> None:
        self._lifetimes, self._num_detectors = Lifetimes(circuit), circuit.num_detectors
        atoms = self._lifetimes.atoms
        place_start, reading_start = (
            _starts([len(getattr(atom, name)) for atom in atoms]) for name in ("probabilities", "records")
        )
        symptoms = self._site_symptoms(circuit.num_detectors + circuit.num_observables)
        firsts, errors = distinct_rows(symptoms)
        #: Binary `[error][detectors, then observables]`, about in the order of time.
        self.symptoms: sparse.csr_array = symptoms[firsts]
        readings = _rows([(number, *each) for number, atom in enumerate(atoms) for each in atom.records], 3)
        sites = _rows([(number, *each) for number, atom in enumerate(atoms) for each in atom.sites], 4)
        owner, self._entry_row, first, end = _joined_ranges(sites, errors)
        lasts = readings[reading_start[1:][np.diff(reading_start) > 0] - 1]
        self.atoms = LossTables(
            place_start=place_start,
            place_chance=np.array(
                [probability for atom in atoms for probability in atom.probabilities], np.float64
            ),
            place_atom=np.repeat(np.arange(len(atoms), dtype=np.int64), np.diff(place_start)),
            place_partner=_rings(np.array([event for atom in atoms for event in atom.events], np.int64)),
            reading_start=reading_start,
            reading_record=readings[:, 1].copy(),
            reading_end=readings[:, 2] + place_start[readings[:, 0]],
            entry_start=_starts(np.bincount(owner, minlength=len(atoms))),
            entry_error=errors[self._entry_row].astype(np.int64),
            entry_first=first + place_start[owner],
            entry_end=end + place_start[owner],
            last_start=_starts(np.bincount(lasts[:, 1], minlength=circuit.num_measurements)),
            last_atoms=lasts[np.argsort(lasts[:, 1], kind="stable"), 0],
        )

    def _site_symptoms(self, width: int) -> sparse.csr_array:
        """A row for X and one for Z at each site. Stim keeps errors apart whose tags differ."""
        qubits = self._lifetimes.site_qubits

        def tagged(site: int) -> str:
            return f"X_ERROR[{2 * site}](0.1) {qubits[site]}\nZ_ERROR[{2 * site + 1}](0.1) {qubits[site]}"

        circuit = self._lifetimes.circuit_with(tagged, noisy=False)
        dem = circuit.detector_error_model(approximate_disjoint_errors=True, allow_gauge_detectors=True)
        tags = np.array(
            [int(tag or -1) for tag in re.findall(r"^error(?:\[(\d+)\])?", str(dem), re.M)], np.int64
        )
        found = listed_errors(dem).symptoms[np.flatnonzero(tags >= 0)].tocoo()
        return sparse.csr_array(
            (found.data, (tags[tags >= 0][found.row], found.col)), (2 * len(qubits), width)
        )

    def _entry_probabilities(self, place_chances: NDArray[np.float64]) -> NDArray[np.float64]:
        running = np.append(0, np.cumsum(place_chances))
        return np.asarray(np.clip(running[self.atoms.entry_end] - running[self.atoms.entry_first], 0, 1) / 2)

    @cached_property
    def unflagged_errors(self) -> IndependentErrors:
        """Those of the losses that no later measurement of the atom shows."""
        atoms = self.atoms
        shown_until = np.zeros(len(atoms.place_start) - 1, np.int64)
        read = np.diff(atoms.reading_start) > 0
        shown_until[read] = atoms.reading_end[atoms.reading_start[1:][read] - 1]
        is_hidden = np.arange(len(atoms.place_atom)) >= shown_until[atoms.place_atom]
        probabilities = self._entry_probabilities(atoms.place_chance * is_hidden)
        some = np.flatnonzero(probabilities)
        return IndependentErrors(
            self._num_detectors, self.symptoms[atoms.entry_error[some]], probabilities[some]
        )

    @cached_property
    def certain_flags(self) -> list[int]:
        """The records of atoms that are lost for certain by then."""
        records = []
        for atom in self._lifetimes.atoms:
            if atom.survival == 0:
                last = np.flatnonzero(atom.probabilities)[-1]
                records += [record for record, places in atom.records if places > last]
        return records

    def flagless_circuit(self) -> stim.Circuit:
        """With Pauli noise in place of loss, for a decoder that is not shown the flags.

        A loss counts once, as an erasure at its place that nothing heralds. The rest of its envelope comes
        with it at no further cost. As independent errors at their average probabilities, those would make
        every late error look cheap, on atoms that were never lost too, which decodes worse than to ignore
        loss.
        """
        lines: defaultdict[int, str] = defaultdict(str)
        qubits = self._lifetimes.site_qubits
        for atom in self._lifetimes.atoms:
            counted = 0
            for site, _, end in atom.sites:
                if probability := min(sum(atom.probabilities[counted:end]), 1):
                    lines[site] = f"DEPOLARIZE1({0.75 * probability!r}) {qubits[site]}\n"
                counted = end
        probabilities = _ENVELOPE_SHARE * self._entry_probabilities(self.atoms.place_chance)
        for row, probability in zip(self._entry_row.tolist(), probabilities.tolist(), strict=True):
            lines[row >> 1] += f"{'XZ'[row & 1]}_ERROR({probability!r}) {qubits[row >> 1]}\n"
        return self._lifetimes.circuit_with(lines.__getitem__, noisy=True)


def _starts(counts: Any) -> Numbers:
    return np.append(0, np.cumsum(counts)).astype(np.int64)


def _rows(tuples: list[tuple[int, ...]], width: int) -> Numbers:
    return np.array(tuples, np.int64).reshape(-1, width)


def _rings(events: Numbers) -> Numbers:
    order = np.argsort(events, kind="stable")
    following, ends = np.arange(1, len(order) + 1), np.flatnonzero(np.diff(events[order], append=-1))
    following[ends] = np.append(0, ends + 1)[:-1]
    partners = np.empty(len(order), np.int64)
    partners[order] = order[following]
    return partners


def _joined_ranges(sites: Numbers, errors: NDArray[np.intp]) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """Each entry's atom, row of symptoms, and range. `sites` has rows of an atom, a site and a range.

    An error that several of an atom's sites share still has probability 1/2, so its ranges are united.
    """
    atom, site, first, end = np.repeat(sites, 2, axis=0).T
    row = 2 * site + np.arange(len(site)) % 2
    order = np.lexsort((first, errors[row], atom))
    atom, row, first, end = (each[order[errors[row][order] >= 0]] for each in (atom, row, first, end))
    # Ranges of another atom or error are shifted past those before them, so one running maximum serves all.
    is_new = (np.diff(atom, prepend=-1) != 0) | (np.diff(errors[row], prepend=-1) != 0)
    shift = np.cumsum(is_new) * (end.max(initial=0) + 1)
    reach = np.maximum.accumulate(end + shift)
    begins = np.flatnonzero(first + shift > np.append(-1, reach)[:-1])
    lasts = np.append(begins, len(reach))[1:] - 1
    return atom[begins], row[begins], first[begins], (reach - shift)[lasts]
