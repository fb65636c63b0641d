"""Naming what is wrong with a maximum, and which standard errors that voids."""

from dataclasses import dataclass, field
from functools import partial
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
from ..kernels import Kernels
from .newton import climb
from .objective import Evaluation, Objective, Point
from .sums import Block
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
    objective: Objective, end: Evaluation, curvature: Curvature
) -> ComponentTroubles:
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
            objective, end, k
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


def _is_separated(objective: Objective, end: Evaluation, k: int) -> bool:
    """Probabilities have reached 0 or 1, and nothing holds the coefficients that put them there."""
    coefficients, span = end.point.coefficients[k], end.point.span(k)
    information = end.information[span, span]
    curvatures, axes = np.linalg.eigh(information)
    if objective.ridge or curvatures[0] > 1:
        return False
    survey = partial(_survey_block, objective.kernels, coefficients, axes[:, 0])
    reach, least_doubt, n_sure = np.array(objective.sample.sum(survey)).T
    # Along the weakest axis, moving even the most affected row's predictor by 1 costs nothing.
    if least_doubt.min() < 1e-4 and curvatures[0] < 1e-5 * reach.max() ** 2:
        return True
    # A step function resting on a few rows: doubling it would cost less than 2 in log-likelihood.
    is_step = n_sure.sum() > 0.9 * objective.sample.data.n_rows
    is_steep = np.linalg.norm(coefficients[:-1]) > 10
    return bool(is_step and is_steep and coefficients @ information @ coefficients < 4)


def _survey_block(
    kernels: Kernels, coefficients: Floats, axis: Floats, block: Block
) -> list[tuple[float, float, int]]:
    """The largest move along ``axis``, the probability nearest 0 or 1, and how many are near."""
    doubt = kernels.link(-np.abs(coefficients @ block.design))
    return [(np.abs(axis @ block.design).max(), doubt.min(), int(np.sum(doubt < 0.01)))]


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
