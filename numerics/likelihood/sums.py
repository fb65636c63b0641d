"""The log-likelihood of a block of units, with its score and Hessian.

The coordinates are expanded: every class's row of logit coefficients, then every component's row
of coefficients, each with its constant last. The derivatives in logits and predictors are
generated. The compiled routines carry them to the coefficients and sum them over the rows, and
where there are none NumPy does so here. Rows run along the last axis, so that every step is
contiguous. In NumPy, θ may have a further first axis, for several climbs that share each call.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers
from ..compiled.routines import BatchModel, CompiledLink, compiled_link
from ..compiled.rows import Rows
from ..generated import score_terms
from ..kernels import Kernels
from ..model.standardisation import Standardisation

# Shares below e^-150 change no sum, and their products would be slow subnormal numbers.
_LEAST_LOG_SHARE = -150


class Terms(NamedTuple):
    """The units' ``shares`` of the classes, and ``priors``, which have one column if they are
    constant. For each component and row: its weighted share, and the derivatives of log g."""

    shares: Floats
    priors: Floats
    of_rows: Floats
    slope: Floats
    bend: Floats


@dataclass(frozen=True, eq=False)
class Block:
    """``covariates`` is (d, rows), and ``membership`` is (q, units) with its constant last.

    Without ``membership`` the weights are constant, and q = 1. The covariates are yet to be put
    through ``standardisation``, if there is one; the compiled routines do that as they read them.
    Unless ``whiten``, it only centres them. Log-likelihoods that are ``held``, one a unit, take the
    place of the zero class's.
    """

    covariates: NDArray[Any]
    successes: Floats
    trials: Floats | None
    unit_weights: Floats | None
    group_starts: Integers | None = None
    offset: Floats | None = None
    membership: Floats | None = None
    standardisation: Standardisation | None = None
    whiten: bool = True
    held: Floats | None = None

    @cached_property
    def design(self) -> Floats:
        """The standardised covariates and then the constant, (p, rows)."""
        if (units := self.standardisation) is None:
            return with_constant(self.covariates)
        centred = (self.covariates.T - units.mean).T
        return with_constant(units.whitening.T @ centred if self.whiten else centred)

    @cached_property
    def rows(self) -> Rows:
        """The block as the compiled routines read it."""
        units = self.standardisation
        return Rows(
            self.covariates.T,
            self.successes,
            trials=self.trials,
            offset=self.offset,
            group_starts=self.group_starts,
            weights=self.unit_weights,
            membership=None if self.membership is None else self.membership[:-1],
            origin=None if units is None else units.mean,
            basis=units.whitening if units and self.whiten else None,
            held=self.held,
        )

    def standardised(self) -> "Block":
        """The same block, standardised once for many passes."""
        block = replace(self, covariates=self.design[:-1], standardisation=None)
        vars(block)["design"] = self.design  # so that the two share their memory
        return block

    def compiled(self, kernels: Kernels) -> CompiledLink | None:
        """The routines that take the place of NumPy on this block, if there are any."""
        return compiled_link(kernels)

    def along(self, directions: Floats) -> Floats:
        """How far each row's predictor moves along each direction (..., p) of the coefficients."""
        return _flat_product(directions, self.design)

    def to_coefficients(self, by_row: Floats) -> Floats:
        """The transpose of ``along``: from derivatives in the predictors to (..., p)."""
        return _flat_product(by_row, self.design.T)

    def predictors(self, coefficients: Floats) -> Floats:
        linear = self.along(coefficients)
        return linear if self.offset is None else linear + self.offset

    def by_unit(self, by_row: Floats) -> Floats:
        """Sum the last axis over each unit's rows."""
        starts = self.group_starts
        return by_row if starts is None else np.add.reduceat(by_row, starts, axis=-1)

    def by_row(self, by_unit: Floats) -> Floats:
        """Repeat the last axis for each unit's rows."""
        if self.group_starts is None:
            return by_unit
        return np.repeat(by_unit, np.diff(self.group_starts, append=len(self.successes)), axis=-1)

    @property
    def failures(self) -> Floats:
        return (1 if self.trials is None else self.trials) - self.successes

    @property
    def n_units(self) -> int:
        return len(self.successes if self.group_starts is None else self.group_starts)

    @property
    def counts(self) -> Floats:
        """How often each unit counts, or a single 1."""
        return np.ones(1) if self.unit_weights is None else self.unit_weights

    def curvature(self, terms: Terms, with_outer: bool) -> tuple[Floats, Floats | None]:
        """The Hessian, short of the normalisation's; and on request Σ s sᵀ."""
        shares, priors, of_rows, slope, bend = terms
        design, W, K = self.design, self.membership, slope.shape[-2]
        weighted = rooted = shares
        if self.unit_weights is not None:
            weighted, rooted = shares * self.counts, shares * np.sqrt(self.counts)
        on_one_row = score_terms.same_row(of_rows, bend)
        if self.group_starts is None:
            on_one_row += score_terms.row_pair(of_rows, slope, slope)
            within = _products(on_one_row, design, design)
            by_component = _times(score_terms.by_predictor(rooted[..., :K, :], slope), design)
        else:
            slopes = self.by_unit(slope[..., None, :] * design)
            pairs = score_terms.row_pair(weighted[..., :K, None, :], slopes, np.ones(1))
            within = _products(on_one_row, design, design) + pairs @ slopes.mT
            by_component = _joined(score_terms.by_predictor(rooted[..., :K, None, :], slopes))
        by_logit = _times(score_terms.by_logit(rooted), W)
        scores, split = np.concatenate([by_logit, by_component], axis=-2), by_logit.shape[-2]

        hessian, of_rows_too = -_squares(scores, scores), None if W is None else self.by_row(W)
        cross = _products(score_terms.logit_predictor(of_rows, slope), of_rows_too, design)
        _add_to_diagonal(hessian, _products(score_terms.logit_logit(weighted), W, W))
        _add_to_diagonal(hessian[..., :split, split:], cross)
        _add_to_diagonal(hessian[..., split:, split:], within)
        hessian[..., split:, :split] = hessian[..., :split, split:].mT
        if not with_outer:
            return hessian, None
        of_norm = score_terms.normalisation_by_logit(priors * np.sqrt(self.counts))
        scores[..., :split, :] -= _times(of_norm, W)
        return hessian, _squares(scores, scores)


@dataclass(frozen=True, eq=False)
class Sums:
    """Σ over units of the log-likelihood, its score s and, on request, its Hessian and s sᵀ.

    A matrix that was not asked for is empty.
    """

    log_likelihood: Any
    gradient: Floats
    hessian: Floats = field(default_factory=partial(np.empty, (0, 0)))
    outer: Floats = field(default_factory=partial(np.empty, (0, 0)))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.log_likelihood + other.log_likelihood,
            self.gradient + other.gradient,
            self.hessian + other.hessian,
            self.outer + other.outer,
        )


def make_block(
    covariates: NDArray[Any],
    successes: NDArray[Any],
    trials: Floats | None,
    unit_weights: Floats | None,
    group_starts: Integers | None = None,
    offset: Floats | None = None,
    membership: Floats | None = None,
    standardisation: Standardisation | None = None,
) -> Block:
    """From covariates of shape (d, rows) and membership covariates of shape (m, units)."""
    return Block(
        covariates,
        successes.astype(float),
        trials,
        unit_weights,
        group_starts,
        offset,
        None if membership is None else with_constant(membership),
        standardisation,
    )


def block_memberships(
    block: Block,
    kernels: Kernels,
    logits: Floats,
    coefficients: Floats,
    zero_class: bool = False,
    one_class: bool = False,
) -> tuple[float, Floats]:
    """The block's log-likelihood and its units' memberships (classes, units)."""
    if link := block.compiled(kernels):
        model = BatchModel(link, block.rows, logits, coefficients, zero_class, one_class)
        return model.memberships()
    log_density = link_terms(block, kernels, coefficients)[0]
    log_weights = class_log_weights(logits, block.membership)
    value, shares = mix(block, log_weights, log_density, zero_class, one_class)
    return float(value), shares


def block_sums(
    block: Block,
    kernels: Kernels,
    logits: Floats,
    coefficients: Floats,
    zero_class: bool = False,
    one_class: bool = False,
    with_outer: bool = True,
    with_hessian: bool = True,
) -> Sums:
    """``logits`` is (classes, q), and need not be normalised; ``coefficients`` is (K, p)."""
    if coefficients.ndim == 2 and (link := block.compiled(kernels)):
        model = BatchModel(link, block.rows, logits, coefficients, zero_class, one_class)
        return Sums(*model.sums(with_hessian, with_outer))
    W, counts, flat = block.membership, block.counts, (*coefficients.shape[:-2], -1)
    log_density, slope, bend = link_terms(block, kernels, coefficients)
    log_weights = class_log_weights(logits, W)
    log_likelihood, shares = mix(block, log_weights, log_density, zero_class, one_class)
    weighted = shares if block.unit_weights is None else shares * counts
    of_rows = block.by_row(weighted[..., : slope.shape[-2], :])

    priors, of_units = np.exp(log_weights), np.broadcast_to(counts, shares.shape[-1])
    totals = of_units.sum(keepdims=True) if W is None else of_units
    slope_of_norm, bend_of_norm = normalisation_sums(priors, W, totals)
    by_logit = _products(score_terms.by_logit(weighted), None, W).reshape(flat)
    by_coefficient = block.to_coefficients(score_terms.by_predictor(of_rows, slope)).reshape(flat)
    gradient = np.concatenate([by_logit - slope_of_norm, by_coefficient], axis=-1)
    if not (with_hessian or with_outer):
        return Sums(log_likelihood, gradient)
    hessian, outer = block.curvature(Terms(shares, priors, of_rows, slope, bend), with_outer)
    hessian[..., : by_logit.shape[-1], : by_logit.shape[-1]] -= bend_of_norm
    return Sums(log_likelihood, gradient, hessian, *([] if outer is None else [outer]))


def class_log_weights(logits: Floats, membership: Floats | None) -> Floats:
    """log ω, of shape (classes, units), or (classes, 1) where the weights are constant."""
    logits = logits[:, None] if logits.ndim == 1 else logits
    linear = logits if membership is None else logits @ membership
    linear = linear - linear.max(axis=-2, keepdims=True)
    return np.asarray(linear - np.log(np.exp(linear).sum(axis=-2, keepdims=True)))


def normalisation_sums(
    weights: Floats, membership: Floats | None, counts: Floats
) -> tuple[Floats, Floats]:
    """The gradient and Hessian of Σ counts · log Σ_k exp(a_k) in the logit coefficients."""
    scores = _times(score_terms.normalisation_by_logit(weights), membership)
    hessian = -_squares(scores * counts, scores)
    own = _products(score_terms.normalisation_logit_logit(weights * counts), membership, membership)
    _add_to_diagonal(hessian, own)
    return scores @ counts, hessian


def with_constant(columns: Floats) -> Floats:
    design = np.empty((len(columns) + 1, columns.shape[1]))
    design[:-1], design[-1] = columns, 1
    return design


def _flat_product(stack: Floats, matrix: Floats) -> Floats:
    """One call of np.dot, which unlike @ releases the GIL however small its result is."""
    return np.asarray(np.dot(stack.reshape(-1, len(matrix)), matrix).reshape(*stack.shape[:-1], -1))


def _squares(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.dot(left, right.T) if left.ndim == 2 else left @ right.mT)


def _joined(by_class: Floats) -> Floats:
    """From (classes, columns, n) to (classes · columns, n)."""
    return by_class.reshape(*by_class.shape[:-3], -1, by_class.shape[-1])


def _times(factors: Floats, columns: Floats | None) -> Floats:
    """Each row of ``factors`` times each row of ``columns``. None stands for the constant."""
    return factors if columns is None else _joined(factors[..., None, :] * columns)


def _products(factors: Floats, left: Floats | None, right: Floats | None) -> Floats:
    """For each class, Σ factor · left rightᵀ over the last axis."""
    scaled = _times(factors, left)
    summed = scaled.sum(axis=-1, keepdims=True) if right is None else _flat_product(scaled, right.T)
    return np.asarray(summed.reshape(*factors.shape[:-1], -1, summed.shape[-1]))


def _add_to_diagonal(matrix: Floats, blocks: Floats) -> None:
    count, height, width = blocks.shape[-3:]
    for k in range(count):
        rows, columns = slice(k * height, (k + 1) * height), slice(k * width, (k + 1) * width)
        matrix[..., rows, columns] += blocks[..., k, :, :]


def link_terms(
    block: Block, kernels: Kernels, coefficients: Floats
) -> tuple[Floats, Floats, Floats]:
    predictors = block.predictors(coefficients)
    if block.trials is not None or not kernels.symmetric:
        return kernels.binomial_terms(predictors, block.successes, block.failures)
    # A failure is then a success at the negated predictor, which halves the work.
    signs = 2 * block.successes - 1
    predictors *= signs
    log_density, slope, bend = kernels.log_link_terms(predictors)
    slope *= signs
    return log_density, slope, bend


def mix(
    block: Block, log_weights: Floats, log_density: Floats, zero_class: bool, one_class: bool
) -> tuple[Any, Floats]:
    """The log-likelihood and the shares, by log-sum-exp. It may overwrite ``log_density``."""
    shares = block.by_unit(log_density)
    if zero_class or one_class:
        forbidden = [block.successes] * zero_class + [block.failures] * one_class
        fixed = np.where(block.by_unit(np.array(forbidden)), -np.inf, 0)
        if block.held is not None:
            fixed[0] = block.held
        fixed = np.broadcast_to(fixed, (*shares.shape[:-2], *fixed.shape))
        shares = np.concatenate([shares, fixed], axis=-2)
    shares += log_weights
    largest = shares.max(axis=-2, keepdims=True)
    shares -= largest
    np.exp(np.maximum(shares, _LEAST_LOG_SHARE, out=shares), out=shares)
    total = shares.sum(axis=-2, keepdims=True)
    shares *= 1 / total
    per_unit, weights = (largest + np.log(total))[..., 0, :], block.unit_weights
    return per_unit.sum(axis=-1) if weights is None else per_unit @ weights, shares
