"""A `sinter.Sampler` that draws, decodes and counts shots itself."""

import collections
import copy
from functools import partial
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from sagms_sinter.circuits.loss import has_loss
from sagms_sinter.codes.limits import require_program_size
from sagms_sinter.decoding.settings import whole_number
from sagms_sinter.engines.card.engine import CardEngine
from sagms_sinter.formats.statistics import FRAME_ERRORS, FUSED
from sagms_sinter.models.dem.errors import independent_errors
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.plugin.any_decoder import AnyDecoder
from sagms_sinter.plugin.base import BaseDecoder
from sagms_sinter.plugin.card_sampler import CardBatches
from sagms_sinter.plugin.counting import (
    ITERATIONS,
    UNCONVERGED,
    Batches,
    StimSampler,
    checked_task,
)
from sagms_sinter.plugin.streams import Streams
from sagms_sinter.sampling.card.trials import CardTrials
from sagms_sinter.sampling.kernels import fused
from sagms_sinter.sampling.sources import CircuitSource, ModelSource
from sagms_sinter.sampling.trials import Trials

_FIRST_BATCH = 128


class FusedSampler(sinter.Sampler):
    """Runs a decoder on shots that it draws itself, several times faster than Stim can.

    Its `errors` and `discards` are sinter's own. Its `custom_counts` are `frame_errors` (kept shots
    that did not converge or have a wrong observable), `unconverged` and `iterations`.

    Args:
        decoder: One of this package's decoders.
        seed: Makes a script repeat its shots, while each task, copy, worker and resumed run has its
            own stream. A copy in a process that the script did not start draws without the seed.

    Examples:
        >>> from sagms_sinter import SagmsDecoder
        >>> FusedSampler(SagmsDecoder(max_iter=4)).name
        'sagms-i4-fused'
    """

    def __init__(self, decoder: BaseDecoder, *, seed: int | None = None) -> None:
        if not isinstance(decoder, BaseDecoder):
            raise TypeError(f"expected a decoder such as SagmsDecoder(), not {decoder!r}")
        self.decoder = decoder
        self.seed = None if seed is None else whole_number("seed", seed, 0, (1 << 128) - 1)
        self._streams = Streams()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A shallow copy must not share its streams, and the first release pickled none.
        streams = copy.copy(state["_streams"]) if "_streams" in state else Streams()
        self.__dict__.update(decoder=state["decoder"], seed=state["seed"], _streams=streams)

    @property
    def name(self) -> str:
        return self.decoder.name + FUSED

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        circuit, dem, selection = checked_task(task)
        rng, decoder = self._new_stream(circuit), AnyDecoder.of(self)
        if has_loss(circuit):
            return StimSampler(self.decoder, frame_errors=True).compiled_sampler_for_task(task, rng)
        method = self.decoder._for_dem(dem)
        source = _source(circuit, method.graph, selection.detectors, rng)
        engine = method.engine
        if isinstance(engine, CardEngine) and isinstance(source, ModelSource) and engine.takes(source.errors):
            on_card = CardTrials(method.graph, engine, source.noise, decoder.discards, selection, rng)
            return CardBatches(on_card, _stats)
        trials = Trials(
            method.graph, method.engine, source, decoder.discards, selection.observables, decoder.counts_gaps
        )
        trials.run(0)  # loads the kernel, which must not count as decoding time
        return Batches(partial(_count, trials), _FIRST_BATCH)

    def _new_stream(self, circuit: stim.Circuit) -> np.random.Generator:
        if self.seed is None:
            return np.random.default_rng()
        return self._streams.take(self.seed, self.name, str(circuit))


def _source(
    circuit: stim.Circuit,
    graph: TannerGraph,
    postselected: NDArray[np.uint8] | None,
    rng: np.random.Generator,
) -> ModelSource | CircuitSource:
    # The task's model is what the decoder is told, and may be an approximation or plain different.
    # sinter's errors are those of the circuit.
    require_program_size(circuit)
    try:
        exact = circuit.detector_error_model(flatten_loops=True)
    except ValueError:
        return CircuitSource(circuit, graph, postselected, rng)
    return ModelSource(independent_errors(exact), graph, postselected, rng)


def _count(trials: Trials, shots: int) -> sinter.AnonTaskStats:
    return _stats(shots, trials.run(shots)) + sinter.AnonTaskStats(custom_counts=trials.gap_counts)


def _stats(shots: int, counts: list[int]) -> sinter.AnonTaskStats:
    custom = {FRAME_ERRORS: fused.FRAME_ERRORS, UNCONVERGED: fused.UNCONVERGED, ITERATIONS: fused.ITERATIONS}
    return sinter.AnonTaskStats(
        shots=shots,
        errors=counts[fused.ERRORS],
        discards=counts[fused.DISCARDS],
        custom_counts=+collections.Counter({key: counts[index] for key, index in custom.items()}),
    )
