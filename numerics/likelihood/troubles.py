"""Naming what is wrong with a maximum, and which standard errors that voids."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats
from ..errors import (
    BinmixWarning,
    DuplicateComponentsWarning,
    SeparationWarning,
    VanishingWeightWarning,
)
from .newton import climb
from .objective import Evaluation, Objective, Point
from .uncertainty import Curvature, parameter_jacobian

_LEVEL = 0.05


@dataclass
class ComponentTroubles:
    """Warnings, and the components (from 0) whose coefficients or weights they concern."""

    warnings: list[BinmixWarning] = field(default_factory=list)
    void_coefficients: set[int] = field(default_factory=set)
    void_weights: set[int] = field(default_factory=set)
    separated: bool = False


def examine_components(
    objective: Objective, end: Evaluation, curvature: Curvature, rows: Floats
) -> ComponentTroubles:
    """``rows`` are some standardised covariates, to see where the probabilities saturate."""
    found = ComponentTroubles()
    weights = end.point.weights
    for k in range(len(weights)):
        if _has_vanished(objective, end, curvature, k):
            found.void_coefficients.add(k)
            found.void_weights.add(k)
            found.warnings.append(
                VanishingWeightWarning(
                    f"component {k + 1} has a vanishing weight ({weights[k]:.2g}), so its "
                    "coefficients mean nothing and have no standard errors; fit fewer components"
                )
            )
        if weights[k] * objective.sample.data.total_weight > 0.01 and _is_separated(
            objective, end, rows, k
        ):
            found.void_coefficients.add(k)
            found.separated = True
            found.warnings.append(
                SeparationWarning(
                    f"separation in component {k + 1}: it predicts some responses with "
                    "certainty, so its coefficients run away and have no standard errors; a "
                    "weak penalty (penalty=0.01) keeps them finite"
                )
            )
    sound = [k for k in range(len(weights)) if k not in found.void_coefficients]
    for pair in combinations(sound, 2):
        loss = _loss_if_duplicates(objective, end, curvature, *pair)
        if loss is not None:
            found.void_coefficients.update(pair)
            found.void_weights.update(pair)
            found.warnings.append(
                DuplicateComponentsWarning(
                    f"components {pair[0] + 1} and {pair[1] + 1} are duplicates as far as these "
                    f"data can tell (merging them loses {loss:.2f} in log-likelihood), so they "
                    "have no standard errors; fit fewer components"
                )
            )
    return found


def _has_vanished(objective: Objective, end: Evaluation, curvature: Curvature, k: int) -> bool:
    """Less than half a unit, or under 1% and within two standard errors of nothing."""
    weight = end.point.weights[k]
    if weight * objective.sample.data.total_weight < 0.5:
        return True
    gradient = parameter_jacobian(end.point, np.eye(end.point.coefficients.shape[1]))[k]
    return bool(weight < 0.01 and weight**2 < 4 * gradient @ curvature.inverse @ gradient)


def _is_separated(objective: Objective, end: Evaluation, rows: Floats, k: int) -> bool:
    """Probabilities have reached 0 or 1, and nothing holds the coefficients that put them there."""
    coefficients = end.point.coefficients[k]
    span = end.point.span(k)
    information = end.information[span, span]
    doubt = objective.kernels.link(-np.abs(rows @ coefficients[:-1] + coefficients[-1]))
    if doubt.min() < 1e-4 and np.linalg.eigvalsh(information)[0] < 1e-4:
        return True
    # A step function resting on a few rows: doubling it would cost less than 2 in log-likelihood.
    is_step = np.mean(doubt < 0.01) > 0.9 and np.linalg.norm(coefficients[:-1]) > 10
    return bool(not objective.ridge and is_step and coefficients @ information @ coefficients < 4)


def _loss_if_duplicates(
    objective: Objective, end: Evaluation, curvature: Curvature, first: int, second: int
) -> float | None:
    """What merging two components loses, if both Wald's and the likelihood ratio find it small.

    Neither has its χ² law here. The true laws are larger, so this errs towards saying nothing.
    """
    point = end.point
    gap = point.coefficients[first] - point.coefficients[second]
    threshold = chdtri(len(gap) + 1, _LEVEL)
    axes = np.eye(len(end.gradient))
    contrast = axes[point.span(first)] - axes[point.span(second)]
    if np.abs(gap).max() > 0.01:
        if curvature.leaves_open(contrast).any():
            return None
        if gap @ np.linalg.solve(contrast @ curvature.inverse @ contrast.T, gap) > threshold:
            return None
    weights, coefficients = point.weights, point.coefficients.copy()
    coefficients[first] -= gap * weights[second] / (weights[first] + weights[second])
    weights[first] += weights[second]
    start = Point(np.log(np.delete(weights, second)), np.delete(coefficients, second, axis=0))
    merged = climb(objective, start, 0.01, 20)
    loss = end.value + objective.penalty(point) - merged.value - objective.penalty(merged.point)
    return max(loss, 0.0) if 2 * loss < threshold else None
