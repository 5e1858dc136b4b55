"""Other people's decoders, each with the settings that the docs state."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.codes.stabilizer import StabilizerCode, X, Z, flipped_by
from sagms_sinter.gf2 import spans as gf2

Bits = NDArray[np.uint8]
#: Bit-packed detection events in, bit-packed observables out.
Predictor = Callable[[Bits], Bits]

MIN_SUM_SCALE = 0.625


class Ready(sinter.Decoder, sinter.CompiledDecoder):
    """A predictor that is compiled already, as a decoder for `compare_decoders`."""

    def __init__(self, predict: Predictor) -> None:
        self._predict = predict

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> "Ready":
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bits) -> Bits:
        return self._predict(bit_packed_detection_event_data)


class LdpcHalves:
    """One of ldpc's binary decoders for the X errors of a CSS code, and one for the Z errors."""

    def __init__(
        self, code: StabilizerCode, p: float, method: str, max_iter: int, osd_order: int = 0
    ) -> None:
        import ldpc

        #: The time that the last batch spent in ldpc's own calls.
        self.seconds = 0.0
        self.num_checks = code.num_checks
        self.halves: list[tuple[Any, NDArray[np.intp], sparse.csr_array]] = []
        for pauli in (X, Z):
            flips = flipped_by(code.check_matrix, pauli).T.tocsr()
            rows = np.flatnonzero(np.diff(flips.indptr))
            settings: dict[str, Any] = {"error_rate": 2 * p / 3, "max_iter": max_iter, "bp_method": method}
            settings |= {"ms_scaling_factor": MIN_SUM_SCALE, "schedule": "parallel"}
            matrix = sparse.csr_matrix(flips[rows])
            if osd_order:
                # An order above n - rank is reported to corrupt ldpc's memory.
                order = min(osd_order, code.n - gf2.rank(flips))
                decoder: Any = ldpc.BpOsdDecoder(matrix, osd_method="osd_cs", osd_order=order, **settings)
            else:
                decoder = ldpc.BpDecoder(matrix, input_vector_type="syndrome", **settings)
            self.halves.append((decoder, rows, flipped_by(code.logical_operators, pauli)))

    def __call__(self, events: Bits) -> Bits:
        syndromes = np.unpackbits(events, axis=1, count=self.num_checks, bitorder="little")
        flips, self.seconds = [], 0.0
        for decoder, rows, logicals in self.halves:
            halves = list(np.ascontiguousarray(syndromes[:, rows]))
            began = time.process_time()
            corrections = [decoder.decode(half) for half in halves]
            self.seconds += time.process_time() - began
            flips.append(np.array(corrections) @ logicals)
        return np.packbits((flips[0] ^ flips[1]) & 1, axis=1, bitorder="little")


def ldpc_bp_osd(code: StabilizerCode, p: float) -> LdpcHalves:
    """Min-sum with 30 iterations, then OSD-CS10."""
    return LdpcHalves(code, p, "minimum_sum", max_iter=30, osd_order=10)


def from_sinter(decoder: Any, dem: stim.DetectorErrorModel) -> Predictor:
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    return lambda events: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)


def stimbposd(dem: stim.DetectorErrorModel, scale: float = 1.0) -> Predictor:
    """Min-sum with 30 iterations, then OSD-CS7."""
    from stimbposd import SinterDecoder_BPOSD

    settings = {"max_bp_iters": 30, "bp_method": "ms", "osd_order": 7, "osd_method": "osd_cs"}
    return from_sinter(SinterDecoder_BPOSD(ms_scaling_factor=scale, **settings), dem)


def tesseract(dem: stim.DetectorErrorModel, beam: str = "short") -> Predictor:
    """A preset of its authors."""
    from tesseract_decoder import make_tesseract_sinter_decoders_dict

    return from_sinter(make_tesseract_sinter_decoders_dict()[f"tesseract-{beam}-beam"], dem)


def pymatching(circuit: stim.Circuit, correlated: bool) -> Predictor:
    from pymatching import Matching

    dem = circuit.detector_error_model(decompose_errors=True)
    matching = Matching.from_detector_error_model(dem, enable_correlations=correlated)
    packed = {"bit_packed_shots": True, "bit_packed_predictions": True}
    return lambda events: matching.decode_batch(events, enable_correlations=correlated, **packed)
