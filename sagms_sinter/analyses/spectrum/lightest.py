"""Listing a decoder's lightest failures, which chains that come from a high p may never meet.

Single errors are tried, then pairs. Then light logical operators are cut down until no part of them fails,
failures are grown from rare errors, and chains at a low p look for more beside those.

What the search found last is held out as a check: it stands for what a longer search would have found.
"""

import collections
import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.analyses.distance.logicals import light_logicals
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import HashedRows, distinct_rows, row_hashes
from sagms_sinter.sampling.listed import Listed
from sagms_sinter.sampling.patterns import Rows
from sagms_sinter.sampling.splitting import FailureLists
from sagms_sinter.sampling.walks import Moves, OutOfTimeError, Walker

#: Faults in a logical operator that is still cut down, and in a failure that is still listed.
_HEAVIEST_LOGICAL, _HEAVIEST = 64, 24
#: Of each number of faults, so that no common kind crowds a lighter one out.
_ROOM = 4096
#: The share of the search's time after which pairs are given up.
_PAIRS_UNTIL = 0.3
_PAIRS_AT_ONCE = 1 << 16
#: Of the chains' noise, by turns: they move faults at the first, and take on new ones at the second.
_MEAN_WEIGHTS = 0.1, 2.0
#: A round's tries for a logical operator, and its chains' steps.
_TRIES, _STEPS = 32, 10
#: Tries to add a fault to an error that does not fail yet.
_GROWTHS = 10
#: Chains double from round to round.
_FIRST_CHAINS, _MOST_CHAINS = 64, 2048
#: It ends once the later half of at least so many rounds adds under this share of the listed probability.
_SATURATED_ROUNDS, _SATURATED = 6, 0.001
#: A search of fewer rounds than this may well have missed a whole kind.
FEWEST_ROUNDS = 3


class LightestSearch:
    """`p` is the lowest at which a rate is wanted."""

    def __init__(self, walker: Walker, moves: Moves, p: float) -> None:
        self._walker, self._moves, self._rng = walker, moves, walker.rng
        self._sites, self._patterns = sites, _ = walker.sites, walker.patterns
        self._flips = sites.symptoms[:, : sites.num_detectors]
        self._odds = odds = (sites.odds[:, None] * sites.site_shares).ravel()
        #: Those that can happen, from the likeliest down.
        self._errors = np.argsort(-odds, kind="stable")[: np.count_nonzero(odds)]
        self._width, self._chances = min(_HEAVIEST_LOGICAL, len(sites.odds)), sites.probabilities(p)
        self._hashes = row_hashes(sites.symptoms)
        self._by_flips = HashedRows(row_hashes(self._flips[self._errors]))
        #: Each failure, with the number of decodings before it.
        self._found: dict[tuple[int, ...], int] = {}
        self._counts: collections.Counter[int] = collections.Counter()
        self._held_out: set[tuple[int, ...]] = set()
        self.listed = Listed(sites, self._rows([]))
        #: Every error of up to this many faults was decoded.
        self.in_full = 0
        self.rounds = 0

    @property
    def lists(self) -> FailureLists:
        starts = [each for each in self._found if each not in self._held_out]
        return FailureLists(
            *(Listed(self._sites, self._rows(each)).rows for each in (starts, sorted(self._held_out)))
        )

    def run(self, seconds: float, most_rounds: int | None = None) -> None:
        """For this long, or until it finds no more. Its first rounds may take until the deadline."""
        walker, deadline = self._walker, self._walker.deadline
        with self._stage():
            self._list_failing(self._errors[:, None])
            self.in_full = 1
        walker.deadline = walker.began + _PAIRS_UNTIL * seconds
        with self._stage():
            for pairs in self._pairs():
                self._list_failing(pairs)
                if self._counts[2] >= _ROOM:
                    break
            else:
                self.in_full = 2 if self.in_full else 0
        walker.deadline = deadline
        with self._stage(is_endless=True):
            self._explore(walker.began + seconds, most_rounds)

    @contextlib.contextmanager
    def _stage(self, is_endless: bool = False) -> Iterator[None]:
        """Of a stage that did not see all, holds out the later half: by its work, or of a weight's room."""
        known, began, is_whole = len(self._found), self._walker.decoded, False
        with contextlib.suppress(OutOfTimeError):
            yield
            is_whole = not is_endless
        middle, places = (began + self._walker.decoded) / 2, collections.Counter[int]()
        for failure, decoded in itertools.islice(self._found.items(), known, None):
            places[len(failure)] += 1
            is_full = self._counts[len(failure)] >= _ROOM and len(failure) > 1
            if (decoded > middle and not is_whole) or (is_full and places[len(failure)] > _ROOM / 2):
                self._held_out.add(failure)

    def _rows(self, failures: list[tuple[int, ...]]) -> Rows:
        return self._patterns.of_lists(failures, self._width)

    def _add(self, failures: Rows) -> None:
        """Every single error that fails is listed."""
        known = len(self._found)
        for failure in map(tuple, self._patterns.as_lists(failures)):
            has_room = len(failure) == 1 or self._counts[len(failure)] < _ROOM
            if has_room and len(failure) <= _HEAVIEST and failure not in self._found:
                self._found[failure] = self._walker.decoded
                self._counts[len(failure)] += 1
        if len(self._found) > known:
            self.listed = Listed(self._sites, np.vstack([self._padded(self.listed.rows), self._new(known)]))

    def _new(self, known: int) -> Rows:
        return self._rows(list(itertools.islice(self._found, known, None)))

    def _padded(self, patterns: Rows) -> Rows:
        extra = self._width - patterns.shape[1]
        return np.pad(patterns, ((0, 0), (0, extra)), constant_values=self._patterns.padding)

    def _list_failing(self, patterns: Rows) -> None:
        start, size = 0, 256
        while start < len(patterns):
            some = patterns[start : start + size]
            failures = some[self._walker.failed(some)]
            self._add(failures[self.listed.held_by(failures) == 0])
            start, size = start + size, 2 * size

    def _pairs(self) -> Iterator[Rows]:
        """Those that share a detector and then the others, each time from the likeliest errors down."""
        errors, outcomes = self._errors, self._sites.outcomes
        flips = self._flips[errors].astype(np.int32)
        by_detector = flips.T.tocsr()
        step = max(_PAIRS_AT_ONCE // len(errors), 16)
        for touching, start in itertools.product((True, False), range(0, len(errors), step)):
            self._walker.require_time()
            touches = (flips[start : start + step] @ by_detector)[:, : start + step].toarray() > 0
            later, earlier = np.nonzero(np.tril(touches == touching, start - 1))
            pairs = np.sort(np.column_stack([errors[start + later], errors[earlier]]), axis=1)
            yield pairs[pairs[:, 0] // outcomes != pairs[:, 1] // outcomes]

    def _explore(self, deadline: float, most_rounds: int | None) -> None:
        sites, totals, operators = self._sites, [], self._operators()
        # Under a noise whose errors are all alike, a rare one is taken as readily as any.
        possible = sites.site_shares > 0
        shares = possible / possible.sum(axis=1, keepdims=True)
        alike = Moves(replace(sites, odds=np.full(len(sites.odds), sites.odds.mean()), shares=shares))
        means = np.minimum(_MEAN_WEIGHTS, len(sites.odds) / 2)
        strengths = (means * sites.p / sites.mean_weight(sites.p)).tolist()
        noises = [(moves, [moves.rung(p) for p in strengths]) for moves in (self._moves, alike)]
        while self.rounds != most_rounds:
            count = min(_FIRST_CHAINS << min(self.rounds, 20), _MOST_CHAINS)
            new, known = next(operators)
            again = known[self._rng.integers(len(known), size=count // 2)] if len(known) else known
            self._cut_down(np.vstack([new, again, self._grown(alike, count)]))
            if len(self.listed):
                moves, rungs = noises[self.rounds % 2]
                chains = self._starts(count, moves is self._moves)
                for step in range(_STEPS):
                    self._walker.step(moves, rungs[step % len(rungs)], chains)
                self._cut_down(chains[self.listed.held_by(chains) == 0])
            totals.append(self.listed.bound(self._chances))
            self.rounds += 1
            if self.rounds >= FEWEST_ROUNDS:
                self._walker.deadline = min(self._walker.deadline, deadline)
            # A full list stops growing, which says nothing of what else there is.
            fewest = _SATURATED_ROUNDS * (2 if max(self._counts.values(), default=0) >= _ROOM else 1)
            if self.rounds >= fewest and totals[self.rounds // 2 - 1] >= (1 - _SATURATED) * totals[-1]:
                return

    def _grown(self, alike: Moves, count: int) -> Rows:
        """Failures that grow from one error, by errors on the detectors that have fired.

        A third of the first errors are drawn by probability, a third evenly, and a third from the rarest,
        of which the chains see least. One error that clears the detectors is always tried, since
        under post-selection nothing else fails.
        """
        rng, padding = self._rng, self._patterns.padding
        rarest = self._errors[np.lexsort((rng.random(len(self._errors)), self._odds[self._errors]))]
        patterns, failures = self._rows([()] * count), [self._rows([])]
        patterns[:, 0] = rarest[((len(rarest) + 1) ** rng.random(count)).astype(np.intp) - 1]
        patterns[::3, 0] = rng.choice(padding, len(patterns[::3]), p=self._odds / self._odds.sum())
        patterns[1::3, 0] = rng.choice(self._errors, len(patterns[1::3]))
        for turn in range(_GROWTHS):
            rows, places = np.nonzero(patterns != padding)
            held = sparse.csr_array(
                (np.ones(len(rows), np.uint8), (rows, patterns[rows, places])), (len(patterns), padding)
            )
            fired = gf2.odd_entries(held @ self._flips)
            lengths = np.diff(fired.indptr)
            rows = np.flatnonzero(lengths)
            moves = alike if turn % 3 == 2 else self._moves
            new = moves.error_on(fired.indices[fired.indptr[rows] + rng.integers(lengths[rows])], rng)
            longer, rows = self._joined(patterns, rows, new)
            closing, closers = self._by_flips.matches(row_hashes(fired))
            some = rng.permutation(len(closing))[:count]
            closed, _ = self._joined(patterns, closing[some], self._errors[closers[some]])
            tried = np.vstack([longer, closed])
            failed = self._walker.failed(tried)
            failures.append(tried[failed])
            patterns[rows] = longer
            patterns = np.delete(patterns, rows[failed[: len(rows)]], axis=0)
        return np.vstack(failures)

    def _joined(
        self, patterns: Rows, rows: NDArray[np.intp], errors: NDArray[np.integer]
    ) -> tuple[Rows, NDArray[np.intp]]:
        """These rows with one more error each, and the rows for which its site was free."""
        outcomes, longer = self._sites.outcomes, patterns[rows]
        is_free = (longer // outcomes != errors[:, None] // outcomes).all(axis=1)
        is_free &= longer[:, -1] == self._patterns.padding
        longer[:, -1] = errors
        return np.sort(longer[is_free], axis=1), rows[is_free]

    def _operators(self) -> Iterator[tuple[Rows, Rows]]:
        """Each round's new ones, and all so far."""
        rows = self._errors[distinct_rows(self._sites.symptoms[self._errors])[0]]
        tries = light_logicals(self._sites.symptoms[rows], self._sites.num_detectors, self._rng)
        seen: dict[tuple[int, ...], None] = {}
        while True:
            found = []
            for logical in itertools.islice(tries, _TRIES):
                self._walker.require_time()
                found.append(self._on_sites(rows[logical]))
            new = [each for each in dict.fromkeys(found) if 0 < len(each) <= self._width and each not in seen]
            seen |= dict.fromkeys(new)
            yield self._rows(new), self._rows(list(seen))

    def _on_sites(self, errors: NDArray[np.intp]) -> tuple[int, ...]:
        """A site has one outcome: the sum of its errors, as Y is of X and Z, or else any of them."""
        outcomes, pattern = self._sites.outcomes, []
        for site, group in itertools.groupby(sorted(errors.tolist()), lambda error: error // outcomes):
            if len(own := list(group)) > 1:
                total = sparse.csr_array(self._sites.symptoms[own].sum(axis=0)[None] % 2)
                possible = site * outcomes + np.flatnonzero(self._sites.site_shares[site])
                own = possible[self._hashes[possible] == row_hashes(total)[0]].tolist() or own
            pattern.append(own[self._rng.integers(len(own))])
        return tuple(pattern)

    def _starts(self, count: int, by_chance: bool) -> Rows:
        """Each number of faults gets as many chains."""
        weights = self._patterns.weights(self.listed.rows)
        logs = self.listed.log_products(self._chances) * by_chance
        worth = np.zeros(len(weights))
        for weight in np.unique(weights):
            own = np.exp(logs[weights == weight] - logs[weights == weight].max())
            worth[weights == weight] = own / own.sum()
        return self._padded(self.listed.rows[self._rng.choice(len(worth), count, p=worth / worth.sum())])

    def _cut_down(self, patterns: Rows) -> None:
        """Drops each fault in turn where the rest still fail, and lists what is left unless it is known."""
        padding = self._patterns.padding
        patterns = patterns[self._walker.failed(patterns)]
        order = np.argsort(self._rng.random(patterns.shape) + (patterns == padding), axis=1)
        patterns = np.take_along_axis(patterns, order, axis=1)
        for place in range(self._patterns.weights(patterns).max(initial=0)):
            rows = np.flatnonzero(patterns[:, place] != padding)
            shorter = patterns[rows]
            shorter[:, place] = padding
            patterns[rows[self._walker.failed(np.sort(shorter, axis=1))], place] = padding
        patterns = np.sort(patterns, axis=1)
        self._add(patterns[self.listed.held_by(patterns) == 0])
