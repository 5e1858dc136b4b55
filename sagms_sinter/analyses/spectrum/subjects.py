"""What a spectrum is of, and what a worker keeps of it between jobs."""

import threading
import uuid
from dataclasses import dataclass, field
from functools import cached_property

import stim

from sagms_sinter.plugin.any_decoder import AnyDecoder
from sagms_sinter.sampling.selection import KEEP_ALL, Selection
from sagms_sinter.sampling.sites import Sites
from sagms_sinter.sampling.walks import Moves
from sagms_sinter.sampling.weights import Batch, WeightTrials

_MOST_COMPILED = 32


@dataclass(frozen=True)
class Subject:
    """All that a worker needs. It compiles the decoder once, and knows it again by the token."""

    decoder: AnyDecoder
    dem: stim.DetectorErrorModel
    sites: Sites
    key: str | None
    selection: Selection = KEEP_ALL
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __post_init__(self) -> None:
        if self.key and not self.decoder.is_ours:
            raise ValueError(
                f"{self.decoder.name} does not say which shots converged, so it has no frame errors"
            )

    @cached_property
    def selects(self) -> bool:
        """Whether any shot can be discarded."""
        return self.selection.any or self.decoder.discards_any(self.dem)


class Compiled:
    def __init__(self, subject: Subject) -> None:
        self._sites, decode = subject.sites, subject.decoder.for_model(subject.dem, details=True)
        self.trials = WeightTrials(subject.sites, decode, subject.selection, selects=subject.selects)
        # The scheduler's clock does not stop for a worker elsewhere, so the first kernels are loaded now.
        self.trials.run(Batch(1, 1, False, 0), None)

    @cached_property
    def moves(self) -> Moves:
        return Moves(self._sites)


_compiled: dict[str, Compiled] = {}
_compiling = threading.Lock()


def compiled(subject: Subject) -> Compiled:
    with _compiling:
        if subject.token not in _compiled:
            _compiled[subject.token] = Compiled(subject)
            if len(_compiled) > _MOST_COMPILED:
                del _compiled[next(iter(_compiled))]
        return _compiled[subject.token]


def release(subject: Subject) -> None:
    if own := _compiled.pop(subject.token, None):
        own.trials.stopped = True
