"""The tables found so far, and what to try next."""

import math
import threading
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sagms_sinter.analyses.schedules.graphs import Quotient
from sagms_sinter.analyses.schedules.improving import annealed, polished
from sagms_sinter.analyses.schedules.kernels.faults import Clock
from sagms_sinter.analyses.schedules.prices import PriceList
from sagms_sinter.analyses.schedules.scoring import Draws, GateTable, Scorer

#: At a pace of 1, each of these takes one or two tenths of a second.
_ANNEALING_MOVES, _POLISHING_DRAWS = 400_000, 80_000
_MOST_SWEEPS, _SCORING_DRAWS = 3000, 3000
_MOST_CANDIDATES, _MOST_OF_A_FAMILY = 40, 2
#: Of one draw, over the square of its mean.
_USUAL_VARIANCE = 8
#: Past this many times that, a run of changes that each looked good is more likely to drift upwards.
_NOISY = 3
#: New tables get all the time up to the first share of it, and none after the second.
_ONLY_NEW, _NO_NEW = 0.12, 0.7
#: Hooks' prices help some codes and mislead on others, so their strength is part of a recipe.
_SPREADS = 0.05, 0.3, 0.6
#: The share of its score that polishing may take off a new table.
_HOPE = 0.25


class _Recipe(NamedTuple):
    symmetry: int
    period: int
    #: How far, in periods, the checks may start after each other.
    stagger: float
    spread: float


@dataclass(eq=False)
class Candidate:
    table: GateTable
    recipe: _Recipe
    #: Shared by the tables that polishing made of one.
    family: object = field(default_factory=object)
    polishes: int = 0
    is_busy: bool = False
    #: Over all of this table's draws so far.
    draws: int = 0
    total: float = 0
    squares: float = 0

    def with_draws(self, draws: Draws) -> "Candidate":
        self.total += float(draws.weights.sum())
        self.squares += float(draws.weights @ draws.weights)
        self.draws += len(draws.weights)
        return self

    @property
    def score(self) -> float:
        """Raised by its standard error, since the lowest of many noisy scores would be the luckiest."""
        variance = max(self.squares - self.total**2 / self.draws, 0)
        return (self.total + math.sqrt(variance)) / self.draws


class TablePopulation:
    """Any number of threads may call `work` at once."""

    def __init__(
        self, scorer: Scorer, symmetries: Sequence[Quotient], longest_period: int, pace: float
    ) -> None:
        """`pace` scales the length of each piece of work."""
        self._scorer, self._pace, self._lock = scorer, pace, threading.Lock()
        self._quotients = [*symmetries, scorer.code.whole]
        self._prices = [PriceList(scorer, quotient) for quotient in self._quotients]
        least, noise = scorer.code.least_period, scorer.noise
        self._periods = [least, *range(least, max(longest_period, least + 1) + 1)[:4]]
        # Where waiting costs little, more steps leave more freedom in the order.
        self._periods += [
            p for p in (3 * least // 2, 2 * least, 3 * least) if (p - least) * noise.idle < 5 * noise.gate
        ]
        self._candidates: list[Candidate] = []
        #: How many times the usual draws a score needs. Heavy operators on heavy checks need more.
        self._noisiness = 1.0
        self._new_work = self._all_work = 0.0

    def ranked(self) -> list[Candidate]:
        with self._lock:
            return sorted(self._candidates, key=lambda each: each.score)

    def adopt(self, table: GateTable, rng: np.random.Generator) -> float:
        """Adds a table from elsewhere, and returns its score."""
        draws = self._scorer.draws(table, 2 * _SCORING_DRAWS, rng)
        self._note_noise(draws, 1)
        for prices in self._prices:
            prices.learn(draws, rng)
        fits = [np.array_equal(table.steps[q.example][q.orbit], table.steps) for q in self._quotients]
        self._add(Candidate(table, _Recipe(fits.index(True), table.period, 0, _SPREADS[1])), draws)
        return draws.score

    def _note_noise(self, draws: Draws, share: float) -> None:
        variance = draws.relative_error**2 * len(draws.rows)
        self._noisiness += share * (float(np.clip(variance / _USUAL_VARIANCE, 1, 8)) - self._noisiness)

    def work(self, progress: float, rng: np.random.Generator) -> None:
        """One piece, when this share of the time has passed."""
        with self._lock:
            is_new = progress < _ONLY_NEW or (progress < _NO_NEW and self._new_work < 0.4 * self._all_work)
            parent = None if is_new else self._most_promising(progress)
        start = time.thread_time()
        if parent is None:
            self._make(rng)
        else:
            self._polish(parent, progress, rng)
        cost = time.thread_time() - start
        with self._lock:
            self._new_work += cost * (parent is None)
            self._all_work += cost

    def _most_promising(self, progress: float) -> Candidate | None:
        """The field narrows with time, and the least polished of it goes next."""
        hope = _HOPE * (1 - progress)
        free = [each for each in self._candidates if not each.is_busy]
        free.sort(key=lambda each: each.score * (1 - hope / (1 + each.polishes / 2)))
        leaders = free[: 2 + int(6 * (1 - progress) ** 2)]
        if chosen := min(leaders, key=lambda each: each.polishes, default=None):
            chosen.is_busy = True
        return chosen

    def _recipe(self, rng: np.random.Generator) -> _Recipe:
        """At random, or that of a good table with a change or two."""
        sizes = np.array([len(quotient.example) for quotient in self._quotients]) ** -0.5
        new = _Recipe(
            int(rng.choice(len(sizes), p=sizes / sizes.sum())),
            int(rng.choice(self._periods)),
            float(rng.choice([0, 0.1, 0.3, 0.5])),
            float(rng.choice(_SPREADS)),
        )
        good = self.ranked()[:6]
        old = good[rng.integers(len(good))].recipe if rng.random() < 0.6 else new
        return old._replace(**{name: value for name, value in new._asdict().items() if rng.random() < 0.3})

    def _make(self, rng: np.random.Generator) -> None:
        recipe = self._recipe(rng)
        quotient, prices = self._quotients[recipe.symmetry], self._prices[recipe.symmetry]
        sweeps = int(
            np.clip(self._pace * _ANNEALING_MOVES / len(quotient.example), 30, _MOST_SWEEPS * self._pace)
        )
        clock = Clock(recipe.period, recipe.period - 2 + math.ceil(recipe.stagger * recipe.period))
        if table := annealed(quotient, prices.prices(recipe.period, recipe.spread), clock, sweeps, rng):
            draws = self._scorer.draws(table, _SCORING_DRAWS, rng)
            if draws.score < 1.5 * self.ranked()[0].score:
                if self._noisiness > _NOISY:
                    draws = self._scorer.draws(table, int(_SCORING_DRAWS * self._noisiness), rng)
                prices.learn(draws, rng)
            self._add(Candidate(table, recipe), draws)

    def _polish(self, parent: Candidate, progress: float, rng: np.random.Generator) -> None:
        whole, recipe, is_noisy = len(self._quotients) - 1, parent.recipe, self._noisiness > _NOISY
        if not is_noisy and parent.polishes >= 4 and rng.random() < 0.25:
            recipe = recipe._replace(symmetry=whole)
        quotient, prices = self._quotients[recipe.symmetry], self._prices[recipe.symmetry]
        effort = int(_POLISHING_DRAWS * self._pace * (0.6 + 1.4 * progress))
        count = int(max(effort / 20, _SCORING_DRAWS) * math.sqrt(self._noisiness))
        before = self._scorer.draws(parent.table, count, rng)
        prices.learn(before, rng)
        self._note_noise(before, 0.2)
        most_changes = 1 + len(quotient.example) // 50 if is_noisy else effort
        hints = prices.prices(recipe.period, _SPREADS[1])
        table = polished(self._scorer, quotient, hints, parent.table, before, effort, most_changes, rng)
        after, child = (
            self._scorer.draws(table, count, rng),
            Candidate(table, recipe, parent.family, parent.polishes + 1),
        )
        with self._lock:
            parent.with_draws(before)
            parent.polishes, parent.is_busy = parent.polishes + 1, False
            # Each change was judged on paired draws, so a rise within the noise does not overrule them.
            if not is_noisy and recipe == parent.recipe:
                if after.score > parent.score * (1 + after.relative_error):
                    return
                self._candidates = [each for each in self._candidates if each is not parent]
        self._add(child, after)

    def _add(self, candidate: Candidate, draws: Draws) -> None:
        def key(each: Candidate) -> tuple[int, int, bytes]:
            return each.recipe.symmetry, each.table.period, each.table.steps.tobytes()

        with self._lock:
            known = {key(each): each for each in self._candidates}
            known.setdefault(key(candidate), candidate).with_draws(draws)
            families: Counter[object] = Counter()
            self._candidates = []
            for each in sorted(known.values(), key=lambda each: each.score):
                families[each.family] += 1
                if families[each.family] <= _MOST_OF_A_FAMILY and len(self._candidates) < _MOST_CANDIDATES:
                    self._candidates.append(each)
