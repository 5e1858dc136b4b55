"""What independent populations of chains say about the error rate, and whether to trust it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sinter
from numpy.typing import NDArray
from scipy import special

from sagms_sinter.analyses.spectrum.estimates import TAIL, Estimate, Spectrum
from sagms_sinter.analyses.spectrum.floors import Floor, floor_of
from sagms_sinter.analyses.spectrum.lightest import FEWEST_ROUNDS
from sagms_sinter.sampling.sites import Sites
from sagms_sinter.sampling.splitting import (
    CHECKS,
    CHECKS_SEEN,
    RATE,
    STARTS,
    WITH_LISTS,
    log_of_count,
    rung_key,
)

#: Fewer populations, in effect, than this say too little of their own spread.
_FEWEST_POPULATIONS = 6
#: The search sizes its next population by so many.
_LAST_FEW = 4
#: Up to this share of a failure's own faults may stay through a rung of chains that mix.
_MAY_STAY = 0.5
#: Chains that do not mix keep the kinds that they began with. A kind that no start was may be this many of
#: them, by the rule of three, and this much lighter. They count as mixed while it could add only this share.
_UNSEEN_STARTS, _UNSEEN_FAULTS_FEWER, _UNSEEN_SHARE = 3, 2, 0.2
#: The chains have missed the held-out failures if they saw under this share, by so many standard errors.
_CHECKS_SHARE, _CHECKS_ERRORS = 0.7, 3
#: Of the way from the rate to its upper end, the most that late finds of a kind unseen by chains may be.
_LATE_SHARE = 0.25
_LOST_COUNTS = "a population's row has lost its custom_counts; resume the file that the run wrote"


class _Population(NamedTuple):
    ladder: list[float]
    visits: NDArray[np.float64]  # [rung][weight]: shares
    log_rates: NDArray[np.float64]  # [rung]
    stayed: NDArray[np.float64]  # [rung]: the share of a failure's own faults that did
    chains: int
    effort: float  # the chains' steps on the first rung
    #: `[STARTS, CHECKS, CHECKS_SEEN][rung]`, or None for a stored population that had no light failures.
    listed: NDArray[np.float64] | None = None

    @property
    def weight(self) -> float:
        """Long chains are worth less than as many steps of independent ones."""
        return math.sqrt(self.chains * self.effort)

    def rung_above(self, p: float) -> int:
        return max(sum(own >= p for own in self.ladder) - 1, 0)

    def rung_below(self, p: float) -> int:
        return min(sum(own > p for own in self.ladder), len(self.ladder) - 1)


class SplitSpectrum(Spectrum):
    """A `Spectrum` from splitting. Its rate is the populations' mean, and its interval their spread."""

    _floors: tuple[Floor, ...] = ()

    def __init__(self, sites: Sites, key: str | None, selects: bool = False) -> None:
        super().__init__(sites, key, selects)
        self._populations: list[_Population] = []
        self._noises: dict[float, tuple[float, float]] = {}

    @property
    def shares(self) -> dict[int, Estimate]:
        """f(w) for the weights at which the chains spent their time."""
        if not (
            populations := self._counted(min((each.ladder[-1] for each in self._populations), default=0))
        ):
            return {}
        heaviest = max(each.visits.shape[1] for each in populations)
        totals, shares, seen = self._sites.log_totals(heaviest - 1), [], np.zeros(heaviest)
        for each in populations:
            # Each rung foretells visits in proportion to f(w), and their sum is set beside those made.
            shift, normal = np.array([self._noise(p) for p in each.ladder]).T
            foretold = special.logsumexp(
                totals + np.outer(shift, np.arange(heaviest)) - (normal + each.log_rates)[:, None], axis=0
            )
            visits = np.pad(each.visits.sum(axis=0), (0, heaviest - each.visits.shape[1]))
            shares.append(visits * np.exp(np.minimum(-foretold, 700)))
            seen += visits / len(populations)
        return {
            weight: _pooled(populations, np.array(shares)[:, weight])
            for weight in np.flatnonzero(seen > 0.01).tolist()
        }

    def floor(self, p: float) -> float:
        """A proven lower bound: the probability of one of the listed light failures, and nothing else."""
        self._sites.mean_weight(p)
        return max((self._proven(floor, p) for floor in self._floors), default=0.0)

    def doubt(self, p: float) -> str | None:
        """Why the interval at p has no upper end, or None if it has one."""
        self._sites.mean_weight(p)
        populations = self._counted(p)
        checked = [each for each in populations if each.listed is not None]
        if not populations:
            return "no population of chains has finished"
        if (
            not max(each.ladder[-1] for each in populations)
            <= p
            <= min(each.ladder[0] for each in populations)
        ):
            return "the chains did not run at this p"
        # At the top of a ladder, failures are plainly sampled.
        is_sampled = all(each.ladder[0] == p for each in populations)
        if not checked and not is_sampled:
            return "the stored chains ran without the lightest failures"
        searched = [each for each in self._floors if each.in_full and each.rounds >= FEWEST_ROUNDS]
        if not searched and not is_sampled:
            return "the search for light failures was cut short"
        parts = np.array([each.weight * self._rate(each, p) for each in populations])
        if not parts.any() or parts.sum() ** 2 / (parts**2).sum() < _FEWEST_POPULATIONS:
            return "too few populations carry the estimate"
        if is_sampled:
            return None
        rate, _, high = self._of_chains(populations, p)
        if _missed_checks(checked, p) or high < self._least(p).low:
            return "the chains missed light failures that were counted directly"
        late = min(self._late_share(each, checked, p) for each in searched)
        if late > _LATE_SHARE * (high / rate - 1):
            return "the search was still finding light failures of a kind that the chains do not see"
        if _unseen_share(populations, p) > _UNSEEN_SHARE:
            return "the chains have not mixed"
        return None

    def has_mixed(self, p: float) -> bool:
        """Whether the interval at p can be trusted, and so has an upper end."""
        return self.doubt(p) is None

    def _failing(self, p: float) -> Estimate:
        self._sites.mean_weight(p)
        (rate, low, high), least = self._of_chains(self._counted(p), p), self._least(p)
        if self.doubt(p):
            return Estimate(max(rate, least.rate), max(low, least.low), 1.0)
        return Estimate(max(rate, self.floor(p)), max(low, self.floor(p)), high)

    def _narrowing(self, count: int) -> float:
        """The factor by which an interval of `count` populations like the last would be narrower than now."""
        weights = _weights(self._populations)
        return (
            math.sqrt(count * weights[-1])
            * student_factor(weights)
            / student_factor(np.full(count, 1 / count))
        )

    def _would_mix(self, p: float, count: int) -> bool:
        """Whether so many like the last few would."""
        last = [each for each in self._populations if each.listed is not None][-_LAST_FEW:]
        return (
            len(last) == _LAST_FEW
            and _unseen_share(last, p) * _LAST_FEW / count <= _UNSEEN_SHARE
            and not _missed_checks(last, p)
        )

    def _listed_rate(self, p: float) -> Estimate | None:
        """Of the failures that hold a listed one, by the longest list that was sampled at p."""
        sampled = [floor for floor in self._floors if p in floor.sampled]
        return max(sampled, key=lambda floor: self._proven(floor, p)).sampled[p] if sampled else None

    def _least(self, p: float) -> Estimate:
        proven = self.floor(p)
        return Estimate._make(max(each, proven) for each in self._listed_rate(p) or (0, 0, 0))

    def _proven(self, floor: Floor, p: float) -> float:
        shift, normal = self._noise(p)
        return math.fsum(math.exp(log + weight * shift - normal) for weight, log in floor.log_odds.items())

    def _late_share(self, floor: Floor, populations: Sequence[_Population], p: float) -> float:
        """Of the rate, the held-out failures of those weights that hardly any start at the top had."""
        top, chains = min(each.ladder[0] for each in populations), sum(each.chains for each in populations)
        (above, _), (here, _) = self._noise(top), self._noise(p)
        at_top, rate = (self._of_chains(populations, each).rate for each in (top, p))
        late = math.fsum(
            math.exp(floor.held_log_odds[weight] + weight * here)
            for weight, log in floor.log_odds.items()
            if chains * math.exp(log + weight * above) < _UNSEEN_STARTS * at_top
        )
        return late / rate if rate else math.inf

    def _counted(self, p: float) -> list[_Population]:
        """Stored populations that had no list are left out where those with one show them to be low."""
        checked = [each for each in self._populations if each.listed is not None]
        unchecked = [each for each in self._populations if each.listed is None]
        if checked and unchecked:
            theirs = self._of_chains(unchecked, p)
            least = max(self._of_chains(checked, p).low, self._least(p).low)
            if (theirs.high if len(unchecked) >= _FEWEST_POPULATIONS else theirs.rate) < least:
                return checked
        return self._populations

    def _of_chains(self, populations: Sequence[_Population], p: float) -> Estimate:
        if not populations:
            return Estimate(0.0, 0.0, 1.0)
        rates = np.array([self._rate(each, p) for each in populations])
        return _pooled(populations, rates, _unlisted_share(populations, p))

    def _add_floor(self, at: list[float], counts: sinter.AnonTaskStats) -> None:
        self._floors += (floor_of(at, counts),)

    def _add_population(self, ladder: list[float], counts: sinter.AnonTaskStats) -> None:
        custom, chains, rungs = counts.custom_counts, counts.errors, range(len(ladder))
        if chains < 2 or not all(any(key.startswith(rung_key(r, "weight")) for key in custom) for r in rungs):
            raise ValueError(_LOST_COUNTS)
        heaviest = max(int(key.rpartition("weight")[2]) for key in custom if "weight" in key)
        visits = np.array(
            [[custom[rung_key(rung, f"weight{w}")] for w in range(heaviest + 1)] for rung in rungs],
            np.float64,
        )
        effort, visits = visits[0].sum(), visits / visits.sum(axis=1, keepdims=True)
        if WITH_LISTS in custom:
            names = RATE, STARTS, CHECKS, CHECKS_SEEN
            logs = np.array(
                [[log_of_count(custom[rung_key(rung, name)]) for rung in rungs] for name in names]
            )
            log_rates, listed = logs[0], np.exp(logs[1:])
        else:
            log_rates, listed = self._log_rates_from_ratios(ladder, visits, counts), None
        weights, odds = visits @ np.arange(heaviest + 1), self._sites.odds
        # In a small model, two failures share some faults by chance.
        by_chance = weights**2 * (odds @ odds) / odds.sum() ** 2
        own_faults = weights - [self._sites.mean_weight(p) for p in ladder]
        stayed = np.array([custom[rung_key(rung, "stayed")] / chains for rung in rungs])
        stayed = np.clip((stayed - by_chance) / np.maximum(own_faults - by_chance, 1), 0, 1)
        self._populations.append(_Population(ladder, visits, log_rates, stayed, chains, effort, listed))

    def _log_rates_from_ratios(
        self, ladder: list[float], visits: NDArray[np.float64], counts: sinter.AnonTaskStats
    ) -> NDArray[np.float64]:
        """For a stored row that holds each rung's counts, and not its rate."""
        steps = [
            _log_thinned(counts.custom_counts, rung)
            if rung_key(rung, "thinned") in counts.custom_counts
            else self._log_ratio(own, high, low)
            for rung, (own, high, low) in enumerate(zip(visits, ladder, ladder[1:], strict=False))
        ]
        return math.log((counts.errors - 1) / (counts.shots - 1)) + np.cumsum([0.0, *steps])

    def _noise(self, p: float) -> tuple[float, float]:
        """The log of the factor on the odds, and of the sum of all errors' odds."""
        if p not in self._noises:
            shift = self._sites.log_factor(p)
            self._noises[p] = shift, float(np.logaddexp(0, np.log(self._sites.odds) + shift).sum())
        return self._noises[p]

    def _log_ratio(self, visits: NDArray[np.float64], own: float, other: float) -> float:
        if own == other:
            return 0.0
        shift, normal = np.subtract(self._noise(other), self._noise(own))
        return float(special.logsumexp(shift * np.flatnonzero(visits), b=visits[visits > 0]) - normal)

    def _rate(self, population: _Population, p: float) -> float:
        rung = population.rung_above(p)
        return math.exp(
            population.log_rates[rung] + self._log_ratio(population.visits[rung], population.ladder[rung], p)
        )


def _weights(populations: Sequence[_Population]) -> NDArray[np.float64]:
    weights = np.array([each.weight for each in populations])
    return weights / weights.sum()


def student_factor(weights: NDArray[np.float64]) -> float:
    """For a mean with these weights, which add up to 1. Uneven ones leave less freedom."""
    freedom = max(min(len(weights) - 1, 2 / float(weights @ weights) - 2), 1)
    return float(special.stdtrit(freedom, 1 - TAIL))


def _pooled(populations: Sequence[_Population], values: NDArray[np.float64], unlisted: float = 1) -> Estimate:
    """Student's interval for the weighted mean, on a logarithmic scale since the values are skewed."""
    weights, chains = _weights(populations), sum(each.chains for each in populations)
    mean = float(weights @ values)
    if len(values) < 2 or mean == 0:
        return Estimate(min(mean, 1.0), 0.0, 1.0)
    # However well they agree, what came down from the top is known no better than its starts allow.
    least = (unlisted + 1 / chains) / chains
    variance = max(float(weights @ (values / mean - 1) ** 2) / (len(values) - 1), least)
    factor = math.exp(min(student_factor(weights) * math.sqrt(variance), 30))
    return Estimate(min(mean, 1.0), min(mean, 1.0) / factor, min(mean * factor, 1.0))


def _unlisted_share(populations: Sequence[_Population], p: float) -> float:
    """Of the rate, that which only the chains give."""
    rates, starts = _weights(populations) @ [
        (math.exp(each.log_rates[rung]), 0 if each.listed is None else each.listed[0, rung])
        for each in populations
        for rung in [each.rung_above(p)]
    ]
    return float(np.clip(1 - starts / rates, 0, 1)) if rates else 1.0


def _unseen_share(populations: Sequence[_Population], p: float) -> float:
    """What a lighter kind could add, as p fell over the rungs on which the chains kept their faults."""
    falls = [
        -np.diff(np.log(np.maximum(each.ladder, p))) @ np.maximum(each.stayed[:-1] - _MAY_STAY, 0)
        for each in populations
    ]
    growth = math.expm1(min(_UNSEEN_FAULTS_FEWER * _weights(populations) @ falls / (1 - _MAY_STAY), 100))
    unseen = min(_UNSEEN_STARTS / sum(each.chains for each in populations), 1)
    return unseen * growth * _unlisted_share(populations, p)


def _missed_checks(populations: Sequence[_Population], p: float) -> bool:
    """Whether they brought down too little of the held-out failures, and so of others like those."""
    weights = _weights(populations)
    rows = np.array(
        [
            (math.exp(each.log_rates[rung]), *each.listed[1:, rung])
            for each in populations
            if each.listed is not None
            for rung in [each.rung_below(p)]
        ]
    )
    if not (scale := float(weights @ rows[:, 0])):
        return False
    direct, seen = rows.T[1:] / scale
    gap, chains = float(weights @ (direct - seen)), sum(each.chains for each in populations)
    variance = weights @ (direct - seen - gap) ** 2 / max(len(weights) - 1, 1) + weights @ direct / chains
    return bool(
        weights @ seen < _CHECKS_SHARE * (weights @ direct) and gap > _CHECKS_ERRORS * math.sqrt(variance)
    )


def _log_thinned(counts: Mapping[str, int], rung: int) -> float:
    """Errors were thinned until so many still failed, and each of those thickened until it failed again."""
    thinned, survived, thickened = (
        counts.get(rung_key(rung, name), 0) for name in ("thinned", "survived", "thickened")
    )
    if not 1 < survived <= min(thinned, thickened):
        raise ValueError(_LOST_COUNTS)
    return math.log((survived - 1) / (thinned - 1) * thickened / survived)
