"""Which of `sagms-auto`'s models a card takes, and the method that then shares the work with the CPU."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.decoding.checked import CheckedEngine
from sagms_sinter.decoding.folding import FoldedMethod
from sagms_sinter.decoding.method import Method
from sagms_sinter.decoding.passes.dependent import without_dependent
from sagms_sinter.decoding.problem import Options, Problem
from sagms_sinter.engines.card.circuit import CircuitOnCard
from sagms_sinter.engines.card.tables import MOST_CHECK_COLUMNS, MOST_COLUMN_CHECKS
from sagms_sinter.gf2.hashes import HashedRows, row_hashes, symptom_keys
from sagms_sinter.gpu.interface import Card
from sagms_sinter.models.dem.errors import independent_errors
from sagms_sinter.models.qubits.model import is_depolarized_code, pauli_symptoms
from sagms_sinter.models.splitting.halves import Halves, halves_of


class StaysOnCpu(Exception):
    """Its text says why, and follows "this model"."""


class CardShare(NamedTuple):
    halves: Halves
    places: NDArray[np.int64]  # [column]: `4 * qubit + Pauli` of its twin in the CPU's model

    def method(self, card: Card, cpu: Method) -> Method:
        engine = CircuitOnCard(card, self.halves, cast(CheckedEngine, cpu.engine), self.places)
        return Method(cpu.model, engine, cpu.settings | {"on_card": True})


def card_share(dem: stim.DetectorErrorModel, cpu: Method) -> CardShare:
    """What a card decodes on. `cpu` is the method of `sagms-auto` for this model."""
    settings = cpu.settings
    parts = [settings, *settings.get("parts", ())]
    has_relay = any(part["method"] == "relay" for part in parts)
    if settings["method"] == "table":
        raise StaysOnCpu("is one for a table")
    if any(part.get("first") == "matching" for part in parts):
        raise StaysOnCpu("is one for matching")
    if any(part.get("gauges") or part.get("heralds") for part in parts):
        raise StaysOnCpu("has heralds or gauge detectors")
    if settings.get("rebased_detectors"):
        raise StaysOnCpu("is decoded in another basis of its detectors")
    if isinstance(cpu, FoldedMethod):
        raise StaysOnCpu("is so long that it is decoded without unrolling")
    if has_relay and is_depolarized_code(cpu.model):
        raise StaysOnCpu("is one of code capacity, where the relay is more accurate")
    if cpu.num_observables == 0:
        raise StaysOnCpu("has no observables")
    errors = independent_errors(dem)
    if cpu.has_offset or (errors.probabilities >= 0.5).any():
        raise StaysOnCpu("has errors of probability 1/2 or more")
    if (rewritten := without_dependent(Problem(errors, Options()))) is not None:
        errors = rewritten.problems[0].errors
    # The relay's columns are whole errors, and a half need not be one of those.
    choices = (True, False) if has_relay else (settings["method"] == "two-sided" or settings["pairs"] > 0,)
    for splits in choices:
        # The CPU completes a correction on a side that only advises, and the relay knows of no sides.
        halves = replace(halves_of(errors, splits), solves_both=has_relay)
        if (places := _places(halves, cpu)) is not None:
            _require_fit(halves)
            return CardShare(halves, places)
    raise StaysOnCpu("is rewritten before it is decoded, in a way that the GPU does not follow")


def _require_fit(halves: Halves) -> None:
    if halves.num_columns == 0:
        raise StaysOnCpu("has no error that flips a detector")
    if np.bincount(halves.flips.indices).max() > MOST_CHECK_COLUMNS:
        raise StaysOnCpu(f"has a detector that over {MOST_CHECK_COLUMNS:,} errors flip")
    if np.diff(halves.flips.indptr).max() > MOST_COLUMN_CHECKS:
        raise StaysOnCpu(f"has an error that flips over {MOST_COLUMN_CHECKS} detectors")


def _places(halves: Halves, cpu: Method) -> NDArray[np.int64] | None:
    """So that a correction is in the same terms whoever finds it. None if a column has no twin."""
    keys = symptom_keys(cpu.num_detectors + cpu.num_observables)
    keys[np.setdiff1d(np.arange(cpu.num_detectors), halves.flips.indices)] = 0
    symptoms, places = pauli_symptoms(cpu.model)
    own = row_hashes(sparse.hstack([halves.flips, halves.observables], format="csr"), keys)
    found, twins = HashedRows(row_hashes(symptoms, keys)).matches(own)
    return places[twins] if len(found) == halves.num_columns else None
