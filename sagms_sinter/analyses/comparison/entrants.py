"""A decoder in a comparison, compiled, with its own clock."""

import time

import numpy as np
import stim
from numba.core import event
from numpy.typing import NDArray

from sagms_sinter.plugin.any_decoder import AnyDecoder
from sagms_sinter.sampling.selection import Selection
from sagms_sinter.sampling.shots import ShotBatch, judge

#: A decoder is given about this much work at a time: enough to fill its vectors, and to stop soon.
_CALL_SECONDS = 0.3


class Entrant:
    """It decodes ahead within a batch, at its own pace, and is charged for the shots that are asked of it."""

    def __init__(self, decoder: AnyDecoder, circuit: stim.Circuit, selection: Selection) -> None:
        self.name, self._is_ours, self._selection = decoder.name, decoder.is_ours, selection
        dem = decoder.model_of(circuit)
        decoder.warn_unless_suited(dem)
        self._predict = decoder.for_circuit(circuit, dem)
        self.seconds, self._at_once, self._is_warm = 0.0, 8, False

    def start(self, shots: ShotBatch) -> None:
        self._shots, self._decoded = shots, 0
        self._failed, self._kept = np.zeros((2, len(shots.events)), np.bool_)
        self._costs = np.zeros(len(shots.events))
        if not self._is_warm and len(shots.events):
            # Kernels are loaded or compiled at their first use, which is no part of decoding.
            self._predict(shots.rows(slice(128 if self._is_ours else 1)))
            self._is_warm, self._at_once = True, 128 if self._is_ours else self._at_once

    def outcomes(self, rows: slice) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which of the batch's next shots it got wrong, and which it kept."""
        while self._decoded < rows.stop:
            self._decode(slice(self._decoded, min(self._decoded + self._at_once, len(self._costs))))
        self.seconds += float(self._costs[rows].sum())
        return self._failed[rows], self._kept[rows]

    def _decode(self, rows: slice) -> None:
        shots = self._shots.rows(rows)
        for _ in range(2):
            # A kernel for hard shots may be loaded late, and then the call is timed again.
            with event.install_recorder("numba:compiler_lock") as loading:
                began = time.process_time()
                predictions = self._predict(shots)
                self._costs[rows] = each = (time.process_time() - began) / len(shots.events)
            if not loading.buffer:
                break
        verdicts = judge(shots, predictions, self._selection)
        self._failed[rows], self._kept[rows], self._decoded = verdicts.wrong, verdicts.kept, rows.stop
        self._at_once = int(min(max(_CALL_SECONDS / max(each, 1e-9), 1), 8 * self._at_once))
