"""Handing over one shot's result, in less time than NumPy takes to slice it."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.simd.jit import kernel


@kernel
def take_result(out: Outputs, correction: NDArray[np.uint8], observables: NDArray[np.bool_]) -> int:
    """Moves the first row out, leaving zeros. Returns twice the iterations, plus 1 if unconverged."""
    for qubit in range(len(correction)):
        correction[qubit], out.corrections[0, qubit] = out.corrections[0, qubit], 0
    for index in range(len(observables)):
        observables[index] = (out.observables[0, index >> 6] >> np.uint64(index & 63)) & np.uint64(1)
    status = 2 * out.iterations[0] + out.unconverged[0]
    out.observables[0], out.iterations[0], out.unconverged[0] = 0, 0, False
    return status
