"""Decoding all the small parts of a model at once."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.kernels.classes import new_scratch
from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.common.stretches import DUE, Odds, Stretch, due_steps
from sagms_sinter.engines.gf4.graph import new_outputs
from sagms_sinter.engines.gf4.plan import relay_plan
from sagms_sinter.engines.gf4.relay import RelayEngine
from sagms_sinter.engines.interface import Capabilities
from sagms_sinter.engines.tables.graph import in_table_order, table_of
from sagms_sinter.engines.tables.kernels.lookup import Tables, look_up
from sagms_sinter.models.dem.components import component_of, grouped_rows, rows_by_group, with_copies_joined
from sagms_sinter.models.qubits.tanner import TannerGraph


class TableEngine:
    """No part may have more than `bits` detectors and observables, and each check needs a qubit."""

    can = Capabilities(give_confidence=True, decode_stretches=True, reject_impossible=True)

    def __init__(self, graph: TannerGraph, bits: int) -> None:
        self._graph, symptoms = graph, graph.model.symptoms
        groups = rows_by_group(*grouped_rows(symptoms, graph.num_checks, bits))
        kinds = with_copies_joined(
            [component_of(symptoms, graph.num_checks, rows) for rows in groups], graph.priors
        )
        kinds = [in_table_order(kind) for kind in kinds]
        tables = [table_of(kind, graph.priors[kind.rows[0]]) for kind in kinds]
        parts, listed, steps, starts = [], list[np.ndarray](), [], np.zeros(5, np.int64)
        for kind, table in zip(kinds, tables, strict=True):
            for own in zip(kind.detectors, kind.observables, kind.rows, strict=True):
                parts.append([*starts, len(own[0]), len(own[1])])
                listed += own
                starts[4] += sum(map(len, own))
                first = own[0].min(initial=graph.num_checks)
                steps.append([own[0].max(initial=-1) + 1, first, first, first])
            starts[:4] += len(table.best), len(table.last), len(table.flips), len(table.odds)
        order = np.argsort(np.array(steps)[:, DUE], kind="stable")
        self._parts, self.timetable = np.array(parts, np.int64)[order], np.array(steps, np.int64)[order]
        self._tables = Tables._make(map(np.concatenate, [*zip(*tables, strict=True), listed]))

    def run(
        self, syndromes: NDArray[np.uint64], out: Outputs, stretch: Stretch | None = None, odds: Odds = None
    ) -> None:
        look_up(self._tables, self._parts[due_steps(self.timetable, stretch)], syndromes, out, new_scratch())
        if len(out.beliefs):
            # A table has none, so they are those of message passing.
            passed = new_outputs(self._graph, len(syndromes))._replace(beliefs=out.beliefs)
            self._relay.run(syndromes, passed)

    @cached_property
    def _relay(self) -> RelayEngine:
        return RelayEngine(self._graph, relay_plan(self._graph, layered=True, weigh_classes=True))
