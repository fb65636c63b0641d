"""The function that is maximised, in coordinates free of constraints."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Floats, Integers
from ..kernels import Kernels
from ..parameters import Parameters
from .sample import Sample
from .sums import Block, block_memberships, block_sums

_SMALLEST_WEIGHT = 1e-100


@dataclass(frozen=True, eq=False)
class Point:
    """Log-weights (K,), then coefficients (K, d + 1) with the intercept last."""

    log_weights: Floats
    coefficients: Floats

    @classmethod
    def normalised(cls, log_weights: Floats, coefficients: Floats) -> "Point":
        return cls(log_weights - np.logaddexp.reduce(log_weights), coefficients)

    @classmethod
    def of(cls, theta: Parameters) -> "Point":
        log_weights = np.log(np.maximum(theta.weights, _SMALLEST_WEIGHT))
        return cls.normalised(log_weights, np.column_stack([theta.coef, theta.intercept]))

    @property
    def weights(self) -> Floats:
        return np.exp(self.log_weights)

    def parameters(self) -> Parameters:
        return Parameters(self.weights, self.coefficients[:, :-1], self.coefficients[:, -1])

    def moved(self, step: Floats) -> "Point":
        n_components = len(self.log_weights)
        coefficients = self.coefficients + step[n_components:].reshape(self.coefficients.shape)
        return Point.normalised(self.log_weights + step[:n_components], coefficients)

    def span(self, component: int) -> slice:
        """Where a component's coefficients stand in the vector."""
        n_components, width = self.coefficients.shape
        return slice(n_components + component * width, n_components + (component + 1) * width)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """``value``, ``gradient`` and ``information`` (minus the Hessian) include the penalty."""

    point: Point
    value: float
    gradient: Floats
    information: Floats
    score_products: Floats

    def relabelled(self, order: Integers) -> "Evaluation":
        point = self.point
        index = np.concatenate([order, *(np.r_[point.span(k)] for k in order)])
        return Evaluation(
            Point(point.log_weights[order], point.coefficients[order]),
            self.value,
            self.gradient[index],
            self.information[np.ix_(index, index)],
            self.score_products[np.ix_(index, index)],
        )


@dataclass(frozen=True, eq=False)
class Objective:
    """The log-likelihood - ridge/2 · Σ ‖c_k‖² + pseudo_count · Σ log ω_k."""

    sample: Sample
    kernels: Kernels
    ridge: float = 0.0
    pseudo_count: float = 0.0

    def penalty(self, point: Point) -> float:
        squares = np.square(point.coefficients).sum()
        return float(self.ridge / 2 * squares - self.pseudo_count * point.log_weights.sum())

    def log_likelihood(self, point: Point) -> float:
        return self.sample.sum(partial(_log_likelihood, self.kernels, point))

    def memberships(self, point: Point) -> Floats:
        """Shape (units, K)."""
        return np.hstack(self.sample.sum(partial(_memberships, self.kernels, point))).T

    def evaluate(self, point: Point) -> Evaluation:
        weights, size = point.weights, len(point.log_weights)
        sums = self.sample.sum(
            partial(
                block_sums,
                kernels=self.kernels,
                log_weights=point.log_weights,
                coefficients=point.coefficients,
            )
        )
        # A unit's memberships sum to one, so these rows of Σ s sᵀ sum to Σ s.
        score = sums.outer[:size].sum(axis=0)
        information = sums.outer.copy()
        for k in range(size):
            span = point.span(k)
            information[k, k] -= score[k]
            information[k, span] -= score[span]
            information[span, k] -= score[span]
            information[span, span] -= sums.within[k]

        # The weights' normalisation takes ω from each unit's score.
        n_units = self.sample.data.total_weight
        centre = np.concatenate([weights, np.zeros(point.coefficients.size)])
        cross = np.outer(score - n_units / 2 * centre, centre)
        count = n_units + size * self.pseudo_count
        gradient = score - count * centre
        gradient[:size] += self.pseudo_count
        gradient[size:] -= self.ridge * point.coefficients.ravel()
        diagonal = information.reshape(-1)[:: len(score) + 1]
        diagonal[:size] += count * weights
        diagonal[size:] += self.ridge
        # Shifting all log-weights alike changes nothing; the constant pins that direction.
        information[:size, :size] += count * (1 / size**2 - np.outer(weights, weights))
        value = sums.log_likelihood - self.penalty(point)
        return Evaluation(point, value, gradient, information, sums.outer - cross - cross.T)


def _log_likelihood(kernels: Kernels, point: Point, block: Block) -> float:
    return block_memberships(block, kernels, point.log_weights, point.coefficients)[0]


def _memberships(kernels: Kernels, point: Point, block: Block) -> list[Floats]:
    return [block_memberships(block, kernels, point.log_weights, point.coefficients)[1]]
