"""What every engine offers. Callers ask its `can`, and never its class."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.common.stretches import Odds, Stretch, due_steps


class Capabilities(NamedTuple):
    #: Whether it fills `Outputs.confidence`.
    give_confidence: bool = False
    #: Whether it has a timetable, and so decodes a shot in stretches as its detectors arrive.
    decode_stretches: bool = False
    #: Whether it sees by itself that the model cannot produce a syndrome.
    reject_impossible: bool = False
    #: Whether it decodes the errors as they were given, with the undetectable ones and those over 1/2.
    take_any_error: bool = False
    #: Whether it has `trace(syndrome)`, which gives one shot's iterations.
    give_trace: bool = False


class Engine(Protocol):
    can: Capabilities

    def run(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        """Decodes C-contiguous syndromes of the graph's width into `new_outputs`, from any thread."""


class ModelEngine(Engine, Protocol):
    """One that can decode stretches. Passes and routes deal in these."""

    timetable: NDArray[np.int64]

    def run(
        self, syndromes: NDArray[np.uint64], out: Outputs, stretch: Stretch | None = None, odds: Odds = None
    ) -> None:
        """As `Engine.run`, with the confidence preset to infinity. `odds` is `[shot][source]`."""


class AtOnce:
    """Gives a timetable to an engine that needs every detector."""

    def __init__(self, inner: Engine, num_detectors: int) -> None:
        self.inner, self.timetable = inner, np.array([[num_detectors, 0, 0, num_detectors]], np.int64)
        self.can = inner.can._replace(decode_stretches=True)

    def run(
        self, syndromes: NDArray[np.uint64], out: Outputs, stretch: Stretch | None = None, odds: Odds = None
    ) -> None:
        if len(self.timetable[due_steps(self.timetable, stretch)]):
            self.inner.run(syndromes, out)
