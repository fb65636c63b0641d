"""A climb in two stages: under a weak prior that guards it from the edge, and then without."""

from collections.abc import Sequence
from dataclasses import replace

from ..model.mixture import Mixture
from .climbs import Climb, climber_for, guarded
from .effort import is_small
from .latent_classes import GUARD, NO_GUARD, EmClimber, has_latent_classes
from .maxima import SAME_VALUE, Ends, Profiles, Summit
from .newton import is_curved
from .objective import Objective

TOLERANCE = 1e-4
"""What is left to gain when a climb stops: enough to tell one maximum from another."""

# Nearly all climbs end sooner; the rest creep along a ridge, and only the best is followed further.
_MOST_STEPS = 80
# A hurried climb takes what steps this work buys, and at least those that would show a real class.
_HURRIED_WORK, _FEWEST_STEPS = 1.5e9, 12
# Lifting the guard seldom gains so much more at one maximum than at another.
_PROMISING = 4.0
# Single responses that so many guarded starts leave in doubt are treated as a small sample is.
_GUARDED = 8
# Every direction has a standard error below a third of its natural scale.
_WELL_DETERMINED = 9.0


class Stages:
    """On a subsample, whose edge is not that of all rows, a climb ``stays_guarded``."""

    def __init__(
        self, objective: Objective, profiles: Profiles, max_iter: int, stays_guarded: bool
    ) -> None:
        self._is_em = is_em = has_latent_classes(objective)
        self._first = EmClimber(objective, GUARD) if is_em else climber_for(guarded(objective))
        self._second = self._first
        if not stays_guarded:
            is_plain_em = is_em and not objective.ridge
            self._second = EmClimber(objective, NO_GUARD) if is_plain_em else climber_for(objective)
        self._objective, self._guarded = objective, Ends(profiles)
        self._last_objective = guarded(objective) if stays_guarded else objective
        self._lifted: dict[Summit, Climb] = {}
        self.step_work, self._steps = self._first.step_work, min(max_iter, _MOST_STEPS)

    def climb(
        self, starts: Sequence[Mixture], n_before: int, are_bare: bool, is_hurried: bool
    ) -> list[Climb]:
        """With few units the highest values often lie at the edge, so half the starts go straight.
        All do if they ``are_bare``. EM needs its guard in either case."""
        is_in_doubt = self._objective.sample.data.is_single_binary and n_before >= _GUARDED
        halves = is_small(self._objective) or is_in_doubt
        bare = [s for n, s in enumerate(starts, n_before) if are_bare or (halves and n % 4 > 1)]
        bare = [] if self._is_em or self._second is self._first else bare
        others = [each for each in starts if each not in bare]
        return self.straight(bare, is_hurried) + self.staged(others, is_hurried)

    def straight(self, starts: Sequence[Mixture], is_hurried: bool = False) -> list[Climb]:
        """By the last stage alone."""
        return self._second.climb([*map(Climb, starts)], TOLERANCE, self._most_steps(is_hurried))

    def staged(self, starts: Sequence[Mixture], is_hurried: bool = False) -> list[Climb]:
        """Starts that reach one guarded maximum share the rest of their climb, and those that end
        far behind go no further."""
        if self._second is self._first or not starts:
            return self.straight(starts, is_hurried)
        steps = self._most_steps(is_hurried)
        near = self._first.climb([*map(Climb, starts)], SAME_VALUE / 10, steps)
        places = [self._guarded.add(each) for each in near]
        least = max(each.log_likelihood for each in self._guarded.climbs) - _PROMISING
        new = [each for each in dict.fromkeys(places) if each not in self._lifted]
        new = [each for each in new if each.climb.log_likelihood > least]
        unpaid = [replace(each.climb, work=0) for each in new]
        self._lifted.update(zip(new, self._second.climb(unpaid, TOLERANCE, steps), strict=True))
        ends = []
        for place, each in zip(places, near, strict=True):
            if (end := self._lifted.get(place)) is None:
                value = each.log_likelihood - self._objective.penalty(each.point)
                ends.append(replace(each, value=value))
            else:
                ends.append(replace(end, work=each.work + end.work))
                self._lifted[place] = replace(end, work=0)
        return ends

    def is_determined(self, climb: Climb) -> bool:
        free = self._objective.parametrisation.free(climb.point)
        return is_curved(self._last_objective.evaluate(free, keep=True), _WELL_DETERMINED)

    def _most_steps(self, is_hurried: bool) -> int:
        bought = max(int(_HURRIED_WORK / self.step_work), _FEWEST_STEPS)
        return min(bought, self._steps) if is_hurried else self._steps
