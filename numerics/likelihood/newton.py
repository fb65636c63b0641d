"""Newton's method in a trust region.

SciPy's ``trust-exact`` stops on the gradient's size and keeps one metric. Here the stop is in
log-likelihood, and steps are measured against each component's own size, so that a component that
runs away does so in a few iterations.

References
----------
Moré and Sorensen (1983), Computing a trust region step, SIAM J. Sci. Stat. Comput. 4, 553-572.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, count
from typing import Any

import numpy as np

from ..arrays import Floats
from ..compiled.routines import CompiledLink, NewtonRoutine, NewtonRules
from ..data.blocks import map_threads
from ..model.mixture import Mixture
from .objective import Evaluation, Evaluations, Objective
from .parametrisation import Parametrisation

# Lengths are on the natural scales, where a step of 1 about doubles a component's coefficients.
_RULES = NewtonRules(
    first_radius=0.5,
    max_radius=2.0,
    min_radius=1e-12,
    # A step this near the radius counts as reaching it. The search for it gets so many turns.
    radius_slack=0.05,
    most_turns=50,
    # If a step gains more than the first share of its promise, the radius becomes so many times its
    # length; if it gains less than the second, so many times.
    good_agreement=0.6,
    growth=2.0,
    poor_agreement=0.2,
    shrinkage=1 / 3,
    # The relative error of a sum over many rows. A saddle bends upwards by a multiple of that.
    rounding=1e-14,
    saddle_margin=100.0,
    # Over a step this short the information keeps four digits, so the last one needs no new pass.
    exact_length=1e-4,
    # A run has stalled after so many steps without a gain, if the model promises less than this.
    patience=10,
    stalled_promise=1e-4,
)

# From here on a pass is dear, and is worth sharing among threads.
_MANY_ROWS = 50_000
_DEAR_UNCHECKED_GAIN, _DEAR_EXACT_LENGTH, _MOST_APPROACHES = 1e-2, 5e-4, 6

# The rest choose how the steps are computed, and leave them the same up to rounding.
# C cannot be interrupted, so it gets only the runs that end within a second or two.
_MOST_COMPILED_WORK = 1.5e8
# NumPy takes climbs together up to this much work a step, past which they leave the cache.
_SHARED_WORK = 1e7
# A shorter step is not worth handing to a thread.
_THREADED_WORK = 1e6

FEW_PARAMETERS = 50
"""With more, it pays to try Cholesky's factors before finding the eigenvectors."""


@dataclass(frozen=True, eq=False)
class NewtonResult:
    end: Evaluation
    converged: bool
    n_iter: int

    @property
    def value(self) -> float:
        return self.end.value

    @property
    def point(self) -> Mixture:
        return self.end.point


def maximise(
    objective: Objective,
    start: Mixture,
    tolerance: float,
    max_iter: int,
    information: Floats | None = None,
) -> NewtonResult:
    """Go uphill until no step of ordinary length promises a gain of ``tolerance``.

    With many rows and a ``start`` near the maximum, an estimate of the ``information`` there spares
    most of the full Hessians.
    """
    free = objective.parametrisation.free(start)
    if information is not None and objective.sample.data.n_rows > _MANY_ROWS:
        free = _approach(objective, free, information)
    return Newton.of(objective).maximise([free], tolerance, [max_iter])[0]


class Newton:
    """The method on NumPy, which takes several small climbs in each call."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    @staticmethod
    def of(objective: Objective) -> "Newton":
        sample = objective.sample
        is_small = sample.data.n_rows <= _MANY_ROWS and objective.step_work < _MOST_COMPILED_WORK
        if is_small and sample.blocks and (link := sample.blocks[0].compiled(objective.kernels)):
            return _CompiledNewton(objective, link)
        return Newton(objective)

    def maximise(
        self, starts: Sequence[Floats], tolerance: float, max_iters: Sequence[int]
    ) -> list[NewtonResult]:
        size = max(1, int(_SHARED_WORK / self.objective.step_work))
        runs = [
            partial(self._run, np.array(starts[i : i + size]), tolerance, max_iters[i : i + size])
            for i in range(0, len(starts), size)
        ]
        return list(chain.from_iterable(self._called(runs)))

    def _called(self, runs: Sequence[Callable[[], Any]]) -> Iterable[Any]:
        # One run alone leaves the threads to its passes over the rows.
        is_threaded = len(runs) > 1 and self.objective.step_work > _THREADED_WORK
        return (map_threads if is_threaded else map)(lambda run: run(), runs)

    @np.errstate(over="ignore", invalid="ignore")
    def _run(self, starts: Floats, tolerance: float, limits: Sequence[int]) -> list[NewtonResult]:
        objective, layout, rules = self.objective, self.objective.parametrisation, _RULES
        here = objective.evaluate_all(starts)
        # Far out in an exponential tail the information overflows, and there is no model to follow.
        has_model = np.isfinite(here.information).all(axis=(1, 2))
        running, lost = np.flatnonzero(has_model), np.flatnonzero(~has_model).tolist()
        results = {i: NewtonResult(here.one(layout, i), False, 0) for i in lost}
        here = Evaluations(*(part[running] for part in here))
        radius = np.full(len(running), rules.first_radius)
        earlier = np.full((rules.patience, len(starts)), -np.inf)
        # The last step is taken on the model's word. Where a pass is dear, it may be a larger one.
        unchecked, exact_length = tolerance, rules.exact_length
        if objective.sample.data.n_rows > _MANY_ROWS:
            unchecked, exact_length = max(tolerance, _DEAR_UNCHECKED_GAIN), _DEAR_EXACT_LENGTH
        model = _QuadraticModel(layout, here)
        for iteration in count():
            step, length, promised = model.best_step(radius)
            is_newton_step = length < radius / 2
            is_exact = is_newton_step & (length < exact_length) & (promised < unchecked)
            is_level = promised < tolerance
            if (is_level & ~is_newton_step).any():
                is_level &= is_newton_step | (model.best_step(rules.first_radius)[2] < tolerance)
            # On a curved ridge of maxima, the model forever promises a little that is not there.
            gain = here.value - earlier[iteration % rules.patience, running]
            has_stalled = (gain < tolerance) & (promised < rules.stalled_promise)
            converged = is_exact | is_level | (has_stalled & (iteration > rules.patience))
            ends = (
                converged | (iteration >= np.take(limits, running)) | ~(radius >= rules.min_radius)
            )
            for i in np.flatnonzero(ends).tolist():
                end = here.one(layout, i)
                if is_exact[i]:
                    end = replace(
                        end, free=end.free + step[i], value=end.value + float(promised[i])
                    )
                results[running[i]] = NewtonResult(
                    end, bool(converged[i]), iteration + int(is_exact[i])
                )
            if ends.all():
                break
            earlier[iteration % rules.patience, running] = here.value
            if ends.any():
                here = Evaluations(*(part[~ends] for part in here))
                running, radius, step, length, promised = (
                    part[~ends] for part in (running, radius, step, length, promised)
                )
            there = objective.evaluate_all(here.free + step)
            radius, is_better = _judged(here, there, promised, length, radius)
            for old, new in zip(here, there, strict=True):
                new[~is_better] = old[~is_better]
            if is_better.any() or ends.any():
                here, model = there, _QuadraticModel(layout, there)
        return [results[i] for i in range(len(starts))]


class _CompiledNewton(Newton):
    """The same iteration wholly in C, from ``compiled/newton.h``."""

    def __init__(self, objective: Objective, link: CompiledLink) -> None:
        super().__init__(objective)
        structure, layout = objective.structure, objective.parametrisation
        self._routine = NewtonRoutine(
            link,
            [block.rows for block in objective.sample.blocks or ()],
            (structure.n_components, structure.zero_class, structure.one_class),
            (layout.A, layout.P, layout.G, layout.mass),
            (objective.ridge, objective.pseudo_count),
            _RULES,
        )

    def maximise(
        self, starts: Sequence[Floats], tolerance: float, max_iters: Sequence[int]
    ) -> list[NewtonResult]:
        runs = [
            partial(self._routine.maximise, start, tolerance, max_iter)
            for start, max_iter in zip(starts, max_iters, strict=True)
        ]
        layout = self.objective.parametrisation
        return [NewtonResult(Evaluation(layout, *end), *rest) for end, *rest in self._called(runs)]


def _judged(
    here: Evaluations, there: Evaluations, promised: Floats, length: Floats, radius: Floats
) -> tuple[Floats, Any]:
    """The next radii, and which of the steps are taken."""
    rules = _RULES
    noise = rules.rounding * np.abs(here.value)
    agreement = (there.value - here.value + noise) / (promised + noise)
    agreement[~np.isfinite(there.information).all(axis=(1, 2))] = -np.inf
    wider = np.minimum(np.maximum(radius, rules.growth * length), rules.max_radius)
    radius = np.where(agreement > rules.poor_agreement, radius, rules.shrinkage * length)
    return np.where(agreement > rules.good_agreement, wider, radius), agreement > 0


def _approach(objective: Objective, free: Floats, information: Floats) -> Floats:
    """Quasi-Newton steps (BFGS) from an estimate of the information, which is most of a pass's
    work. They end where one exact Hessian is likely to be the last."""
    layout, radius = objective.parametrisation, _RULES.first_radius
    here = objective.evaluate_all(free[None], information[None])
    last_length = 0.0
    for _ in range(_MOST_APPROACHES):
        (step,), (length,), _ = _QuadraticModel(layout, here).best_step(radius)
        if length**2 < last_length * _DEAR_EXACT_LENGTH:  # the next, if they shrink alike
            return np.asarray(here.free[0] + step)
        there = objective.evaluate_all(here.free + step, here.information)
        fall, expected = (here.gradient - there.gradient)[0], here.information[0] @ step
        if not (there.value > here.value and fall @ step > 0 and expected @ step > 0):
            break
        change = np.outer(fall, fall) / (fall @ step) - np.outer(expected, expected) / (
            expected @ step
        )
        here, last_length = there._replace(information=here.information + change), length
    return np.asarray(here.free[0])


def principal_axes(at: Evaluation) -> tuple[Floats, Floats]:
    """The information's rising eigenvalues on the natural scales, and its axes as columns."""
    scales = at.parametrisation.natural_scales(at.free)
    curvatures, axes = np.linalg.eigh(at.information * np.outer(scales, scales))
    return curvatures, scales[:, None] * axes


def is_curved(at: Evaluation, least: float) -> bool:
    """Whether all those eigenvalues pass ``least``, for a tenth of the work."""
    return exceeds(at.information, least / at.parametrisation.natural_scales(at.free) ** 2)


def exceeds(matrix: Floats, diagonal: Floats | float) -> bool:
    """Whether the symmetric ``matrix`` less this diagonal is positive definite."""
    with suppress(np.linalg.LinAlgError):
        return bool(np.isfinite(np.linalg.cholesky(matrix - diagonal * np.eye(len(matrix)))).all())
    return False


class _QuadraticModel:
    """One for each of several points, on its natural scales."""

    def __init__(self, layout: Parametrisation, at: Evaluations) -> None:
        self._scales = scales = layout.natural_scales(at.free)
        self._gradient = at.gradient * scales
        self._information = at.information * scales[:, None] * scales[..., None]
        bound = np.sqrt(np.einsum("bij,bij->b", self._information, self._information))
        self._noise = _RULES.rounding * np.maximum(bound, 1.0)

    def best_step(self, radius: Floats | float) -> tuple[Floats, Floats, Floats]:
        """The best steps within ``radius``, their scaled lengths and their gains."""
        radius = np.full(len(self._noise), radius)
        reach = (1 + _RULES.radius_slack) * radius
        if (plain := self._newton_step) is not None and (_norms(plain) < reach).all():
            return plain * self._scales, _norms(plain), np.vecdot(plain, self._gradient) / 2
        curvatures, axes, slopes = self._spectrum
        shifted = curvatures + np.maximum(self._noise - curvatures[:, 0], 0)[:, None]
        for _ in range(_RULES.most_turns):
            step = slopes / shifted
            length = _norms(step)
            if not (far := length >= reach).any():
                break
            change = (length / radius - 1) * length**2 * far
            np.divide(change, np.vecdot(step, step / shifted), out=change, where=far)
            shifted += change[:, None]
        # At a saddle, such as two equal components, leave along the upward axis.
        leaves = curvatures[:, 0] < -_RULES.saddle_margin * self._noise
        for i in np.flatnonzero(leaves & (length < (1 - _RULES.radius_slack) * radius)):
            step[i, 0] = np.copysign(
                np.sqrt(radius[i] ** 2 - step[i, 1:] @ step[i, 1:]), step[i, 0]
            )
            length[i] = radius[i]
        promised = np.vecdot(step, slopes - curvatures * step / 2)
        return (axes @ step[..., None])[..., 0] * self._scales, length, promised

    @cached_property
    def _newton_step(self) -> Floats | None:
        """None unless the parameters are many and every model is concave."""
        if (size := self._gradient.shape[1]) > FEW_PARAMETERS:
            from scipy.linalg import cho_solve

            with suppress(np.linalg.LinAlgError):
                roots = np.linalg.cholesky(
                    self._information + self._noise[:, None, None] * np.eye(size)
                )
                pairs = zip(roots, self._gradient, strict=True)
                return np.array([cho_solve((L.T, False), g, check_finite=False) for L, g in pairs])
        return None

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats, Floats]:
        curvatures, axes = np.linalg.eigh(self._information)
        return curvatures, axes, (self._gradient[:, None] @ axes)[:, 0]


def _norms(rows: Floats) -> Floats:
    return np.asarray(np.sqrt(np.vecdot(rows, rows)))
