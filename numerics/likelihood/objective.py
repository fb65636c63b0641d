"""The function that is maximised, of a flat vector that is free of constraints."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..compiled.routines import compiled_link
from ..data.blocks import Sum
from ..kernels import Kernels
from ..model.mixture import Mixture
from ..model.structure import Structure
from .parametrisation import Parametrisation
from .reduction import Reduction
from .sample import Sample
from .sums import (
    Block,
    Sums,
    block_memberships,
    block_sums,
    class_log_weights,
    link_terms,
    mix,
    normalisation_sums,
)

# In multiplications: the link's logarithm and its derivatives at one predictor.
_LINK_WORK = 50


@dataclass(frozen=True, eq=False)
class Evaluation:
    """``value``, ``gradient`` and ``information`` (minus the Hessian) include the penalty."""

    parametrisation: Parametrisation
    free: Floats
    value: float
    gradient: Floats
    information: Floats

    @cached_property
    def point(self) -> Mixture:
        return self.parametrisation.point(self.free)

    def relabelled(self, order: Integers) -> "Evaluation":
        turn = self.parametrisation.relabelling(order)
        return replace(
            self,
            free=turn @ self.free,
            gradient=turn @ self.gradient,
            information=turn @ (turn @ self.information).T,
        )


class Evaluations(NamedTuple):
    """The same at several points, along the first axis."""

    free: Floats
    value: Floats
    gradient: Floats
    information: Floats

    def one(self, parametrisation: Parametrisation, i: int) -> Evaluation:
        parts = self.free[i], float(self.value[i]), self.gradient[i], self.information[i]
        return Evaluation(parametrisation, *parts)


@dataclass(frozen=True, eq=False)
class Objective:
    """The log-likelihood - ridge/2 · freeᵀ P free + pseudo_count · Σ log ω_k."""

    sample: Sample
    kernels: Kernels
    parametrisation: Parametrisation
    ridge: float = 0.0
    pseudo_count: float = 0.0

    @property
    def structure(self) -> Structure:
        return self.parametrisation.structure

    @cached_property
    def gradient_work(self) -> float:
        """Roughly the multiplications of one pass for the value and the gradient."""
        data, K = self.sample.data, self.structure.n_components
        if self.sample.has_cells:
            n_cells = sum(len(block.successes) for block in self.sample.blocks or ())
            of_links = 4 * _LINK_WORK * (n_cells + data.n_units)
        else:
            of_links = data.n_rows * _LINK_WORK * (1 if data.trials is None else 2)
        if data.is_coded:
            of_products = 2 * self.sample.product_work[0]
        else:
            of_products = 4 * data.n_rows * (data.n_features + 1)
        return K * (of_links + of_products) + 4 * self._reduction.n_entries

    @cached_property
    def step_work(self) -> float:
        """The same for a Newton step: the information, its reduction and its eigenvectors."""
        data, K = self.sample.data, self.structure.n_components
        size, p = len(self.parametrisation.A), data.n_features + 1
        if data.is_coded:
            products = K * (K + 3) / 2 * self.sample.product_work[1]
        elif data.group_starts is None:
            products = data.n_rows * (K * (K + 1) * p * (p + 1) / 4 + (size - K * p) * size)
        else:
            products = data.n_rows * K * p**2 + data.n_units * size * (size + 40)
        distinct = self._reduction.size
        return self.gradient_work + products + 4 * (distinct**3 + 20 * size**2)

    def with_structure(self, structure: Structure) -> "Objective":
        """Another model of the same data."""
        from_user = self.parametrisation.from_user
        return replace(self, parametrisation=Parametrisation(structure, from_user))

    def with_link(self, kernels: Kernels) -> "Objective":
        return replace(self, kernels=kernels)

    def penalty(self, point: Mixture) -> float:
        if not (self.ridge or self.pseudo_count):
            return 0.0
        return float(self._penalty(self.parametrisation.free(point), point.log_weights))

    def log_likelihood_of(self, at: Evaluation) -> float:
        """The value without the penalty."""
        return at.value + float(self._penalty(at.free, at.point.log_weights))

    def evaluate(self, free: Floats, keep: bool = False) -> Evaluation:
        """With ``keep``, a climb that starts here need not sum the rows again."""
        at = self.evaluate_all(free[None])
        if keep:
            self._kept.clear()
            self._kept[free.tobytes()] = at
        return at.one(self.parametrisation, 0)

    def value_and_gradient(self, free: Floats) -> tuple[float, Floats]:
        at = self.evaluate_all(free[None], np.empty((1, 0, 0)))
        return float(at.value[0]), at.gradient[0]

    def evaluate_all(self, free: Floats, information: Floats | None = None) -> Evaluations:
        """At each row of ``free``. Given an estimate of the ``information``, only the value and
        the gradient are summed."""
        if information is None and (kept := self._kept.pop(free.tobytes(), None)):
            return kept
        layout, reduction = self.parametrisation, self._reduction
        sums = self._sums(free[0] if len(free) == 1 else free, information is None, False)
        value = np.atleast_1d(sums.log_likelihood)
        gradient, bend = reduction.gradients(np.atleast_2d(sums.gradient)), np.zeros(())
        if self.ridge or self.pseudo_count:
            # The prior is the likelihood of units whose classes are known, so many in each.
            constants = layout.constants
            log_weights = class_log_weights((free @ constants.T)[..., None], None)
            count = np.array([self.pseudo_count * len(constants)])
            slope, of_prior = normalisation_sums(np.exp(log_weights), None, count)
            value = value - self._penalty(free, log_weights[..., 0])
            gradient += (
                self.pseudo_count - slope
            ) @ constants - self.ridge * free * layout.P.diagonal()
            if information is None:
                bend = self.ridge * layout.P + constants.T @ of_prior @ constants
        if information is None:
            information = (bend - reduction.products(sums.hessian)).reshape(*free.shape, -1)
        return Evaluations(free, value, gradient, information)

    def score_products(self, point: Mixture) -> Floats:
        """Σ s sᵀ over the units, in the free parameters: the filling of the sandwich."""
        sums = self._sums(self.parametrisation.free(point), False, True)
        return self._reduction.products(sums.outer)

    def _penalty(self, free: Floats, log_weights: Floats) -> Any:
        squares = np.square(free) @ self.parametrisation.P.diagonal()
        return self.ridge / 2 * squares - self.pseudo_count * log_weights.sum(axis=-1)

    @property
    def to_sums(self) -> Floats:
        """The map from the free parameters to the coordinates that the sums are in."""
        return self._reduction.matrix

    @cached_property
    def _kept(self) -> dict[bytes, Evaluations]:
        return {}

    @cached_property
    def _reduction(self) -> Reduction:
        return Reduction(self.parametrisation, self.sample.turn, self.sample.order)

    def _sums(self, free: Floats, with_hessian: bool, with_outer: bool) -> Sums:
        if free.ndim == 2 and self.sample.has_slots and compiled_link(self.kernels):
            # The compiled routines take one point at a time, and are quicker even so.
            each = [vars(self._sums(one, with_hessian, with_outer)).values() for one in free]
            return Sums(*map(np.array, zip(*each, strict=True)))
        logits, coefficients = self.parametrisation.split(self._reduction.expanded(free))
        function = partial(
            block_sums,
            kernels=self.kernels,
            logits=logits,
            coefficients=coefficients,
            zero_class=self.structure.zero_class,
            one_class=self.structure.one_class,
            with_hessian=with_hessian,
            with_outer=with_outer,
        )
        return self.sample.sum(function, turned=self.sample.turn is not None)


def at_point(
    function: Callable[..., Sum], kernels: Kernels, point: Mixture
) -> Callable[[Block], Sum]:
    """A function with the arguments of ``block_memberships``, as one of the block alone."""
    return partial(
        function,
        kernels=point.own_kernels(kernels),
        logits=point.logits,
        coefficients=point.coefficients,
        zero_class=point.structure.zero_class,
        one_class=point.structure.one_class,
    )


def log_likelihood_at(sample: Sample, kernels: Kernels, point: Mixture) -> float:
    return _sum_at(_log_likelihood, sample, kernels, point)


def memberships_at(sample: Sample, kernels: Kernels, point: Mixture) -> Floats:
    """Shape (units, classes)."""
    return np.hstack(_sum_at(_memberships, sample, kernels, point)).T


def _sum_at(function: Callable[..., Sum], sample: Sample, kernels: Kernels, point: Mixture) -> Sum:
    """The coefficients are turned here, which leaves sparse rows to the compiled routines."""
    on_block: Callable[..., Sum] = at_point(function, kernels, point)
    if sample.turn is None or sample.blocks is None:
        return sample.sum(on_block)
    turned = point.coefficients @ sample.turn.T
    return sample.sum(partial(on_block, coefficients=turned), turned=True)


def unit_log_likelihoods_at(sample: Sample, kernels: Kernels, point: Mixture) -> Floats:
    """Of one of each unit, however often it counts."""
    return np.concatenate(sample.sum(at_point(_unit_log_likelihoods, kernels, point)))


def _unit_log_likelihoods(
    block: Block, kernels: Kernels, logits: Floats, coefficients: Floats, **fixed: bool
) -> list[Floats]:
    """From the likeliest class, whose share is its joint likelihood over the unit's."""
    densities = link_terms(block, kernels, coefficients)[0]
    log_weights = class_log_weights(logits, block.membership)
    joint = log_weights + np.zeros(block.n_units)
    joint[: len(densities)] += block.by_unit(densities)
    shares = mix(block, log_weights, densities, **fixed)[1]
    return [(joint - np.log(shares))[shares.argmax(axis=0), np.arange(block.n_units)]]


def _log_likelihood(block: Block, **model: Any) -> float:
    return block_memberships(block, **model)[0]


def _memberships(block: Block, **model: Any) -> list[Floats]:
    return [block_memberships(block, **model)[1]]
