"""Changing one mixture into the start of another."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..model.mixture import Mixture
from ..model.structure import Structure

# A lighter class would have too little gradient to move.
_LEAST_WEIGHT = 0.02
# Steeper membership slopes leave a class no weight, and so no gradient, on most units.
_LONGEST_LOGITS = 4.0


@dataclass(frozen=True, eq=False)
class Draft:
    """The classes' ``weights`` and membership ``slopes``, and the components' ``coefficients``."""

    weights: Floats
    coefficients: Floats
    slopes: Floats

    @classmethod
    def of(cls, point: Mixture, order: Integers) -> "Draft":
        """With copies of the components in this order, in which one may be repeated."""
        classes = point.structure.class_order(order)
        weights = np.maximum(point.weights[classes], _LEAST_WEIGHT)
        return cls(weights, point.coefficients[order], point.logits[classes, :-1])

    def split(self, parent: int, spare: int, step: Floats) -> "Draft":
        """The two share their weight, a ``step`` to either side of the parent."""
        centre, pair = tempered(self.coefficients[parent]), [spare, parent]
        self.coefficients[pair] = centre + step, centre - step
        self.weights[pair], self.slopes[spare] = self.weights[pair].mean(), self.slopes[parent]
        return self

    def start(self, structure: Structure) -> Mixture:
        logits = np.column_stack([tempered(self.slopes, _LONGEST_LOGITS), np.log(self.weights)])
        return Mixture.from_logits(structure, logits, np.array([*map(tempered, self.coefficients)]))


def exchanged(point: Mixture, first: int, second: int) -> Mixture:
    order = np.arange(point.structure.n_components)
    order[[first, second]] = second, first
    return Draft.of(point, order).start(point.structure)


def without(point: Mixture, component: int) -> Mixture:
    parts = (np.delete(part, component, axis=0) for part in (point.logits, point.coefficients))
    return Mixture.from_logits(point.structure.without(component), *parts)


def doubled(smaller: Mixture, structure: Structure) -> Mixture:
    """The same law with more components, as copies of the heaviest."""
    n_old, K = len(smaller.coefficients), structure.n_components
    order = np.append(np.arange(n_old), [smaller.weights[:n_old].argmax()] * (K - n_old))
    classes = np.append(order, np.arange(n_old, len(smaller.logits)))
    logits = smaller.logits[classes]
    logits[:, -1] -= np.log(np.bincount(classes)[classes])
    return Mixture.from_logits(structure, logits, smaller.coefficients[order])


def tempered(coefficients: Floats, longest: float = 15.0) -> Floats:
    """A component that has run away has no gradient left to steer it."""
    length = math.sqrt(np.vdot(coefficients, coefficients))
    return coefficients * (longest / length) if length > longest else coefficients
