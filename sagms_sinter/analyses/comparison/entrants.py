"""A decoder in a comparison: ours or sinter's, compiled, with its own clock."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sinter
import stim
from numba.core import event
from numpy.typing import NDArray

from sagms_sinter.collect.tasks import named_decoders
from sagms_sinter.models.dem.errors import model_of_circuit, sinters_model
from sagms_sinter.plugin.base import BaseDecoder
from sagms_sinter.plugin.sampler import FusedSampler

Bits = NDArray[np.uint8]

#: A decoder is given about this much work at a time: enough to fill its vectors, and to stop soon.
_CALL_SECONDS = 0.3


class Entrant:
    """It decodes ahead within a batch, at its own pace, and is charged for the shots that are asked of it."""

    def __init__(self, decoder: Any, circuit: stim.Circuit) -> None:
        if isinstance(decoder, str):
            ((self.name, decoder),) = named_decoders([decoder]).items()
        else:
            self.name = str(getattr(decoder, "name", type(decoder).__name__))
        decoder = decoder.decoder if isinstance(decoder, FusedSampler) else decoder
        if not any(hasattr(decoder, method) for method in ("compile_decoder_for_dem", "decode_via_files")):
            raise TypeError(
                f"a decoder is a name or a sinter.Decoder, not a {type(decoder).__name__}; "
                "pass the decoder itself, before it is compiled"
            )
        self._is_ours = isinstance(decoder, BaseDecoder)
        self._predict = _compiled(decoder, (model_of_circuit if self._is_ours else sinters_model)(circuit))
        self.seconds, self._at_once, self._is_warm = 0.0, 8, False

    def start(self, events: Bits, flips: Bits) -> None:
        self._events, self._flips, self._decoded = events, flips, 0
        self._failed, self._discarded = np.zeros((2, len(events)), np.bool_)
        self._costs = np.zeros(len(events))
        if not self._is_warm:
            # Kernels are loaded or compiled at their first use, which is no part of decoding.
            self._predict(events[: 128 if self._is_ours else 1])
            self._is_warm, self._at_once = True, 128 if self._is_ours else self._at_once

    def outcomes(self, rows: slice) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which of the batch's next shots it got wrong, and which it discarded."""
        while self._decoded < rows.stop:
            self._decode(slice(self._decoded, min(self._decoded + self._at_once, len(self._events))))
        self.seconds += float(self._costs[rows].sum())
        return self._failed[rows], self._discarded[rows]

    def _decode(self, rows: slice) -> None:
        count, width = rows.stop - rows.start, self._flips.shape[1]
        for _ in range(2):
            # A kernel for hard shots may be loaded late, and then the call is timed again.
            with event.install_recorder("numba:compiler_lock") as loading:
                began = time.process_time()
                predictions = np.asarray(self._predict(self._events[rows]))
                self._costs[rows] = each = (time.process_time() - began) / count
            if not loading.buffer:
                break
        if predictions.shape not in ((count, width), (count, width + 1)):
            raise ValueError(
                f"{self.name} gave predictions of shape {predictions.shape} for {(count, width)}; "
                "a sinter decoder gives a row of bit-packed observables for each shot"
            )
        self._failed[rows] = (predictions[:, :width] != self._flips[rows]).any(axis=1)
        self._discarded[rows] = predictions[:, width:].any(axis=1)
        self._decoded = rows.stop
        self._at_once = int(min(max(_CALL_SECONDS / max(each, 1e-9), 1), 8 * self._at_once))


def _compiled(decoder: Any, dem: stim.DetectorErrorModel) -> Callable[[Bits], Bits]:
    try:
        compiled = getattr(decoder, "compile_decoder_for_dem", _refuse)(dem=dem)
    except NotImplementedError:
        return partial(_through_files, decoder, dem)
    return lambda events: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)


def _refuse(dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
    raise NotImplementedError


def _through_files(decoder: sinter.Decoder, dem: stim.DetectorErrorModel, events: Bits) -> Bits:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        dem.to_file(folder / "model.dem")
        events.tofile(folder / "events.b8")
        decoder.decode_via_files(
            num_shots=len(events),
            num_dets=dem.num_detectors,
            num_obs=dem.num_observables,
            dem_path=folder / "model.dem",
            dets_b8_in_path=folder / "events.b8",
            obs_predictions_b8_out_path=folder / "flips.b8",
            tmp_dir=folder,
        )
        return np.fromfile(folder / "flips.b8", np.uint8).reshape(len(events), -1)
