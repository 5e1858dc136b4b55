"""The odds of solutions that another engine found."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.circuit.cascade import Cascade
from sagms_sinter.engines.circuit.engine import Setup, SidesEngine
from sagms_sinter.engines.circuit.kernels.layout import NO_COSTS, Problems
from sagms_sinter.engines.circuit.workspace import Workspace
from sagms_sinter.engines.common.classes import new_competitors
from sagms_sinter.engines.cosets.stage import ClassSum
from sagms_sinter.gf2.words import words_of
from sagms_sinter.models.dem.errors import IndependentErrors
from sagms_sinter.models.splitting.halves import unmerged_halves


class Weigher:
    """Each error must flip a detector."""

    def __init__(self, errors: IndependentErrors, width: int) -> None:
        self._engine = SidesEngine(unmerged_halves(errors), Setup(windowed=False))
        self._sums = ClassSum(width, self._engine)

    def weigh(
        self, syndromes: NDArray[np.uint64], chosen: NDArray[np.bool_]
    ) -> tuple[NDArray[np.float64], ...]:
        """The confidence and the competitors of each solution, which is `[shot][error]`."""
        (window,), columns = self._engine.windows, np.zeros_like(chosen)
        problems = Problems(window.local_syndromes(syndromes), NO_COSTS)
        state = Cascade(window.shape, self._engine.plan, Workspace([window.shape]), problems)
        columns[:, window.places] = chosen
        state.best.columns[:], state.competitors = words_of(columns), new_competitors(len(chosen))
        self._sums.weigh(state, state.every)
        return state.confidence, state.competitors
