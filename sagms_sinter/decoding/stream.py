"""Decoding one shot as its detection events arrive."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sagms_sinter.decoding.checked import CheckedEngine
from sagms_sinter.decoding.cursor import StreamCursor
from sagms_sinter.decoding.folding import FoldedMethod
from sagms_sinter.decoding.method import Method
from sagms_sinter.decoding.results import Result, batch_of, first_of
from sagms_sinter.engines.common.stretches import DUE, SETTLES
from sagms_sinter.gf2.words import bits_of


class Stream:
    """What `CompiledDecoder.stream` returns. It is for one shot, and one thread at a time."""

    def __init__(self, method: Method, confidence: bool) -> None:
        self._total, self._fold = (
            method.num_detectors,
            method.fold if isinstance(method, FoldedMethod) else None,
        )
        self._method = method = method.short if isinstance(method, FoldedMethod) else method
        self._out, self._events = (
            method.outputs(1, confidence=confidence),
            np.zeros(method.num_detectors, np.uint8),
        )
        self._pushed = self._held = 0
        self._cursor, steps = None, np.array([[method.num_detectors, 0, 0, 0]])
        if method.engine.can.decode_stretches:
            engine = cast(CheckedEngine, method.engine)
            self._cursor = StreamCursor(engine, self._fold, self._out)
            steps = np.vstack([engine.inner.timetable, [method.num_detectors] * 4])
        steps = steps[np.argsort(steps[:, DUE], kind="stable")]
        self._due, self._settled = steps[:, DUE].copy(), np.minimum.accumulate(steps[::-1, SETTLES])[::-1]
        self._next_due = 0
        self._work()

    @property
    def num_pushed(self) -> int:
        """The detectors that it has been given."""
        return self._pushed

    @property
    def num_settled(self) -> int:
        """How many of the first detectors are explained for good."""
        if self._pushed == self._total:
            return self._total
        settled = int(self._settled[np.searchsorted(self._due, self._held, "right")])
        return min(settled, self._held) + self._pushed - self._held

    @property
    def observables(self) -> NDArray[np.bool_]:
        """The flips of the errors that are settled."""
        return bits_of(self._out.observables[0], self._method.num_observables)

    def push(self, events: ArrayLike) -> None:
        """Takes the next detectors' bits, any number of them, and decodes each window that they complete."""
        bits = np.asarray(events)
        if bits.ndim != 1:
            raise ValueError(
                f"the events have shape {bits.shape}, but a stream takes a flat piece of one shot"
            )
        if bits.dtype != np.bool_ and (bits.dtype.kind not in "iuf" or not ((bits == 0) | (bits == 1)).all()):
            raise ValueError(
                "the events must be booleans, or the numbers 0 and 1; unpack any that are bit-packed"
            )
        if self._pushed + len(bits) > self._total:
            raise ValueError(
                f"{len(bits):,} events are too many: the model has {self._total:,} detectors, and "
                f"{self._pushed:,} have been pushed; start another stream for the next shot"
            )
        while len(bits):
            count = min(len(bits), (self._cursor.stop if self._cursor else self._total) - self._held)
            self._events[self._held : self._held + count], bits = bits[:count], bits[count:]
            self._held, self._pushed = self._held + count, self._pushed + count
            if self._held >= self._next_due:
                self._work()

    def finish(self) -> Result:
        """The prediction of `decode_batch`. Its correction is empty, since a stream keeps none."""
        if self._pushed < self._total:
            raise ValueError(
                f"the shot is not complete: {self._pushed:,} of {self._total:,} detectors have been "
                "pushed; push the rest"
            )
        out = self._out._replace(corrections=np.zeros((1, 0), np.uint8))
        return first_of(batch_of(out, self._method.num_observables))

    def _work(self) -> None:
        method, cursor = self._method, self._cursor
        syndromes = method.reader.syndromes(np.packbits(self._events, bitorder="little")[None], True)
        if cursor is not None:
            cursor.advance(syndromes, self._held)
            if self._held == cursor.stop and (period := cursor.rewind()):
                self._events[:-period], self._held = self._events[period:].copy(), self._held - period
        if self._pushed < self._total:
            due = int(self._due[np.searchsorted(self._due, self._held, "right")])
            self._next_due = min(due, cursor.stop) if cursor else due
        elif cursor is None or (self._out.unconverged[0] and self._fold is None):
            # A batch tries the model whole where its windows find no solution.
            self._out = method.outputs(1, confidence=len(self._out.confidence) > 0)
            method.run(syndromes, self._out)
        else:
            method.restore(self._out)
