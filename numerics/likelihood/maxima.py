"""Which climbs ended at the same maximum, and finishing those that matter."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress

import numpy as np

from ..arrays import Floats
from ..data.observations import Observations
from ..model.mixture import Mixture
from .climbs import Climb
from .newton import NewtonResult, maximise
from .objective import Objective, unit_log_likelihoods_at
from .second_maxima import are_apart

SAME_VALUE = 0.01
"""Log-likelihoods this close count as equal."""

NEAR_VALUE = 0.1
"""Climbs may have ended at one maximum if their values are this close."""

CLOSE = 3.0
"""A maximum this near the best is a rival, which more rows could well favour."""

# Climbs ended at one maximum if their classes' profiles, on so many rows, are this close.
_NEAR_PROFILE, _PROFILE_ROWS = 0.005, 300
# Along a ridge no two ends are alike, so an end is compared only with so many others.
_COMPARED = 6
# Finished maxima this close are tied.
_TIE = 1e-4
# A rival that Newton's method does not finish in these steps is creeping along a ridge.
_RIVAL_STEPS = 5
# So many of a subsample's maxima may prove the best, unless they trail by these standard errors.
_CONTENDERS, _SURE_LEAD = 6, 3.0

Counted = tuple[NewtonResult, int]
"""A maximum, and how many starts reached it."""


@dataclass(frozen=True, eq=False)
class Profiles:
    """Gives each class's weight and its share of the chance of a success, on a few rows. Unlike
    coefficients, these settle even where a component runs away."""

    objective: Objective

    def __call__(self, point: Mixture) -> Floats:
        rows, Z = self._rows
        chances = point.chances(self.objective.kernels, point.predictors(Z, rows.offset))
        weights = point.prior_weights(len(Z), rows.membership)
        return np.vstack([weights, weights * chances]).T

    @cached_property
    def _rows(self) -> tuple[Observations, Floats]:
        return self.objective.sample.few_rows(_PROFILE_ROWS, np.random.default_rng(0))


@dataclass(eq=False)
class Summit:
    """The highest of the ``count`` climbs that ended at one place."""

    climb: Climb
    profiles: Callable[[Mixture], Floats]
    count: int

    def is_like(self, other: "Summit") -> bool:
        """Whether each class of either has its like in the other, whatever their labels."""
        if np.square(self._outline - other._outline).sum() < _NEAR_PROFILE**2:
            return True  # for a tenth of the work
        squares = np.square(self._profile[:, None] - other._profile).mean(axis=2)
        return bool(max(squares.min(axis=0).max(), squares.min(axis=1).max()) < _NEAR_PROFILE**2)

    @cached_property
    def _profile(self) -> Floats:
        return self.profiles(self.climb.point)

    @cached_property
    def _outline(self) -> Floats:
        point = self.climb.point
        order = point.weights[: len(point.coefficients)].argsort()
        logits = point.logits[point.structure.class_order(order)]
        return np.append(logits - logits[0], point.coefficients[order]) / 4  # the slope of logit


@dataclass(eq=False)
class Ends:
    """The ends of some ``climbs``, and their distinct ``summits`` from the highest down. So many
    were ``tried`` from new starts."""

    profiles: Callable[[Mixture], Floats]
    climbs: list[Climb] = field(default_factory=list)
    summits: list[Summit] = field(default_factory=list)
    tried: int = 0

    @property
    def best(self) -> Climb:
        return self.summits[0].climb

    @property
    def n_as_high(self) -> int:
        """The climbs that reached the best value, whether or not at one place."""
        least = self.best.value - SAME_VALUE
        return sum(each.count for each in self.summits if each.climb.value > least)

    def extend(self, climbs: list[Climb], are_new: bool = True) -> None:
        self.tried += len(climbs) * are_new
        for each in climbs:
            self.add(each)

    def add(
        self, climb: Climb, count: int = 1, is_apart: Callable[[Climb], bool] = lambda _: False
    ) -> Summit:
        """Return where it ended. ``is_apart`` can tell it from an end that only looks alike."""
        climb = Climb(climb.point, work=climb.work) if np.isnan(climb.value) else climb
        self.climbs.append(climb)
        new = Summit(climb, self.profiles, 0)
        near = [old for old in self.summits if abs(old.climb.value - climb.value) < NEAR_VALUE]
        near.sort(key=lambda old: abs(old.climb.value - climb.value))
        alike = (old for old in near[:_COMPARED] if old.is_like(new))
        found = next((old for old in alike if not is_apart(old.climb)), new)
        found.count += count
        if found is new:
            self.summits.append(new)
        elif climb.value > found.climb.value + _TIE:  # rounding must not choose among equals
            found.climb = climb
        self.summits.sort(key=lambda each: -round(each.climb.value, 5))
        return found

    def contenders(self, objective: Objective) -> list[Summit]:
        """Of a subsample's summits, the best and those that more units could put ahead of it.

        Where K is too small, maxima differ in which populations they merge. A unit of many
        responses then favours one of them by far, and the lead follows who was drawn (Vuong, 1989).
        """
        data, (best, *others) = objective.sample.data, self.summits[:_CONTENDERS]
        if data.is_single_binary or not others:
            return [best]
        first, *rest = (
            unit_log_likelihoods_at(objective.sample, objective.kernels, each.climb.point)
            for each in (best, *others)
        )
        leads = (first - rest) * (1 if data.unit_weights is None else data.unit_weights)
        is_unsure = leads.mean(axis=1) < _SURE_LEAD * leads.std(axis=1) / np.sqrt(data.n_units)
        return [best, *compress(others, is_unsure)]

    def finished(
        self, objective: Objective, most: int, tolerance: float, max_iter: int
    ) -> list[Counted]:
        """The best and its rivals after Newton's method, so many at ``most``."""
        results: list[Counted] = []
        for summit in self.summits[:most]:
            if (climb := summit.climb).value < self.best.value - CLOSE:
                break
            left = max_iter - climb.n_iter
            steps = min(left, _RIVAL_STEPS) if results else left
            done = maximise(objective, climb.point, tolerance, steps)
            if steps < left and not done.converged and done.value > results[0][0].value:
                done = maximise(objective, climb.point, tolerance, left)
            results.append((replace(done, n_iter=climb.n_iter + done.n_iter), summit.count))
        return results


def ranked(
    maxima: Iterable[Counted], profiles: Profiles
) -> tuple[tuple[NewtonResult, ...], tuple[int, ...]]:
    """Each once, the highest first, and their counts. Of those that tie, the one with the smallest
    coefficients comes first, so that no seed chooses."""
    ends, results = Ends(profiles), dict[Climb, NewtonResult]()

    def is_apart(new: NewtonResult, old: Climb) -> bool:
        """Profiles can miss a difference that only a rare level shows."""
        both = new.converged and results[old].converged
        return both and are_apart(profiles.objective, results[old].end, new.end)

    for done, count in maxima:
        results[end := Climb(done.point, done.value)] = done
        ends.add(end, count, partial(is_apart, done))

    def rank(counted: Counted) -> tuple[float, bool, float]:
        done = counted[0]
        size = float(done.end.free @ done.end.parametrisation.P @ done.end.free)
        return max(ends.best.value - done.value, _TIE), not done.converged, size

    ordered = sorted(((results[each.climb], each.count or 1) for each in ends.summits), key=rank)
    return tuple(done for done, _ in ordered), tuple(count for _, count in ordered)
