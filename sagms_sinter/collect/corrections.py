"""Telling which stored counts may come from before a correction.

sinter's rows hold no version, so a file beside them says, for each task, up to which version's
corrections its counts have. To add a correction, add a line to `CORRECTIONS` and one to docs/upgrading.md.
"""

import re
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sinter

from sagms_sinter.collect.decoders import Decoders, plain_decoders
from sagms_sinter.collect.ledger import Ledger
from sagms_sinter.collect.tasks import describe
from sagms_sinter.engines.circuit.windows.placement import heralded_columns
from sagms_sinter.formats.text import decoded
from sagms_sinter.gf2.parities import even_sets
from sagms_sinter.models.dem.bases import sparser_basis
from sagms_sinter.models.dem.components import grouped_rows
from sagms_sinter.models.dem.errors import IndependentErrors, faithful_model, independent_errors
from sagms_sinter.models.dem.heralds import heralds_of
from sagms_sinter.models.dem.loops import longest_loop
from sagms_sinter.models.dem.parities import needless_detectors
from sagms_sinter.models.dem.pivots import Reduction, reduced
from sagms_sinter.models.splitting.halves import NO_HALF, Halves, halves_of
from sagms_sinter.plugin.any_decoder import AnyDecoder

Version = tuple[int, ...]

#: Version 0.2 cut a model with more layers than this into windows.
_WINDOWED_FROM = 24
#: Version 0.4 made fewer errors where a layer had more edges than this, and its columns were no graph.
_WIDE_EDGES, _GRAPHLIKE_WEIGHT = 800, 2.2
#: In nats. Version 0.4 let larger priors crowd the messages out of a byte.
_BYTE_PRIOR = 8.125
#: Light errors are a tenth of the failures only with up to so many faults in a shot, or in so many layers.
_LIGHT_FAULTS, _LIGHT_LAYERS = 4, 12
_TURNS = 100
_ANY_DECODER, _AUTO, _AUTO_AND_COSET = "", "sagms-auto", ("sagms-auto", "sagms-coset")


class Case:
    """What the corrections ask about a task."""

    def __init__(self, decoder: AnyDecoder, task: sinter.Task) -> None:
        self._decoder, self._circuit, self._dem = decoder, task.circuit, task.detector_error_model

    @cached_property
    def _errors(self) -> IndependentErrors:
        """A long loop is cut short, since every question here has the same answer on its first turns."""
        loop = longest_loop(self._dem)
        return independent_errors(loop.with_turns(_TURNS) if loop and loop.turns > _TURNS else self._dem)

    @cached_property
    def _reduction(self) -> Reduction:
        return reduced(self._errors)

    @cached_property
    def _halves(self) -> Halves:
        return halves_of(self._reduction.errors)

    def _is_routed(self) -> bool:
        return self._decoder.picks_its_method

    def discards_by_confidence(self) -> bool:
        return self._decoder.discards.min_confidence is not None

    def has_large_priors(self) -> bool:
        priors = self._decoder.decoder._graph_of_dem(self._dem).priors
        return bool((priors[np.isfinite(priors)] > _BYTE_PRIOR).any())

    def is_misdecomposed(self) -> bool:
        return faithful_model(self._circuit, self._dem) is not self._dem

    def is_long(self) -> bool:
        if not self._is_routed():
            return False
        if (loop := longest_loop(self._dem)) is not None and loop.turns > _WINDOWED_FROM:
            return True
        return bool(self._halves.layers.max(initial=0) >= _WINDOWED_FROM)

    def has_dependent_detectors(self) -> bool:
        flips = self._errors.flips
        return self._is_routed() and len(needless_detectors(flips, even_sets(flips))[0]) > 0

    def has_late_heralds(self) -> bool:
        return self._is_routed() and any(
            len(own) > 4 for own in heralds_of(self._errors, np.zeros(0, int)).values()
        )

    def is_large_qldpc(self) -> bool:
        if not self._is_routed():
            return False
        halves = self._halves
        edges = np.bincount(halves.side, np.diff(halves.flips.indptr), 2).max()
        is_dense = halves.flips.nnz > _GRAPHLIKE_WEIGHT * halves.num_columns
        return bool(is_dense and edges > _WIDE_EDGES * (halves.layers.max(initial=0) + 1))

    def has_light_shots(self) -> bool:
        """A graph's matching was exact."""
        if not self._is_routed() or np.diff(self._errors.flips.indptr).max(initial=0) <= 2:
            return False
        errors = self._reduction.errors
        layers = halves_of(errors, two_sides=False).layers.max(initial=0)
        return bool(errors.probabilities.sum() <= _LIGHT_FAULTS * max(layers / _LIGHT_LAYERS, 1))

    def has_sparser_basis(self) -> bool:
        return self._is_routed() and sparser_basis(self._reduction.errors.flips) is not None

    def has_heralded_pairs(self) -> bool:
        if not self._is_routed() or len(self._reduction.heralds.errors) == 0:
            return False
        columns = heralded_columns(self._reduction.heralds, self._halves)
        return columns is not None and bool((columns.partners != NO_HALF).any())

    def has_parts(self) -> bool:
        if not self._is_routed():
            return False
        labels = grouped_rows(self._errors.symptoms, self._errors.num_detectors, 0)[0]
        return len(np.unique(labels[np.diff(self._errors.flips.indptr) > 0])) > 1


class Correction(NamedTuple):
    version: Version
    #: How the names begin that it concerns.
    decoders: str | tuple[str, ...]
    concerns: Callable[[Case], bool]
    #: What follows "which" after a task.
    cause: str


#: A task is tried against each in turn, so the quick questions come first.
CORRECTIONS = (
    Correction((0, 4), _AUTO_AND_COSET, Case.discards_by_confidence, "discards by confidence"),
    Correction((0, 5), "sagms-q8", Case.has_large_priors, "has a low p"),
    Correction((0, 3), _AUTO, Case.is_long, "is long or wide"),
    Correction((0, 3), _AUTO, Case.has_parts, "has unconnected parts"),
    Correction((0, 4), _AUTO_AND_COSET, Case.has_dependent_detectors, "has copied or summed detectors"),
    Correction((0, 4), _AUTO_AND_COSET, Case.has_late_heralds, "has heralds over several erasures"),
    Correction((0, 4), _AUTO_AND_COSET, Case.is_large_qldpc, "is a circuit of a large qLDPC code"),
    Correction((0, 4), _ANY_DECODER, Case.is_misdecomposed, "has a model that Stim may decompose wrongly"),
    Correction((0, 5), _AUTO_AND_COSET, Case.has_light_shots, "has few faults in a shot"),
    Correction((0, 5), _AUTO_AND_COSET, Case.has_sparser_basis, "has detectors in an unusual basis"),
    Correction((0, 5), _AUTO_AND_COSET, Case.has_heralded_pairs, "has heralds of Y errors without X and Z"),
)


def warn_of_corrections(ledger: Ledger, decoders: Decoders, out: Path) -> None:
    """Also notes the tasks that this version is about to begin."""
    path, newest = out.with_name(f"{out.name}.versions"), max(each.version for each in CORRECTIONS)
    versions, unfinished, notes, stale = _read_versions(path, out), set(ledger.unfinished()), [], []
    plain = plain_decoders(decoders)
    for strong_id, task in ledger.tasks.items():
        decoder, version = plain.get(task.decoder), versions.get(strong_id, ())
        if decoder is None or not decoder.is_ours:
            continue
        # Counts from a later version are only as good as the shots that this one adds to them.
        if ledger.counts[strong_id].shots == 0 or (version > newest and strong_id in unfinished):
            notes += [f"{strong_id} {_spelled(newest)}"] * (version != newest)
        elif missed := _first_missed(version, decoder, task):
            stale.append((missed, task))
    if notes:
        with path.open("a") as file:
            print("", *notes, sep="\n", file=file)
    if stale:
        missed, task = stale[0]
        warnings.warn(
            f"the stored counts of {len(stale)} of these tasks may be from before a correction, such as "
            f"{task.decoder} on {describe(task.json_metadata)}, which {missed.cause}. If they are from "
            f"before version {_spelled(missed.version)}, collect them again into a new file "
            "(docs/upgrading.md).",
            stacklevel=1,
        )


def _first_missed(version: Version, decoder: AnyDecoder, task: sinter.Task) -> Correction | None:
    case = Case(decoder, task)
    later = (
        each
        for each in CORRECTIONS
        if each.version > version and decoder.decoder.name.startswith(each.decoders)
    )
    return next((each for each in later if each.concerns(case)), None)


def _read_versions(path: Path, out: Path) -> dict[str, Version]:
    """A task's last line counts. Version 0.3 listed bare ids, in a file named after itself."""

    def text_of(file: Path) -> str:
        return decoded(file.read_bytes()) if file.is_file() else ""

    versions: dict[str, Version] = dict.fromkeys(
        text_of(out.with_name(f"{out.name}.since-0.3")).split(), (0, 3)
    )
    for strong_id, version in re.findall(r"([0-9a-f]{64})[ \t]+(\d+(?:\.\d+)+)", text_of(path)):
        versions[strong_id] = tuple(map(int, version.split(".")))
    return versions


def _spelled(version: Version) -> str:
    return ".".join(map(str, version))
