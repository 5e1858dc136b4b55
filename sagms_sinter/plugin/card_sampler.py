"""sinter's batches, drawn and decoded on a card."""

import time
from collections.abc import Callable

import sinter

from sagms_sinter.sampling.card.trials import CardTrials

#: A card idles while a batch's hardest shots end, so its batches are longer than a CPU's.
_BATCH_SECONDS = 0.1
_FIRST_BATCH = 256


class CardBatches(sinter.CompiledSampler):
    """Each call returns one batch, and leaves the card at work on the next, if more shots were asked for."""

    def __init__(
        self, trials: CardTrials, stats_of: Callable[[int, list[int]], sinter.AnonTaskStats]
    ) -> None:
        self.trials, self._stats_of = trials, stats_of
        self._batch, self._begun = min(_FIRST_BATCH, trials.capacity), 0

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        wanted, began = max(int(suggested_shots), 1), time.perf_counter()
        shots = min(wanted, self._begun or self._batch)
        self._begun = min(wanted - shots, self._batch)
        counts = self.trials.run(shots, following=self._begun)
        seconds = time.perf_counter() - began
        if shots == self._batch and seconds < _BATCH_SECONDS:
            self._batch = min(2 * self._batch, self.trials.capacity)
        return self._stats_of(shots, counts) + sinter.AnonTaskStats(seconds=seconds)
