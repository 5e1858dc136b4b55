"""Where splitting starts: the lowest p at which failures can be sampled in a population's time."""

import contextlib
from typing import NamedTuple

from sagms_sinter.sampling import clock
from sagms_sinter.sampling.walks import Found, OutOfTimeError, SampleLimits, Walker

#: The search climbs, in these steps, until this many failures are this share of the shots.
_STEP, _FAILURES, _SAMPLED_RATE = 1.15, 4, 0.02
#: Failures of w faults peak where about exp(-w) of the shots are kept, so it climbs no higher than this.
_FEWEST_KEPT = 0.04
#: It then goes back down while a failure is sampled for less work than so many of its decodings.
_STEPS_SAVED = 500
#: Of a population's time, for the way down. Each step takes about twice as long, so at the last that ends in
#: time a population samples 16 failures in under half of its own.
_DESCENT_SHARE = 0.2


class Pilot(NamedTuple):
    """A job."""

    lowest: float
    population_seconds: float
    seed: int
    most_seconds: float


def find_top(walker: Walker, job: Pilot) -> float:
    (climbed, found), work = _climb(walker, job.lowest), 0
    walker.deadline = min(walker.deadline, clock.now() + _DESCENT_SHARE * job.population_seconds)
    with contextlib.suppress(OutOfTimeError):
        while len(climbed) > 1:
            work = max(work, found.work)
            found = walker.sample(climbed[-2], _FAILURES, SampleLimits(work=work * _STEPS_SAVED))
            if len(found.patterns) < _FAILURES:
                break
            climbed.pop()
    return climbed[-1]


def _climb(walker: Walker, lowest: float) -> tuple[list[float], Found]:
    """Up to a mean of three sites in four, past which errors are no likelier to fail."""
    sites = walker.sites
    highest = max(0.75 * len(sites.odds) / sites.mean_weight(sites.p) * sites.p, lowest)
    climbed, limits = [lowest], SampleLimits(shots=_FAILURES / _SAMPLED_RATE)
    while len((found := walker.sample(climbed[-1], _FAILURES, limits)).patterns) < _FAILURES:
        if found.kept < _FEWEST_KEPT:
            break
        if climbed[-1] >= highest:
            if len(walker.sample(highest, 1, SampleLimits(shots=100_000)).patterns) == 0:
                raise ValueError(
                    "the decoder fails at no noise strength, so splitting has nowhere to start; "
                    "check that errors can flip an observable unseen"
                )
            return [highest], found
        climbed.append(min(float(f"{climbed[-1] * _STEP:.3g}"), highest))
    return climbed, found
