"""The one driver of windows. It runs a plan's stages on each, and commits what they find."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter import presets
from sagms_sinter.engines.circuit.bp.rules import rule_of
from sagms_sinter.engines.circuit.cascade import Cascade, Stage
from sagms_sinter.engines.circuit.graph import WindowGraph, window_graph
from sagms_sinter.engines.circuit.kernels.layout import NAT, Problems
from sagms_sinter.engines.circuit.loss_thresholds import with_loss_thresholds
from sagms_sinter.engines.circuit.plan import any_solution, sides_plan
from sagms_sinter.engines.circuit.windows.buffers import BufferCheck
from sagms_sinter.engines.circuit.windows.kernels.placement import commit_window
from sagms_sinter.engines.circuit.windows.placement import Herald, Placement, ShotOdds, shot_odds
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.engines.common.classes import add_independent
from sagms_sinter.engines.common.outputs import (
    NO_BELIEFS,
    NO_COMPETITORS,
    NO_CONFIDENCE,
    Outputs,
    like_outputs,
    rows_of,
)
from sagms_sinter.engines.common.stretches import DUE, Odds, Stretch, due_steps
from sagms_sinter.engines.interface import Capabilities
from sagms_sinter.gf2.hashes import fingerprint
from sagms_sinter.gf2.kernels.products import BitMatrix, add_product, bit_matrix
from sagms_sinter.gf2.parities import even_sets
from sagms_sinter.gf2.words import words_for
from sagms_sinter.models.dem.sources import SourceColumns
from sagms_sinter.models.dem.timeline import Timeline, WindowSpan, timeline_of
from sagms_sinter.models.dem.windows import Window, windows_of
from sagms_sinter.models.splitting.halves import NO_HALF, Halves, one_side
from sagms_sinter.simd.vectors import LANES

_WORKSPACE_BYTES = 1 << 26
#: Syndromes, carry and odds.
_Shots = tuple[NDArray[np.uint64], NDArray[np.uint64], ShotOdds]
_NO_CARRY = np.zeros((0, 0), np.uint64)


@dataclass(frozen=True)
class Setup:
    """What an engine is told beside the halves.

    Args:
        heralds: What each herald makes likelier. The syndromes must still hold their bits.
        sources: The errors whose odds come with each shot.
        windowed: False decodes whole, however long the model is.
        last_stage: Makes a stage that follows the plan's own, may change predictions, and so always runs.
    """

    heralds: Herald | None = None
    sources: SourceColumns | None = None
    windowed: bool = True
    last_stage: "Callable[[SidesEngine], Stage] | None" = None

    @property
    def varies(self) -> bool:
        """Whether shots differ in their costs."""
        return self.heralds is not None or self.sources is not None


class SidesEngine:
    """A correction has an entry for each column of the halves."""

    can = Capabilities(give_confidence=True, decode_stretches=True)

    def __init__(
        self, halves: Halves, setup: Setup, cuts: tuple[Timeline, list[WindowSpan]] | None = None
    ) -> None:
        """With `cuts`, the halves are the unobserved side of that timeline's, and any solution will do."""
        self._halves, self._setup, self._unobserved_only = halves, setup, cuts is not None
        if cuts is None:
            timeline = timeline_of(halves, _typical_odds(halves, setup))
            cuts = timeline, timeline.spans() if setup.windowed else timeline.whole
        self.timeline, self.spans = cuts
        shapes: dict[bytes, WindowGraph] = {}
        self._windows: list[Placement] = []
        for window in windows_of(halves, *cuts):
            key = _shape_key(window) if len(self.spans) > 1 else b""
            if key not in shapes:
                shapes[key] = window_graph(window, halves.first_required)
            self._windows.append(Placement(window, shapes[key], setup.heralds, setup.sources))
        self.shapes = list(shapes.values())
        self.timetable = np.array([window.step for window in self._windows], np.int64)
        self.timetable[:, DUE] = np.maximum.accumulate(self.timetable[:, DUE])
        self._idle = [Workspace(self.shapes)]
        filled = [window for window in self._windows if len(window.columns)] or self._windows
        typical = filled[(len(filled) - 1) // 2].shape
        graphlike = all(shape.is_graphlike for shape in self.shapes)
        self.plan = any_solution(graphlike, typical if self._unobserved_only else None)
        if not self._unobserved_only:
            self.plan = sides_plan(typical, self._idle[0], graphlike, self.timeline)
            if setup.sources is not None and setup.sources.lose_atoms:
                self.plan = with_loss_thresholds(self.plan)
            if setup.last_stage is not None:
                self.plan = replace(self.plan, weighing=(*self.plan.weighing, setup.last_stage(self)))
        #: The columns of a side without observables.
        self._unobserved_columns = int(np.count_nonzero(halves.side < halves.first_required))
        graphs = [shape.graph for shape in self.shapes]
        size = max(
            len(each.pure) * (1 + 8 * setup.varies) // 2 + 2 * len(each.link_cost) * setup.varies
            for each in graphs
        )
        self._step = max(4 * LANES, _WORKSPACE_BYTES // (size + 64))

    @property
    def windows(self) -> list[Placement]:
        return self._windows

    def described(self) -> dict[str, Any]:
        sides = np.bincount(self._halves.side, minlength=2).tolist()
        return {
            "method": "two-sided" if min(sides) else "one-sided",
            "columns": [count for count in sides if count],
            "pairs": int(self._halves.paired.sum()),
            "windows": len(self._windows),
        } | self.plan.described()

    def run(
        self, syndromes: NDArray[np.uint64], out: Outputs, stretch: Stretch | None = None, odds: Odds = None
    ) -> None:
        windows, carry = self._windows, _NO_CARRY
        completes = len(out.corrections) > 0 and self._unobserved_columns > 0
        if stretch is not None:
            windows = windows[due_steps(self.timetable, stretch)]
            carry = stretch.carry
        elif len(windows) > 1 or completes:
            carry = np.zeros_like(syndromes)
        try:
            work = self._idle.pop()
        except IndexError:
            work = Workspace(self.shapes)
        for start in range(0, len(syndromes), self._step):
            rows = slice(start, start + self._step)
            some = out if len(syndromes) <= self._step else rows_of(out, rows)
            shots = syndromes[rows], carry[rows], shot_odds(odds, rows)
            for window in windows:
                self._run_window(window, work, shots, some)
        self._idle.append(work)
        if completes and len(self._windows) > 1:
            # The windows have explained most of it. In a stretch, the carry is taken off anyway.
            left = syndromes ^ carry if stretch is None else syndromes
            out.corrections[:, : self._unobserved_columns] ^= self._unobserved(left, out, stretch, odds)
        elif completes and windows:
            lacking = np.flatnonzero(windows[0].local_syndromes(syndromes ^ carry).any(axis=1))
            if len(lacking):
                own = syndromes[lacking], out, None, None if odds is None else odds[lacking]
                out.corrections[lacking, : self._unobserved_columns] = self._unobserved(*own)
        if stretch is None and len(windows) > 1 and out.unconverged.any():
            self._retry_whole(syndromes, out, odds)

    def _run_window(self, window: Placement, work: Workspace, shots: _Shots, out: Outputs) -> None:
        syndromes, carry, odds = shots
        local, graph = window.local_syndromes(syndromes), window.shape.graph
        if len(carry):
            first = graph.side_checks[graph.first_required] >> 6
            local[:, first:] ^= window.local_syndromes(carry)[:, first:]
        cascade = Cascade(window.shape, self.plan, work, Problems(local, window.costs(syndromes, odds)))
        if odds is not None and len(self._windows) > 1 and not self._unobserved_only:
            check = work.kept("buffer", window.shape, lambda: BufferCheck(window.shape, self.timeline.depth))
            # What this window would commit for them is no solution, so they are tried again whole.
            out.unconverged[:] |= check.breached(work, cascade.problems.costs)
        if len(out.competitors):
            cascade.competitors = np.zeros_like(out.competitors)
        weighs = len(out.confidence) > 0 or self._setup.last_stage is not None
        cascade.wants_both_sides = weighs or len(out.corrections) > 0
        cascade.solve(weighs)
        add_independent(out, cascade.confidence, cascade.competitors)
        if len(out.beliefs):
            # Those of one coupled run, since a fused solution has none. Later windows write over buffers.
            beliefs = cascade.run(rule_of(presets.stages.QUICK), cascade.every, beliefs=True).beliefs
            out.beliefs[:, window.columns, 0] = beliefs[:, window.places] / NAT
        work.call(commit_window, window.spill, window.shape.effects, cascade.best, carry, out)

    def _unobserved(
        self, syndromes: NDArray[np.uint64], like: Outputs, stretch: Stretch | None, odds: Odds
    ) -> NDArray[np.uint8]:
        """The unobserved side's part of a correction. It flips no observable."""
        side = like_outputs(
            like._replace(beliefs=NO_BELIEFS, confidence=NO_CONFIDENCE, competitors=NO_COMPETITORS),
            len(syndromes),
            self._unobserved_columns,
        )
        self._unobserved_engine.run(syndromes, side, stretch, odds)
        return side.corrections

    def _retry_whole(self, syndromes: NDArray[np.uint64], out: Outputs, odds: Odds) -> None:
        """What one window commits can leave a later one with no solution, where the whole has one."""
        shots = np.flatnonzero(out.unconverged)
        odd = np.zeros((len(shots), words_for(len(self._parities.columns))), np.uint64)
        add_product(self._parities, syndromes[shots], odd)
        shots = shots[~odd.any(axis=1)]
        if len(shots) == 0:
            return
        again = like_outputs(out._replace(beliefs=NO_BELIEFS), len(shots), out.corrections.shape[1])
        self._whole_engine.run(syndromes[shots], again, None, None if odds is None else odds[shots])
        fields: list[tuple[Any, Any]] = list(zip(out, again, strict=True))
        for field, retried in fields:
            if len(retried):
                field[shots] = retried

    @cached_property
    def _parities(self) -> BitMatrix:
        """Of the sets of required detectors that no column flips oddly."""
        halves = self._halves
        flips = halves.flips[np.flatnonzero(halves.side >= halves.first_required)]
        sets = even_sets(flips)
        return bit_matrix(sets[np.flatnonzero(sets @ np.bincount(flips.indices, minlength=flips.shape[1]))].T)

    @cached_property
    def _whole_engine(self) -> "SidesEngine":
        cuts = (self.timeline, self.timeline.whole) if self._unobserved_only else None
        return SidesEngine(self._halves, replace(self._setup, windowed=False), cuts)

    @cached_property
    def _unobserved_engine(self) -> "SidesEngine":
        setup, sources = replace(self._setup, last_stage=None), self._setup.sources
        if sources is not None:
            causes = np.column_stack([np.full(len(sources.causes), NO_HALF), sources.causes[:, 0]])
            setup = replace(setup, sources=replace(sources, causes=causes))
        return SidesEngine(one_side(self._halves), setup, (self.timeline, self.spans))


def _typical_odds(halves: Halves, setup: Setup) -> NDArray[np.float64]:
    odds = halves.total_odds() + (0 if setup.heralds is None else setup.heralds.usual_odds)
    if setup.sources is not None and not setup.sources.replace:
        odds[setup.sources.causes[setup.sources.causes != NO_HALF]] += presets.windows.USUAL_SOURCE_ODDS
    return odds


def _shape_key(window: Window) -> bytes:
    halves = window.halves
    matrices = (array for each in (halves.flips, halves.observables) for array in (each.indptr, each.indices))
    flags = window.places, window.committed, window.uncut, np.array([window.frontier, len(window.detectors)])
    return fingerprint(*matrices, halves.side, halves.causes, halves.odds, *flags)
