"""Drawing, decoding and counting batches on a card, while the CPU decodes what the last one left."""

import time

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.decoding.compiled import Discards, chunk_shots
from sagms_sinter.engines.card.engine import CardEngine, half_words, wrong_answer
from sagms_sinter.engines.gf4.graph import new_outputs
from sagms_sinter.gf2.words import words_for, words_of_bytes
from sagms_sinter.gpu.loading import MOST_BYTES
from sagms_sinter.gpu.program import Buffer, Kernel, Program
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.sampling.card.draws import KERNELS, drawing_program, plain_row
from sagms_sinter.sampling.kernels import fused
from sagms_sinter.sampling.kernels.noise import Noise, Shots
from sagms_sinter.sampling.selection import Selection

_COUNTS = "ERRORS", "DISCARDS", "FRAME_ERRORS", "UNCONVERGED", "ITERATIONS"
_MOST_SHOTS, _PARCEL_BYTES, _KNOWN_SHOTS = 1 << 22, 1 << 22, 8


class CardTrials:
    """A run's shots are numbered from a random start, under a random key. So no two runs share one."""

    def __init__(
        self,
        graph: TannerGraph,
        engine: CardEngine,
        noise: Noise,
        discards: Discards,
        selection: Selection,
        rng: np.random.Generator,
    ) -> None:
        """`noise` holds the selection's detectors already."""
        self._graph, self._engine = graph, engine
        self._words = words_for(graph.num_checks), graph.observables.shape[2]
        mask = np.zeros(self._words[1], np.uint64)
        if selection.observables is not None:
            mask = words_of_bytes(selection.observables[None])[0]
        self._rule = fused.Tally(discards.unconverged, mask, np.zeros(len(_COUNTS), np.int64))
        shot_bytes = engine.shot_bytes(corrects=False) + 8 * max(self._words[1], 1) + 1
        #: The most shots in a batch.
        self.capacity = min(max(MOST_BYTES // 2 // shot_bytes, 1), _MOST_SHOTS)
        program = engine.program(self.capacity, corrects=False)
        program += drawing_program(noise, self._words, self.capacity) + self._counting_program()
        self._loaded, self._kernels = engine.load(program), ("Draw", *engine.kernels, "Count")
        self._key, start = rng.bit_generator.random_raw(2).tolist()
        self._next_shot, self._running = start >> 1, 0
        #: How many of the shots so far were decoded by the CPU.
        self.handed_over = 0
        self._loaded.write(key=self._key)
        self._require_known_draws()

    def _counting_program(self) -> Program:
        row_words = 2 * sum(max(each, 1) for each in self._words)
        self._parcel_shots = min(max(_PARCEL_BYTES // (4 * row_words), 1), self.capacity)
        return Program(
            files=(KERNELS / "count.cuh",),
            kernels=(Kernel("Count", 256, 2), Kernel("Parcel", 32, 8)),
            constants={f"TALLY_{name}": getattr(fused, name) for name in _COUNTS}
            | {"PARCEL_SHOTS": self._parcel_shots},
            tables={
                "discards_unconverged": np.array(self._rule.discard_unconverged, np.uint8),
                "postselected": half_words(self._rule.postselected),
            },
            buffers={
                "tally": Buffer(np.uint64, (len(_COUNTS),)),
                "left": Buffer(np.int32),
                "first_parcel": Buffer(np.int32),
                "parcel": Buffer(np.uint32, (self._parcel_shots, row_words)),
            },
        )

    def _require_known_draws(self) -> None:
        loaded, count = self._loaded, min(_KNOWN_SHOTS, self.capacity)
        loaded.write(jobs=count, first_shot=self._next_shot)
        loaded.launch("Draw")
        syndromes, flips = loaded.read("syndromes", count), loaded.read("flips", count)
        rows = np.array(
            [plain_row(loaded.program, self._key, self._next_shot + shot) for shot in range(count)]
        )
        known, known_flips, selected = np.split(rows, np.cumsum([syndromes.shape[1], flips.shape[1]]), axis=1)
        known[selected.any(axis=1)] = 0
        if not (np.array_equal(syndromes, known) and np.array_equal(flips, known_flips)):
            raise wrong_answer(self._engine.card)

    def run(self, shots: int, following: int = 0) -> list[int]:
        """Returns the counts of a `Tally`. The card goes on with a batch of `following` shots, if not 0.

        The next call takes that batch if it asks for as many. Otherwise those shots are drawn again.
        """
        if self._running != shots or shots == 0:
            self._launch(shots)
        self._running = 0
        tally = self._rule._replace(counts=self._loaded.read("tally").astype(np.int64))
        left = self._take_parcels()
        self._next_shot += shots
        if following:
            self._launch(following)
        self._count_on_cpu(left, tally)
        return tally.counts.tolist()

    def time_kernels(self, shots: int) -> dict[str, float]:
        """The seconds that each takes for the next shots, which are not counted."""
        self._begin(shots)
        seconds = {}
        for name in self._kernels:
            began = time.perf_counter()
            self._loaded.launch(name)
            self._loaded.read("left")
            seconds[name] = time.perf_counter() - began
        return seconds

    def _begin(self, shots: int) -> None:
        if not 0 < shots <= self.capacity:
            raise ValueError(f"a batch has from 1 to {self.capacity:,} shots, and not {shots:,}")
        self._running = 0
        self._engine.begin(self._loaded, shots)
        self._loaded.write(first_shot=self._next_shot, tally=np.zeros(len(_COUNTS)), left=0)

    def _launch(self, shots: int) -> None:
        self._begin(shots)
        self._loaded.launch(*self._kernels)
        self._running = shots

    def _take_parcels(self) -> NDArray[np.uint64]:
        loaded, count = self._loaded, int(self._loaded.read("left"))
        parcels = [loaded.read("parcel", 0)]
        for first in range(0, count, self._parcel_shots):
            loaded.write(first_parcel=first)
            loaded.launch("Parcel")
            parcels.append(loaded.read("parcel", min(count - first, self._parcel_shots)))
        return np.concatenate(parcels).view(np.uint64)

    def _count_on_cpu(self, rows: NDArray[np.uint64], tally: fused.Tally) -> None:
        self.handed_over += len(rows)
        step = chunk_shots(64 * rows.shape[1])
        for some in (rows[start : start + step] for start in range(0, len(rows), step)):
            syndromes, flips = map(np.ascontiguousarray, np.split(some, [self._words[0]], axis=1))
            out = new_outputs(self._graph, len(some))
            self._engine.decode_on_cpu(syndromes, out)
            fused.count_outcomes(Shots(syndromes, flips, np.zeros(len(some), np.bool_)), out, tally)
