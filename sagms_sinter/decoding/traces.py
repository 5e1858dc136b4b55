"""A shot's trace, in the terms of its result."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.decoding.method import Method
from sagms_sinter.engines.gf4.trace import Trace


def trace_of(method: Method, syndrome: NDArray[np.uint64]) -> Trace:
    if not method.engine.can.give_trace:
        raise ValueError(
            "this decoder makes many tries, and so has no one trace; use sagms, sms, ms or bp4 on the CPU"
        )
    trace: Trace = method.engine.trace(syndrome)  # type: ignore[attr-defined]
    method.restore(method.outputs(len(trace))._replace(corrections=trace.estimate, beliefs=trace.beliefs))
    return trace
