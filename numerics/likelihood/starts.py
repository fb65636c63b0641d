"""Starting points, in standardised coordinates."""

import numpy as np

from ..arrays import Floats
from .objective import Point


def random_start(
    pooled: Floats, n_components: int, rows: Floats, rng: np.random.Generator
) -> Point:
    """Components scattered about ``pooled``, the coefficients of a single regression."""
    coefficients = [_random_component(pooled, rows, rng) for _ in range(n_components)]
    return Point.normalised(rng.normal(0, 0.3, n_components), np.array(coefficients))


def reseeded_start(best: Point, pooled: Floats, rows: Floats, rng: np.random.Generator) -> Point:
    """``best`` with one component drawn afresh, or put to use as half of another.

    A local maximum typically spends one component on noise, or two on one population, while
    another covers two populations. Light components are the likelier to be the spare one.
    """
    weights, coefficients = best.weights, best.coefficients.copy()
    lightness = 1 / (weights + 0.05)
    spare = rng.choice(len(weights), p=lightness / lightness.sum())
    weights = np.maximum(weights, 0.02)
    if rng.random() < 0.5:
        coefficients[spare] = _random_component(pooled, rows, rng)
        weights[spare] = rng.uniform(0.1, 1) / len(weights)
    else:
        others = np.where(np.arange(len(weights)) == spare, 0, weights)
        split = rng.choice(len(weights), p=others / others.sum())
        parent = _tempered(coefficients[split])
        nudge = rng.normal(size=len(parent))
        nudge *= rng.uniform(0.2, 0.7) * np.hypot(1, np.linalg.norm(parent)) / np.linalg.norm(nudge)
        coefficients[[spare, split]] = parent + nudge, parent - nudge
        weights[[spare, split]] = (weights[spare] + weights[split]) / 2
    return Point.normalised(np.log(weights), np.array([_tempered(row) for row in coefficients]))


def _random_component(pooled: Floats, rows: Floats, rng: np.random.Generator) -> Floats:
    spread = np.exp(rng.uniform(np.log(0.4), np.log(4)))
    change = rng.normal(0, spread / np.sqrt(len(pooled)), len(pooled))
    if len(pooled) > 1 and rng.random() < 0.3:
        # Pivot about an observed row: with skewed covariates, most rows lie far from the mean.
        change *= 2
        change[-1] = -change[:-1] @ rows[rng.integers(len(rows))]
    return _tempered(pooled) + change


def _tempered(coefficients: Floats, longest: float = 15.0) -> Floats:
    """A component that has run away has no gradient left to steer it."""
    return coefficients * (longest / max(longest, float(np.linalg.norm(coefficients))))
