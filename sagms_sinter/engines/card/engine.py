"""What the engines on a card share: the buffers of a batch, and decoding given shots through them."""

import abc
import threading
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.outputs import Outputs
from sagms_sinter.engines.interface import Capabilities
from sagms_sinter.gpu.interface import Card, CardError
from sagms_sinter.gpu.loading import MOST_BYTES, LoadedProgram
from sagms_sinter.gpu.program import Buffer, Program
from sagms_sinter.models.dem.errors import IndependentErrors

KERNELS = Path(__file__).with_name("kernels")
#: A shot's *outcome* is one of these, with its iterations in the bits above.
SOLVED, UNCONVERGED, HANDED_OVER = range(3)
STATUS_BITS = 2
_MOST_GIVEN_SHOTS = 1 << 14


class CardAnswers(NamedTuple):
    observables: NDArray[np.uint64]  # [shot][word]
    status: NDArray[np.uint32]
    iterations: NDArray[np.uint32]
    corrections: NDArray[Any]  # [shot], in the engine's own form, or no rows


def index_type(count: int) -> type[np.unsignedinteger]:
    """For the numbers from 0 to `count`, which pads a row."""
    return np.uint16 if count < 1 << 16 else np.uint32


def half_words(words: NDArray[np.uint64]) -> NDArray[np.uint32]:
    """A card's words have 32 bits. A row with none gets one that is empty."""
    filled = words if words.shape[-1] else np.zeros((*words.shape[:-1], 1), np.uint64)
    return np.ascontiguousarray(filled).view(np.uint32)


class CardEngine(abc.ABC):
    """Its kernels turn the first `jobs` rows of `syndromes` into `predictions` and `outcomes`."""

    can = Capabilities()

    def __init__(self, card: Card, own: Program, words: tuple[int, int], correction: Buffer) -> None:
        """`words` are those of 64 bits in a syndrome and in its observables. `correction` is a shot's."""
        self.card, self._own, self._words, self._correction = card, own, words, correction
        self.kernels = tuple(kernel.name for kernel in own.kernels)
        self._lock = threading.Lock()
        self._for_given: LoadedProgram | None = None

    @abc.abstractmethod
    def _prepare(self, loaded: LoadedProgram) -> bool:
        """Sets what must be set once, and returns whether the card solved the known problem."""

    @abc.abstractmethod
    def decode_on_cpu(self, syndromes: NDArray[np.uint64], out: Outputs) -> None:
        """For the shots that are handed over."""

    def takes(self, errors: IndependentErrors) -> bool:
        """Whether the kernels alone answer as `run` does, in every shot that these errors can cause."""
        return True

    def shot_bytes(self, corrects: bool) -> int:
        """What a shot takes in the buffers."""
        one, many = (self.program(capacity, corrects).buffer_layout.size for capacity in (128, 256))
        return (many - one) // 128

    def program(self, capacity: int, corrects: bool) -> Program:
        syndrome_words, observable_words = (2 * max(count, 1) for count in self._words)
        constants = {
            "CAPACITY": capacity,
            "SYNDROME_WORDS": syndrome_words,
            "OBSERVABLE_WORDS": observable_words,
            "CORRECTS": corrects,
            "SOLVED": SOLVED,
            "UNCONVERGED": UNCONVERGED,
            "HANDED_OVER": HANDED_OVER,
            "STATUS_BITS": STATUS_BITS,
        }
        buffers = {
            "jobs": Buffer(np.int32),
            "counters": Buffer(np.int32, (2,)),
            "queue": Buffer(np.int32, (capacity,)),
            "syndromes": Buffer(np.uint32, (capacity, syndrome_words)),
            "predictions": Buffer(np.uint32, (capacity, observable_words)),
            "outcomes": Buffer(np.uint32, (capacity,)),
            "corrections": Buffer(self._correction.dtype, (capacity * corrects, *self._correction.shape)),
        }
        return Program((), (), constants, {}, buffers) + self._own

    def load(self, program: Program) -> LoadedProgram:
        """`program` is one of this engine's, with any more that the caller adds."""
        loaded = LoadedProgram(self.card, program)
        if not self._prepare(loaded):
            raise wrong_answer(self.card)
        return loaded

    def begin(self, loaded: LoadedProgram, jobs: int) -> None:
        """Call it before each launch of `kernels`."""
        loaded.write(jobs=jobs, counters=(0, 0))

    def answers(
        self, loaded: LoadedProgram, syndromes: NDArray[np.uint64], corrects: bool = False
    ) -> CardAnswers:
        capacity, pieces = loaded.program.constants["CAPACITY"], []
        for start in range(0, max(len(syndromes), 1), capacity):
            some = half_words(syndromes[start : start + capacity])
            loaded.write(syndromes=some)
            self.begin(loaded, len(some))
            loaded.launch(*self.kernels)
            rows = {"predictions": len(some), "outcomes": len(some), "corrections": len(some) * corrects}
            pieces.append([loaded.read(name, count) for name, count in rows.items()])
        predictions, outcomes, corrections = map(np.concatenate, zip(*pieces, strict=True))
        status, iterations = outcomes & ((1 << STATUS_BITS) - 1), outcomes >> STATUS_BITS
        return CardAnswers(predictions.view(np.uint64)[:, : self._words[1]], status, iterations, corrections)

    def decode_given(self, syndromes: NDArray[np.uint64], corrects: bool = False) -> CardAnswers:
        """On the card alone, from any thread."""
        with self._lock:
            if self._for_given is None:
                capacity = min(max(MOST_BYTES // 4 // self.shot_bytes(True), 1), _MOST_GIVEN_SHOTS)
                self._for_given = self.load(self.program(capacity, corrects=True))
            return self.answers(self._for_given, syndromes, corrects)


def wrong_answer(card: Card) -> CardError:
    return CardError(
        f"{card.name} got a known problem wrong, so it will not be used; drop -gpu from the decoder's name, "
        "and report this with the card's model"
    )
