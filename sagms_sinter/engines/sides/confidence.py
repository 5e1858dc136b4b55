"""The search for each solution's nearest rival of another class."""

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.common.confidence import MOST_CONFIDENCE, SAFE_GAP, confidence_from
from sagms_sinter.engines.sides.cascade import Cascade
from sagms_sinter.engines.sides.kernels.fusion import DECIDED, DISSENT, GAP, LEAD, OVERTURNED, SUPPORT
from sagms_sinter.engines.sides.kernels.layout import NAT, NEVER
from sagms_sinter.engines.sides.kernels.ordered import rival_gaps
from sagms_sinter.engines.sides.plan import QUICK

#: Past the seeds of every phase.
_RIVAL_SEEDS = 1 << 14
_UPDATES_PER_RIVAL_CHAIN = 12
#: A factor, and nats beyond it.
_MOST_OVER_BOUND = 1.5, 5.0


def confidence_of(cascade: Cascade, lightest_logical: float) -> NDArray[np.float64]:
    """That of each solution of `solve`. It leaves other solutions in `cascade.best`.

    A shot is searched unless a bound shows that it is safe. It gets further chains in proportion to the
    work that it took, which bounds the cost.
    """
    polls, iterations, unsolved = cascade.polls, cascade.best.iterations.copy(), cascade.best.unsolved.copy()
    votes, phase = polls[:, SUPPORT] + polls[:, DISSENT], cascade.plan.rivals
    bounds, varies = _bounds(cascade, lightest_logical), len(cascade.problems.costs) > 0
    probed = (votes > 0) | (bounds < SAFE_GAP) | varies
    gaps = np.where(probed, np.inf if varies else lightest_logical, bounds)
    shots, step = np.flatnonzero(probed).astype(np.int64), cascade.jobs_at_once(with_beliefs=True)
    for start in range(0, len(shots), step):
        some = shots[start : start + step]
        found, nearest = cascade.run(QUICK, some, beliefs=True), np.empty_like(some)
        cascade.work.call(
            rival_gaps,
            cascade.judge,
            cascade.work.growth,
            some,
            found._replace(columns=cascade.best.columns[some]),
            nearest,
        )
        gaps[some] = np.minimum(gaps[some], nearest / NAT)
    chains = np.clip(iterations // _UPDATES_PER_RIVAL_CHAIN, 4, phase.chains) * (votes > 0)
    if phase.solves:
        chains = np.minimum(2 * votes, phase.chains)
    if cascade.plan.matches:
        # A matching's bound is seldom far below the gap, so a search that ends far above it missed a rival.
        gaps = np.minimum(gaps, _MOST_OVER_BOUND[0] * bounds + _MOST_OVER_BOUND[1])
    polls[:, [SUPPORT, DISSENT, OVERTURNED, DECIDED]] = 0
    polls[:, LEAD] = NEVER
    cascade.vote(np.flatnonzero(chains).astype(np.int64), phase, _RIVAL_SEEDS, chains)
    gaps = np.where(unsolved | (polls[:, OVERTURNED] > 0), 0, np.minimum(gaps, polls[:, GAP] / NAT))
    return confidence_from(gaps, iterations, cascade.doubts)


def _bounds(cascade: Cascade, lightest_logical: float) -> NDArray[np.float64]:
    """A rival gains at most twice the columns that it shares with the solution: taken to be one cluster."""
    shots = np.arange(len(cascade.polls), dtype=np.int64)
    if cascade.plan.matches:
        return cascade.match(shots, np.zeros_like(shots), MOST_CONFIDENCE)[1]
    if np.isinf(lightest_logical):
        return np.zeros(len(shots))
    return lightest_logical - 2 * cascade.heaviest(shots, cascade.best)
