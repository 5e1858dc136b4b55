"""Decoding a model's halves, window by window."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import NO_BELIEFS, NO_CONFIDENCE, Outputs, like_outputs, rows_of
from sagms_sinter.engines.sides.calibration import calibrated
from sagms_sinter.engines.sides.cascade import Cascade, Workspace
from sagms_sinter.engines.sides.graph import Herald, WindowArrays, cost_of_odds, window_arrays
from sagms_sinter.engines.sides.kernels.layout import NAT, NO_COSTS, Problems
from sagms_sinter.engines.sides.kernels.windows import commit_window
from sagms_sinter.engines.sides.plan import ANY_SOLUTION, SidesPlan, sides_plan
from sagms_sinter.models.halves import Halves, one_side
from sagms_sinter.models.windows import Timeline, timeline_of, windows_of
from sagms_sinter.simd.vectors import LANES

_WORKSPACE_BYTES = 1 << 26


class SidesEngine:
    """A correction has an entry for each column of the halves.

    Args:
        heralds: What each herald makes likelier. The syndromes must still hold their bits.
        windowed: False decodes whole, however long the model is.
        plan: In place of the one that the model would get.
    """

    def __init__(
        self,
        halves: Halves,
        heralds: Herald | None = None,
        windowed: bool = True,
        plan: SidesPlan | None = None,
    ) -> None:
        self._halves, self._heralds = halves, heralds
        timeline = timeline_of(halves)
        if not windowed:
            timeline = Timeline(timeline.layers, timeline.depth, timeline.depth)
        count = len(timeline.starts)
        self._windows: list[WindowArrays] = []
        for index, window in enumerate(windows_of(halves, timeline)):
            self._windows.append(window_arrays(window, halves.first_required, index == count - 1, heralds))
            if index == (count - 1) // 2:
                typical, arrays = window.halves, self._windows[-1]
        self._idle = [self._new_workspace()]
        layers = timeline.depth if count == 1 else timeline.commit + timeline.buffer
        self.plan = plan or calibrated(sides_plan(arrays.graph, layers), typical, arrays, self._idle[0])
        columns = max(len(window.graph.pure) for window in self._windows)
        self._step = max(4 * LANES, _WORKSPACE_BYTES // (columns * (5 if heralds else 1) // 2 + 64))

    def described(self) -> dict[str, Any]:
        sides = np.bincount(self._halves.side, minlength=2).tolist()
        return {
            "method": "two-sided" if min(sides) else "one-sided",
            "columns": [count for count in sides if count],
            "pairs": int(self._halves.paired.sum()),
            "windows": len(self._windows),
        } | self.plan.described()

    def run(
        self, syndromes: NDArray[np.uint64], out: Outputs, odds: NDArray[np.float64] | None = None
    ) -> None:
        """`odds` is `[shot][column]`, in place of the model's. It needs a single window."""
        try:
            work = self._idle.pop()
        except IndexError:
            work = self._new_workspace()
        for start in range(0, len(syndromes), self._step):
            rows = slice(start, start + self._step)
            self._run_windows(work, syndromes[rows], rows_of(out, rows), None if odds is None else odds[rows])
        self._idle.append(work)
        if len(self._windows) > 1 and out.unconverged.any():
            self._retry_whole(syndromes, out)
        if len(out.corrections) and self._advisory_engine is not None:
            self._solve_advisory_side(self._advisory_engine, syndromes, out)

    def _run_windows(
        self, work: Workspace, syndromes: NDArray[np.uint64], out: Outputs, odds: NDArray[np.float64] | None
    ) -> None:
        left = syndromes.copy() if len(self._windows) > 1 else syndromes
        out.confidence[:] = np.inf
        for window in self._windows:
            costs = window.heralded_costs(syndromes) if self._heralds else NO_COSTS
            if odds is not None:
                costs = np.ascontiguousarray(cost_of_odds(odds).take(window.placement.origin, axis=1))
            cascade = Cascade(window, self.plan, work, Problems(window.local_syndromes(left), costs))
            cascade.solve()
            commit_window(window.placement, window.meaning, cascade.best, left, out)
            if len(out.confidence):
                np.minimum(out.confidence, cascade.seek_rivals(), out=out.confidence)
            if len(out.beliefs):
                self._write_beliefs(window, cascade, out)

    def _write_beliefs(self, window: WindowArrays, cascade: Cascade, out: Outputs) -> None:
        """Those of one coupled run, since a fused solution has none. Later windows write over buffers."""
        shots = np.arange(len(out.beliefs), dtype=np.int64)
        found = cascade.run(self.plan.stages[-1].rule, shots, np.zeros_like(shots), beliefs=True)
        out.beliefs[:, window.columns, 0] = found.beliefs[:, window.places] / NAT

    def _retry_whole(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        """What one window commits can leave a later one with no solution, where the whole has one."""
        shots = np.flatnonzero(out.unconverged)
        again = like_outputs(out._replace(beliefs=NO_BELIEFS), len(shots), out.corrections.shape[1])
        self._whole_engine.run(syndromes[shots], again)
        fields: list[tuple[Any, Any]] = list(zip(out, again, strict=True))
        for field, retried in fields:
            if len(retried):
                field[shots] = retried

    def _solve_advisory_side(
        self, engine: "SidesEngine", syndromes: NDArray[np.uint64], out: Outputs
    ) -> None:
        """It flips no observable, so this changes nothing but the correction."""
        count = engine._halves.num_columns
        side = like_outputs(out._replace(beliefs=NO_BELIEFS, confidence=NO_CONFIDENCE), len(syndromes), count)
        engine.run(syndromes, side)
        out.corrections[:, :count] = side.corrections

    def _new_workspace(self) -> Workspace:
        return Workspace([window.graph for window in self._windows])

    @cached_property
    def _whole_engine(self) -> "SidesEngine":
        return SidesEngine(self._halves, self._heralds, windowed=False, plan=self.plan)

    @cached_property
    def _advisory_engine(self) -> "SidesEngine | None":
        if self._halves.first_required == 0 or self._halves.side.all():
            return None
        return SidesEngine(one_side(self._halves), self._heralds, plan=ANY_SOLUTION)
