"""The EM algorithm, for a model in which every component has a probability of its own in each row
of a small table, as in ``y ~ item``. Its M-step is then a ratio of counts, whatever the link.

All the starts of a batch share each matrix product, and SQUAREM speeds them along.

References
----------
Varadhan and Roland (2008), Simple and globally convergent methods for accelerating the convergence
of any EM algorithm, Scand. J. Stat. 35, 335-353.
Böhning (1992), Multinomial logistic regression algorithm, Ann. Inst. Stat. Math. 44, 197-200.
"""

from collections.abc import Sequence
from functools import lru_cache, partial, reduce

import numpy as np

from ..arrays import Floats
from ..kernels import Kernels
from ..model.mixture import Mixture
from .climbs import Climb, needed_pace
from .objective import Objective
from .sums import Block, class_log_weights, mix

# Added to every expected count. EM leaves a probability near 0 too slowly to show that it should,
# so a first climb keeps away from there. The last only keeps the logarithms finite.
GUARD, NO_GUARD = 0.02, 1e-9
# EM converges only linearly: it stops when a cycle gains this share of the tolerance.
_SHARE_OF_TOLERANCE = 0.3
# An extrapolation may take a probability down to this share of its last value, and no further.
_LEAST_RATIO = 0.1
# The work of the exponential and the sums for one class of one unit.
_SHARE_WORK = 100


def has_latent_classes(objective: Objective) -> bool:
    data, structure = objective.sample.data, objective.structure
    if not data.is_coded or data.offset is not None or structure.is_constrained:
        return False
    is_saturated = data.X.is_small and data.X.table.shape[0] == data.n_features + 1
    return is_saturated and objective.kernels.built_in is not None  # whose range is all of (0, 1)


class EmClimber:
    """It ignores the objective's penalty. A state is a row: the components' probabilities of each
    cell, which are the failures and then the successes, followed by the logits."""

    def __init__(self, objective: Objective, guard: float) -> None:
        self._objective, self._guard, self._blocks = objective, guard, objective.sample.blocks or []
        structure, data = objective.structure, objective.sample.data
        self._design = self._blocks[0].covariates[: data.n_features + 1]
        self._shape = structure.n_components, 2, len(self._design)
        self._split = int(np.prod(self._shape))
        a_class = 2 * objective.sample.product_work[0] + _SHARE_WORK * data.n_units
        self.step_work = 3.0 * structure.n_classes * a_class
        self._bound, self._highest = None, -np.inf
        if (W := data.membership_design()) is not None:
            counts = 1 if data.unit_weights is None else data.unit_weights
            self._bound = 2 * np.linalg.pinv((W * counts) @ W.T, hermitian=True)

    def climb(self, climbs: Sequence[Climb], tolerance: float, max_iter: int) -> list[Climb]:
        if not climbs:
            return []
        states = np.array([self._state(each.point) for each in climbs])
        values, cycles = np.full(len(climbs), -np.inf), np.zeros(len(climbs))
        running, longest = np.arange(len(climbs)), np.full(len(climbs), 4.0)
        for _ in range(max_iter):
            before, values[running], states[running], longest[running] = self._cycle(
                states[running], longest[running]
            )
            cycles[running] += 1
            self._highest = max(self._highest, values.max())
            needed = needed_pace(values[running], self._highest, _SHARE_OF_TOLERANCE * tolerance)
            running = running[values[running] - before > needed]
            if not len(running):
                break
        values -= self._guard * np.log(states[:, : self._split]).sum(axis=1)
        return [
            Climb(point, value, value, each.n_iter, each.work + n * self.step_work)
            for each, point, value, n in zip(
                climbs, self._points(states), values, cycles, strict=True
            )
        ]

    def _cycle(self, start: Floats, longest: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Two steps, a leap along the parabola through them, and a step from there if it gained.
        It returns the values before and after, the states, and how long the next leaps may be."""
        before, first = self._step(start)
        value, second = self._step(first)
        change, bend, split = first - start, second - 2 * first + start, self._split
        sizes = [np.linalg.norm(part[:, :split], axis=1) for part in (change, bend)]
        length = np.clip(sizes[0] / (sizes[1] + 1e-300), 1, longest)
        leap = start + 2 * length[:, None] * change + length[:, None] ** 2 * bend
        leap[:, :split] = _chances(
            np.maximum(leap[:, :split], _LEAST_RATIO * second[:, :split]).reshape(-1, *self._shape)
        )
        reached, third = self._step(leap)
        gained = reached >= value
        longest = np.where(gained, np.maximum(longest, 4 * length), np.maximum(length / 4, 1))
        return before, np.fmax(reached, value), np.where(gained[:, None], third, second), longest

    def _step(self, states: Floats) -> tuple[Floats, Floats]:
        """The guarded log-likelihood of these states, and the next ones."""
        log_chances = np.log(states[:, : self._split]).reshape(len(states), self._shape[0], -1)
        logits = self._logits(states)
        parts = map(partial(self._expected, log_chances, logits), self._blocks)
        value, counts, by_logit = (reduce(np.add, each) for each in zip(*parts, strict=True))
        chances = _chances((counts + self._guard).reshape(-1, *self._shape))
        logits = (
            np.log(by_logit + 1e-100) if self._bound is None else logits + by_logit @ self._bound
        )
        logits = (logits - logits.mean(axis=1, keepdims=True)).reshape(len(states), -1)
        return value + self._guard * log_chances.sum(axis=(1, 2)), np.hstack([chances, logits])

    def _expected(self, log_chances: Floats, logits: Floats, block: Block) -> tuple[Floats, ...]:
        """The E-step: the log-likelihood, the counts of the cells, and the classes' sizes or, with
        membership covariates, the gradient in the logits."""
        structure, W = self._objective.structure, block.membership
        log_weights = class_log_weights(logits, W)
        value, shares = mix(
            block, log_weights, log_chances, structure.zero_class, structure.one_class
        )
        if block.unit_weights is not None:
            shares *= block.unit_weights
        counts = block.by_row(shares[:, : structure.n_components])
        if W is None:
            return value, counts, shares.sum(axis=2, keepdims=True)
        return value, counts, (shares - np.exp(log_weights) * block.counts) @ W.T

    def _logits(self, states: Floats) -> Floats:
        return states[:, self._split :].reshape(
            len(states), self._objective.structure.n_classes, -1
        )

    def _state(self, point: Mixture) -> Floats:
        kernels, predictors = self._objective.kernels, point.coefficients @ self._design.T
        chances = np.stack([kernels.link_complement(predictors), kernels.link(predictors)], axis=1)
        floor = self._guard / self._objective.sample.data.total_weight
        return np.append(_chances(chances[None] + floor), point.logits)

    def _points(self, states: Floats) -> list[Mixture]:
        chances = states[:, : self._split].reshape(-1, *self._shape)
        log_odds = np.log(chances[:, :, 1] / chances[:, :, 0])
        predictors = np.interp(log_odds, *_log_odds_and_predictors(self._objective.kernels))
        solved = np.linalg.solve(self._design, predictors.reshape(-1, len(self._design)).T)
        parts = zip(self._logits(states), solved.T.reshape(predictors.shape), strict=True)
        return [Mixture.from_logits(self._objective.structure, *part) for part in parts]


def _chances(counts: Floats) -> Floats:
    """From (states, K, 2, rows of the table) to the first part of each state."""
    return np.asarray(counts / counts.sum(axis=2, keepdims=True)).reshape(len(counts), -1)


@lru_cache(maxsize=8)
def _log_odds_and_predictors(kernels: Kernels) -> tuple[Floats, Floats]:
    """A table that inverts the link to about six digits, which Newton's method then completes."""
    z = np.sinh(np.linspace(-8, 8, 8001))
    with np.errstate(all="ignore"):
        log_odds = np.log(kernels.link(z) / kernels.link_complement(z))
    is_usable = np.abs(log_odds) < 100
    return log_odds[is_usable], z[is_usable]
