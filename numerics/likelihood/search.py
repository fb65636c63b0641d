"""Finding the highest maxima: many starts on few rows, then few on many.

The rows are taken in rounds, each some ten times larger than the last. New starts are tried until
several agree on a maximum at which every parameter is well determined. From then on, later rounds
only follow that maximum. Where the data are too few to settle it, ``effort`` says when to stop.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import chain, islice

import numpy as np

from ..arrays import Progress
from ..model.mixture import Mixture
from .additions import can_add
from .climbs import Climb, guarded
from .drafts import doubled
from .effort import Budget, Effort, Tally, effort_for, is_small, subsample_sizes
from .maxima import CLOSE, SAME_VALUE, Profiles, ranked
from .newton import NewtonResult, is_curved, maximise
from .objective import Objective, log_likelihood_at
from .stages import TOLERANCE, Stages
from .starts import Starts, first_starts

# What is left to gain at the result, and on a subsample, whose own maximum is much further off.
_FINAL_TOLERANCE, _ROUGH_TOLERANCE = 1e-8, 1.0
# The maxima that go on to the next round, and that are finished: exact ties come in powers of two.
_CARRIED, _FINISHED = 3, 9
# Every direction has a standard error below a third of its natural scale.
_WELL_DETERMINED = 9.0
# A subsample's maximum from which all rows need more steps than these was none of theirs.
_FOLLOWING_STEPS = 40
# Single responses that so many guarded starts leave in doubt are treated as a small sample is.
_GUARDED = 8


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
            tally = self._explore(rounds, index, leaders)
            tallies += [tally] * bool(tally.tried)
            leaders = [each.climb.point for each in tally.summits[:_CARRIED]]
            if objective is not whole and self._settles(tally, index):
                ends = [
                    (self._followed(each.climb.point, rounds[index:]), each.count)
                    for each in tally.contenders(objective)
                ]
                best = max((end for end, _ in ends), key=lambda end: end.value)
                is_surplus = self._count_surplus(whole.log_likelihood_of(best.end))
                if not is_surplus and best.n_iter <= _FOLLOWING_STEPS:
                    break
                leaders = [best.point]  # the starts agreed on the subsample's noise
        else:
            # A K that will not be kept needs neither its rivals nor its last digits.
            is_surplus = self._count_surplus(tally.best.log_likelihood)
            finish = (1, TOLERANCE) if is_surplus else (_FINISHED, _FINAL_TOLERANCE)
            ends = tally.finished(whole, *finish, self.max_iter)
        if self.smaller and max(whole.log_likelihood_of(e.end) for e, _ in ends) < self._floor:
            start = doubled(self.smaller.best.point, whole.structure)
            ends.append((maximise(whole, start, TOLERANCE, self.max_iter), 0))
        maxima, counts = zip(*ranked(ends, self._profiles), strict=True)
        values = tuple(each.log_likelihood for each in tallies[-1].climbs)
        is_alone = not self.n_starts and whole.structure.n_classes > 1 and tallies[-1].n_as_high < 2
        n_surplus = self._count_surplus(whole.log_likelihood_of(maxima[0].end))
        return Found(maxima, counts, values, is_alone, n_surplus)

    def extended(self, found: Found, starts: Iterable[Mixture]) -> Found:
        """With the maxima that these further starts lead to."""
        ends = [*zip(found.maxima, found.counts, strict=True)]
        ends += [(maximise(self.objective, s, _FINAL_TOLERANCE, self.max_iter), 0) for s in starts]
        maxima, counts = zip(*ranked(ends, self._profiles), strict=True)
        return replace(found, maxima=maxima, counts=counts)

    def _rounds(self) -> list[Objective]:
        whole, is_refit = self.objective, self.init is not None and self.n_starts == 1
        # A component to spare follows the noise of its rows, so a subsample would be no guide.
        sizes = (
            [] if is_refit or (self.smaller and self.smaller.n_surplus) else subsample_sizes(whole)
        )
        return [*(replace(whole, sample=whole.sample.part(n, self.rng)) for n in sizes), whole]

    def _explore(self, rounds: list[Objective], index: int, carried: list[Mixture]) -> Tally:
        """Climb from the earlier round's leaders, and from as many new starts as it takes."""
        objective, is_last = rounds[index], index == len(rounds) - 1
        title = f"K = {objective.structure.n_components}:"
        self.progress(f"{title} {objective.sample.data.n_rows:,} rows", index, len(rounds))
        stages = Stages(objective, self._profiles, self.max_iter, stays_guarded=not is_last)
        judge = partial(_is_determined, objective if is_last else guarded(objective))
        tally = Tally(self._profiles, is_determined=cache(judge))
        first = [self.init] if self.init is not None and not index else []
        smaller = self.smaller.best.point if self.smaller else None
        draw = Starts(objective, self.rng)
        fixed = first_starts(rounds, index, bool(smaller), self.rng)
        starts = chain(first, fixed, draw.stream(smaller, tally, 1 if index else 4))
        # With few units the highest values often lie at the edge, so half the starts go unguarded.
        halves, repaired, added = is_small(self.objective) and not stages.is_em, -np.inf, False
        may_add = is_last and can_add(objective, smaller)
        ends = stages.straight(carried)
        while True:
            for end in ends:
                tally.add(end)
            n_surplus = (
                self._count_surplus(tally.best.log_likelihood if tally.climbs else -np.inf)
                * is_last
            )
            effort = effort_for(self.objective, index, is_last, n_surplus, may_add)
            if self.n_starts is not None:
                count = (self.n_starts - len(carried)) * (index <= 1)
                effort = Effort(Budget(0, count, count))
            if budget := tally.next_budget(
                effort._replace(unconfirmed=Budget()) if added else effort
            ):
                batch = list(islice(starts, tally.next_batch(budget, stages.first.step_work)))
                self.progress(f"{title} starts", tally.tried + len(batch), budget.most)
            elif self.n_starts is None and tally.tried and tally.best.value > repaired:
                batch = list(draw.repairs(tally.best.point, is_surplus=n_surplus > 0))
                repaired = tally.best.value + SAME_VALUE
            elif (
                may_add
                and effort.additions.most
                and not added
                and (n_surplus or not tally.is_settled())
            ):
                point = smaller if n_surplus else tally.best.point
                first = batch = draw.added(point, effort.additions.most, effort.additions.work)[
                    : effort.additions.fewest
                ]
                added = True
            else:
                return tally
            halves |= is_last and tally.tried >= _GUARDED and objective.sample.data.is_single_binary
            numbered = enumerate(batch, tally.tried)
            bare = [start for n, start in numbered if start in first or (halves and n % 4 > 1)]
            if n_surplus > 1 and not stages.is_em:  # any maximum will do
                bare = batch
            ends = stages.straight(bare) + stages.staged([s for s in batch if s not in bare])
            tally.tried += len(batch)

    def _settles(self, tally: Tally, index: int) -> bool:
        """Whether more rows are unlikely to favour another maximum."""
        structure, runners_up = self.objective.structure, tally.summits[1:]
        # With K > d, mixtures that are far apart can have nearly the same law.
        is_crowded = not index and structure.n_components > max(1, structure.n_features)
        is_close = runners_up and runners_up[0].climb.value > tally.best.value - CLOSE
        return not (is_crowded or is_close) and tally.is_settled()

    def _followed(self, point: Mixture, rounds: list[Objective]) -> NewtonResult:
        for objective in rounds[1:-1] or rounds[:1]:
            end = maximise(guarded(objective), point, _ROUGH_TOLERANCE, self.max_iter).end
            point = end.point
        growth = self.objective.sample.data.total_weight / objective.sample.data.total_weight
        return maximise(
            self.objective, point, _FINAL_TOLERANCE, self.max_iter, growth * end.information
        )

    def _count_surplus(self, log_likelihood: float) -> int:
        """``Found.n_surplus``, if this is the highest log-likelihood."""
        if self.smaller is None:
            return 0
        n_added = self.objective.structure.n_free - self.smaller.best.point.structure.n_free
        price = n_added * math.log(self.objective.sample.data.total_weight) / 2
        return self.smaller.n_surplus + 1 if log_likelihood < self._floor + price - CLOSE else 0

    @cached_property
    def _floor(self) -> float:
        """The log-likelihood of the smaller model, which this one holds."""
        whole, smaller = self.objective, self.smaller
        return (
            log_likelihood_at(whole.sample, whole.kernels, smaller.best.point)
            if smaller
            else -np.inf
        )

    @cached_property
    def _profiles(self) -> Profiles:
        return Profiles(self.objective)


def _is_determined(objective: Objective, climb: Climb) -> bool:
    free = objective.parametrisation.free(climb.point)
    return is_curved(objective.evaluate(free), _WELL_DETERMINED)
