"""Where the paper's Theorems 4 to 7 do not identify a mixture together with its link."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..data.observations import Observations
from ..errors import (
    DuplicateComponentsWarning,
    FewerComponentsWarning,
    IdentifiabilityWarning,
    LinkShapeWarning,
    VanishingWeightWarning,
)
from ..model.results import Estimate
from .smoothness import JointClimb

# A column with so many values, among so many rows, counts as continuous.
_MANY_VALUES, _PROBED_ROWS = 10, 2000
# Theorem 7: with so many responses for a unit, the slopes need not be independent.
_ENOUGH_RESPONSES = 3
# Fewer than this share of the units are too few to rest a fit on.
_SOME_UNITS = 0.1
# So many gaps among the predictors are examined, beyond this share of them at either end.
_WIDEST_GAPS, _FEW_ROWS = 3, 0.01
# Of the largest singular value.
_NULL = 1e-9
# Fewer events than these cannot show a tail that lies so far below the logit's, in log-odds.
_FEW_EVENTS, _CLIFF = 50, 7.0
_SURPLUS = FewerComponentsWarning, DuplicateComponentsWarning, VanishingWeightWarning


@dataclass(frozen=True, eq=False)
class Design:
    """What the theorems ask of the data."""

    data: Observations

    @property
    def has_single_responses(self) -> bool:
        return not self._has_units_with(2)

    @property
    def has_many_responses(self) -> bool:
        return self._has_units_with(_ENOUGH_RESPONSES)

    @cached_property
    def n_continuous(self) -> int:
        """An offset counts."""
        data = self.data
        rows = replace(data.distinct_rows() if data.is_coded else data, group_starts=None)
        rows = replace(rows.subsample(_PROBED_ROWS, np.random.default_rng(0)), membership=None)
        n_values = 1 + np.count_nonzero(np.diff(np.sort(rows.patterns(), axis=0), axis=0), axis=0)
        return int(np.sum(n_values >= _MANY_VALUES))

    @cached_property
    def outcomes(self) -> tuple[float, float]:
        """The weighted numbers of successes and of failures."""
        data = self.data
        successes = data.successes.sum() if data.weights is None else data.successes @ data.weights
        return float(successes), data.n_trials - float(successes)

    def _has_units_with(self, n_responses: int) -> bool:
        data = self.data
        if data.is_single_binary:
            return False
        counts = data.unit_sizes if data.trials is None else data.trials
        if data.trials is not None and data.group_starts is not None:
            counts = np.add.reduceat(counts, data.group_starts)
        return bool(np.average(counts >= n_responses, weights=data.unit_weights) >= _SOME_UNITS)


def has_surplus(estimate: Estimate) -> bool:
    return any(isinstance(each, _SURPLUS) for each in estimate.diagnostics)


def with_link_doubts(
    estimate: Estimate, design: Design, is_parallel: bool, has_gap: bool
) -> Estimate:
    """With a warning where the theorems are silent, and without the errors that would then rest on
    the penalty alone."""
    structure = estimate.mixture.structure
    K, few = structure.n_components, f"with fewer than {_ENOUGH_RESPONSES} responses for each unit"
    if not design.n_continuous:
        reason = (
            f"no covariate is continuous (has {_MANY_VALUES} values or more), so the data do not "
            "identify the link, and what depends on its shape is not estimable; name a link"
        )
        estimate = replace(estimate, covariance=np.full_like(estimate.covariance, np.nan))
        if structure.n_classes > 1 and not design.has_many_responses:
            estimate = without_errors(estimate)
    elif structure.n_classes > K and design.has_single_responses:
        reason = (
            "with one response for each unit, a zero or one class cannot be told from an asymptote "
            "of the link, so there are no standard errors; leave the class out, or name a link"
        )
        estimate = without_errors(estimate)
    elif has_gap:
        reason = (
            "a factor splits the linear predictors into ranges that do not overlap, so its effect "
            "cannot be told from the shape of the link between them, and there are no standard "
            "errors; name a link"
        )
        estimate = without_errors(estimate)
    elif K < 2 or design.has_many_responses or has_surplus(estimate):
        return without_errors(estimate) if is_parallel else estimate
    elif is_parallel:
        reason = (
            f"the slopes of {'the' if K == 2 else 'some'} components cannot be told from parallel, "
            f"and {few} such classes cannot be told from the shape of the link, so there are no "
            "standard errors; fit fewer components, or name a link"
        )
        estimate = without_errors(estimate)
    elif design.n_continuous < 2:  # the repaired Theorem 5 needs no more, whatever K is
        reason = (
            f"the slopes of a single continuous covariate are parallel, and {few} no theorem then "
            "tells classes from the shape of the link, so there are no standard errors; name a link"
        )
        estimate = without_errors(estimate)
    else:
        return estimate
    return replace(estimate, diagnostics=(IdentifiabilityWarning(reason), *estimate.diagnostics))


def with_tail_doubts(estimate: Estimate, design: Design) -> Estimate:
    """With a warning if the link drops to nothing just beyond the last of a few events, which the
    likelihood rewards whatever the truth. The intervals already allow for it."""
    link, found = estimate.mixture.link, estimate.link_fit
    assert link is not None
    assert found is not None
    ends = np.array([found.low, found.high])
    drops = (link.log_odds(ends) - ends) * [-1, 1]
    doubts = [
        LinkShapeWarning(
            f"the estimated link comes very close to {limit} on the strength of only {count:.0f} "
            f"{outcome}, so the probabilities nearest to {limit} may be far too extreme; read "
            "their intervals, or name a link"
        )
        for limit, outcome, count, drop in zip(
            (0, 1), ("successes", "failures"), design.outcomes, drops, strict=True
        )
        if count < _FEW_EVENTS and drop > _CLIFF
    ]
    return replace(estimate, diagnostics=(*estimate.diagnostics, *doubts))


def without_errors(estimate: Estimate) -> Estimate:
    """Neither the parameters have any, nor what is derived from them."""
    if determined := estimate.determined:
        determined = replace(determined, root=np.full_like(determined.root, np.nan))
    covariance = np.full_like(estimate.covariance, np.nan)
    return replace(estimate, covariance=covariance, determined=determined)


def has_free_gap(climb: JointClimb) -> bool:
    """Whether the coefficients can widen a gap among the predictors, and move nothing else. The
    theorems' covariates have full support, and so leave no gaps."""
    rows, Z = climb.objective.sample.few_rows(_PROBED_ROWS, np.random.default_rng(0))
    z, design = climb.point.predictors(Z, rows.offset), np.column_stack([Z, np.ones(len(Z))])
    ordered, spared = np.sort(z.ravel()), int(_FEW_ROWS * z.size)
    ordered = ordered[spared : z.size - spared]
    if len(Z) <= 2 * design.shape[1]:
        return False
    cuts = ordered[np.argsort(np.diff(ordered))[-_WIDEST_GAPS:]]
    sides = (z[..., None] > cuts) * 1.0
    flat = sides.reshape(len(Z), -1)
    left = np.abs(design @ np.linalg.lstsq(design, flat)[0] - flat).reshape(sides.shape)
    splits = (sides.min(axis=0) < sides.max(axis=0)).any(axis=0)
    return bool((splits & (left.max(axis=(0, 1)) < 1e-6)).any())


def open_shapes(climb: JointClimb) -> Floats:
    """The directions (columns), in the free parameters and then the shape, that change the link
    but no component's probability on any row."""
    layout, link = climb.objective.parametrisation, climb.link
    rows, Z = climb.objective.sample.few_rows(_PROBED_ROWS, np.random.default_rng(0))
    design, z = np.column_stack([Z, np.ones(len(Z))]), climb.point.predictors(Z, rows.offset).T
    maps = [design @ layout.of_component(k) for k in range(len(z))]
    by_free = link.heights(z.ravel()).rise[:, None] * np.vstack(maps)
    by_shape = link.basis(z.ravel()) @ climb.terms.jacobian
    following = -np.linalg.lstsq(by_free, by_shape)[0]
    _, sizes, axes = np.linalg.svd(np.linalg.qr(by_shape + by_free @ following, "r"))
    null = axes[np.sum(sizes > _NULL * max(float(np.linalg.norm(by_shape)), 1)) :].T
    return np.vstack([following @ null, null])
