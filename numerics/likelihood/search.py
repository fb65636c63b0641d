"""Finding the highest maxima: many starts on few rows, then few on many.

The rows are taken in rounds, each some ten times larger than the last. New starts are tried until
several agree on a maximum at which every parameter is well determined. From then on, later rounds
only follow that maximum. Where the data are too few to settle it, ``effort`` says when to stop.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain, islice

import numpy as np

from ..arrays import Progress
from ..model.mixture import Mixture
from .additions import can_add
from .climbs import guarded
from .drafts import doubled
from .effort import Budget, Effort, Tally, effort_for, is_crowded, subsample_sizes
from .maxima import CLOSE, SAME_VALUE, Profiles, ranked
from .newton import NewtonResult, maximise
from .objective import Objective, log_likelihood_at
from .stages import TOLERANCE, Stages
from .starts import Starts, first_starts

# What is left to gain at the result, and on a subsample, whose own maximum is much further off.
_FINAL_TOLERANCE, _ROUGH_TOLERANCE = 1e-8, 1.0
# The maxima that go on to the next round, and that are finished: exact ties come in powers of two.
_CARRIED, _FINISHED = 3, 9
# A subsample's maximum from which all rows need more steps than these was none of theirs.
_FOLLOWING_STEPS = 40


@dataclass(frozen=True)
class Found:
    """The best of the distinct ``maxima`` on all rows, and those that come close to it.

    The next three are of the last round that tried starts: how many ended at each of these, and the
    values of all. ``unconfirmed`` says that the search chose its own effort, and ran out of it
    while only one start had reached the best value. ``n_surplus`` counts the sizes in a row, up to
    this one, that clearly lose by BIC to the one before.
    """

    maxima: tuple[NewtonResult, ...]
    counts: tuple[int, ...]
    start_values: tuple[float, ...]
    unconfirmed: bool
    n_surplus: int

    @property
    def best(self) -> NewtonResult:
        return self.maxima[0]


@dataclass(frozen=True, eq=False)
class Search:
    """``objective`` covers all rows. ``n_starts`` fixes the effort, and ``init`` is the first
    start. ``smaller`` is what was found with fewer components."""

    objective: Objective
    n_starts: int | None
    init: Mixture | None
    max_iter: int
    rng: np.random.Generator
    progress: Progress
    smaller: Found | None = None

    def run(self) -> Found:
        whole, rounds, leaders, tallies = self.objective, self._rounds(), list[Mixture](), []
        for index, objective in enumerate(rounds):
            tally = _Round(self, rounds, index).explored(leaders)
            tallies += [tally] * bool(tally.tried)
            leaders = [each.climb.point for each in tally.summits[:_CARRIED]]
            if objective is not whole and self._settles(tally, index):
                rest, contenders = rounds[index:], tally.contenders(objective)
                ends = [(self._followed(each.climb.point, rest), each.count) for each in contenders]
                best = max((end for end, _ in ends), key=lambda end: end.value)
                is_surplus = self.count_surplus(whole.log_likelihood_of(best.end))
                if not is_surplus and best.n_iter <= _FOLLOWING_STEPS:
                    break
                leaders = [best.point]  # the starts agreed on the subsample's noise
        else:
            # A K that will not be kept needs neither its rivals nor its last digits.
            is_surplus = self.count_surplus(tally.best.log_likelihood)
            finish = (1, TOLERANCE) if is_surplus else (_FINISHED, _FINAL_TOLERANCE)
            ends = tally.finished(whole, *finish, self.max_iter)
        if self.smaller and max(whole.log_likelihood_of(e.end) for e, _ in ends) < self._floor:
            start = doubled(self.smaller.best.point, whole.structure)
            ends.append((maximise(whole, start, TOLERANCE, self.max_iter), 0))
        maxima, counts = ranked(ends, self.profiles)
        values = tuple(each.log_likelihood for each in tallies[-1].climbs)
        is_alone = not self.n_starts and whole.structure.n_classes > 1 and tallies[-1].n_as_high < 2
        n_surplus = self.count_surplus(whole.log_likelihood_of(maxima[0].end))
        return Found(maxima, counts, values, is_alone, n_surplus)

    def extended(self, found: Found, starts: Iterable[Mixture]) -> Found:
        """With the maxima that these further starts lead to."""
        ends = [*zip(found.maxima, found.counts, strict=True)]
        ends += [(maximise(self.objective, s, _FINAL_TOLERANCE, self.max_iter), 0) for s in starts]
        maxima, counts = ranked(ends, self.profiles)
        is_new = not self.n_starts and maxima[0].value > found.best.value + SAME_VALUE
        n_surplus = self.count_surplus(self.objective.log_likelihood_of(maxima[0].end))
        return Found(maxima, counts, found.start_values, found.unconfirmed or is_new, n_surplus)

    def _rounds(self) -> list[Objective]:
        whole, is_refit = self.objective, self.init is not None and self.n_starts == 1
        # A component to spare follows the noise of its rows, so a subsample would be no guide.
        if is_refit or (self.smaller and self.smaller.n_surplus):
            return [whole]
        parts = (whole.sample.part(size, self.rng) for size in subsample_sizes(whole))
        return [*(replace(whole, sample=part) for part in parts), whole]

    def _settles(self, tally: Tally, index: int) -> bool:
        """Whether more rows are unlikely to favour another maximum."""
        is_close = any(each.climb.value > tally.best.value - CLOSE for each in tally.summits[1:])
        return not (is_close or (not index and is_crowded(self.objective))) and tally.is_settled()

    def _followed(self, point: Mixture, rounds: list[Objective]) -> NewtonResult:
        for part in rounds[1:-1] or rounds[:1]:
            end = maximise(guarded(part), point, _ROUGH_TOLERANCE, self.max_iter).end
            point = end.point
        growth = rounds[-1].sample.data.total_weight / part.sample.data.total_weight
        guess = growth * end.information
        return maximise(rounds[-1], point, _FINAL_TOLERANCE, self.max_iter, guess)

    def count_surplus(self, log_likelihood: float) -> int:
        """``Found.n_surplus``, if this is the highest log-likelihood."""
        if self.smaller is None:
            return 0
        n_added = self.objective.structure.n_free - self.smaller.best.point.structure.n_free
        price = n_added * math.log(self.objective.sample.data.total_weight) / 2
        return self.smaller.n_surplus + 1 if log_likelihood < self._floor + price - CLOSE else 0

    @cached_property
    def _floor(self) -> float:
        """The log-likelihood of the smaller model, which this one holds."""
        assert self.smaller is not None
        whole = self.objective
        return log_likelihood_at(whole.sample, whole.kernels, self.smaller.best.point)

    @cached_property
    def profiles(self) -> Profiles:
        return Profiles(self.objective)


class _Round:
    """The starts that are tried on one of the ``rounds``."""

    def __init__(self, search: Search, rounds: list[Objective], index: int) -> None:
        objective, self._is_last = rounds[index], index == len(rounds) - 1
        self._search, self._index = search, index
        self._title = f"K = {objective.structure.n_components}:"
        search.progress(f"{self._title} {objective.sample.data.n_rows:,} rows", index, len(rounds))
        self._stages = Stages(objective, search.profiles, search.max_iter, not self._is_last)
        self._tally = Tally(search.profiles, is_determined=cache(self._stages.is_determined))
        self._smaller = smaller = search.smaller.best.point if search.smaller else None
        self._can_add = self._is_last and can_add(objective, smaller)
        self._draw = Starts(objective, search.rng)
        fixed = first_starts(rounds, index, bool(smaller), search.rng)
        self._starts = chain(fixed, self._draw.stream(smaller, self._tally, 1 if index else 4))

    def explored(self, carried: list[Mixture]) -> Tally:
        """Climb from the earlier round's leaders, and from as many new starts as it takes."""
        tally, stages, init = self._tally, self._stages, self._search.init
        tally.extend(stages.straight(carried[:1], self._effort().is_hurried), are_new=False)
        if not self._effort().is_hurried:  # if it is, the others only followed their rows' noise
            tally.extend(stages.straight(carried[1:]), are_new=False)
        tally.extend(stages.straight([] if self._index or init is None else [init]))
        self._try_starts()
        budget, was_surplus = self._effort().additions, self._n_surplus()
        if self._can_add and budget.most and (was_surplus or not tally.is_settled()):
            base = self._smaller if self._smaller and was_surplus else tally.best.point
            tally.extend(stages.straight(self._draw.added(base, budget)))
            if was_surplus and not self._n_surplus():
                self._try_starts()
        return tally

    def _try_starts(self) -> None:
        search, tally, stages, repaired = self._search, self._tally, self._stages, -np.inf
        while True:
            if budget := tally.next_budget(effort := self._effort()):
                batch = list(islice(self._starts, tally.next_batch(budget, stages.step_work)))
                search.progress(f"{self._title} starts", tally.tried + len(batch), budget.most)
            elif search.n_starts is None and tally.tried and tally.best.value > repaired:
                batch = list(self._draw.repairs(tally.best.point, self._n_surplus() > 0))
                repaired = tally.best.value + SAME_VALUE
            else:
                return
            # Any maximum will do for a K that is far too large.
            are_bare = budget is effort.unsettled or self._n_surplus() > 1
            tally.extend(stages.climb(batch, tally.tried, are_bare, effort.is_hurried))

    def _effort(self) -> Effort:
        search, tally = self._search, self._tally
        if search.n_starts is None:
            n_surplus, adds = self._n_surplus(), self._can_add
            return effort_for(search.objective, self._index, self._is_last, n_surplus, adds)
        count = (search.n_starts - len(tally.climbs) + tally.tried) * (self._index <= 1)
        return Effort(Budget(0, count, count))

    def _n_surplus(self) -> int:
        highest = self._tally.best.log_likelihood if self._tally.climbs else -np.inf
        return self._search.count_surplus(highest) * self._is_last
