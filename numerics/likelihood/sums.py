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
from ..data.coded import Slots
from ..generated import score_terms
from ..kernels import Kernels, short_forms
from ..model.standardisation import Standardisation
from .products import (
    GroupSums,
    WeightedSquares,
    add_to_diagonal,
    flat_product,
    joined,
    products,
    squares,
    times,
)
from .responses import LinkTerms, count_terms, response_terms
from .single_rows import Mixed, OverRows, assembled, mix_chances, row_totals

# Shares below e^-150 change no sum, and their products would be slow subnormal numbers.
_LEAST_LOG_SHARE = -150.0
# In a tail such as cloglog's, slopes grow until even that share of them would swamp the sums. So
# they are held to this, which only a class with no share reaches.
_STEEPEST = 1e20
# Climbs are taken together up to so many predictors, so that their arrays stay in the cache.
_CACHED_PREDICTORS = 48_000
# With more components, one product of all the scores is quicker than a factor for each pair.
_FEW_COMPONENTS = 6

# glibc returns freed memory to the system until it has seen one large block freed. Till then every
# temporary comes on fresh pages, which doubles the time of a pass. This block is never touched.
np.empty(1 << 21)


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
        design = np.empty((len(self.covariates) + 1, len(self.successes)))
        design[-1] = 1
        np.subtract(self.covariates, units.mean[:, None], out=design[:-1])
        if self.whiten:
            design[:-1] = units.whitening.T @ design[:-1]
        return design

    @cached_property
    def weighted_squares(self) -> OverRows:
        return WeightedSquares(self.design)

    @cached_property
    def group_sums(self) -> GroupSums | None:
        return None if self.group_starts is None else GroupSums(self.design, self.group_starts)

    @cached_property
    def sides(self) -> Floats:
        """For single responses: 1 for a success, and -1 for a failure."""
        return 2 * self.successes - 1

    @cached_property
    def rows(self) -> Rows:
        """The block as the compiled routines read it."""
        return self.read_with(None)

    def read_with(self, sparse: Slots | None) -> Rows:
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
            sparse=sparse,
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
        return flat_product(directions, self.design)

    def to_coefficients(self, by_row: Floats) -> Floats:
        """The transpose of ``along``: from derivatives in the predictors to (..., p)."""
        return flat_product(by_row, self.design.T)

    def predictors(self, coefficients: Floats) -> Floats:
        linear = self.along(coefficients)
        return linear if self.offset is None else linear + self.offset

    def by_unit(self, by_row: Floats) -> Floats:
        """Sum the last axis over each unit's rows."""
        starts = self.group_starts
        return by_row if starts is None else np.add.reduceat(by_row, starts, axis=-1)

    def by_row(self, by_unit: Floats) -> Floats:
        """Repeat the last axis for each unit's rows."""
        return by_unit if self.group_starts is None else by_unit.repeat(self._sizes, axis=-1)

    @cached_property
    def _sizes(self) -> Integers:
        return np.diff(np.asarray(self.group_starts), append=len(self.successes))

    @property
    def failures(self) -> Floats:
        return (1 if self.trials is None else self.trials) - self.successes

    @property
    def has_single_rows(self) -> bool:
        """Whether each row is a unit."""
        return self.group_starts is None

    @property
    def n_units(self) -> int:
        return len(self.successes if self.group_starts is None else self.group_starts)

    @property
    def counts(self) -> Floats:
        """How often each unit counts, or a single 1."""
        return np.ones(1) if self.unit_weights is None else self.unit_weights

    @cached_property
    def total_count(self) -> Floats:
        weights = self.unit_weights
        return np.array([self.n_units if weights is None else weights.sum()], dtype=float)

    def curvature(self, terms: Terms, with_outer: bool) -> tuple[Floats, Floats | None]:
        """The Hessian, short of the normalisation's; and on request Σ s sᵀ."""
        shares, priors, of_rows, slope, bend = terms
        design, W, K = self.design, self.membership, slope.shape[-2]
        weighted = rooted = shares
        if self.unit_weights is not None:
            weighted, rooted = shares * self.counts, shares * np.sqrt(self.counts)
        on_one_row = score_terms.same_row(of_rows, bend)
        if self.group_sums is None:
            on_one_row += score_terms.row_pair(of_rows, slope, slope)
            within = self.weighted_squares(on_one_row)
            by_component = times(score_terms.by_predictor(rooted[..., :K, :], slope), design)
            cross = products(score_terms.logit_predictor(of_rows, slope), W, design)
        else:
            slopes = self.group_sums(slope)
            pairs = score_terms.row_pair(weighted[..., :K, None, :], slopes, np.ones(1))
            within = self.weighted_squares(on_one_row) + pairs @ slopes.mT
            by_component = joined(score_terms.by_predictor(rooted[..., :K, None, :], slopes))
            by_unit = score_terms.logit_predictor(weighted[..., :K, None, :], slopes)
            cross = (by_unit.sum(axis=-1, keepdims=True) if W is None else by_unit @ W.T).mT
        by_logit = times(score_terms.by_logit(rooted), W)
        scores, split = np.concatenate([by_logit, by_component], axis=-2), by_logit.shape[-2]

        hessian = -squares(scores, scores)
        add_to_diagonal(hessian, products(score_terms.logit_logit(weighted), W, W))
        add_to_diagonal(hessian[..., :split, split:], cross)
        add_to_diagonal(hessian[..., split:, split:], within)
        hessian[..., split:, :split] = hessian[..., :split, split:].mT
        if not with_outer:
            return hessian, None
        of_norm = score_terms.normalisation_by_logit(priors * np.sqrt(self.counts))
        scores[..., :split, :] -= times(of_norm, W)
        return hessian, squares(scores, scores)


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


@np.errstate(over="ignore", invalid="ignore")  # as in C; a step to such a point is refused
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
    log_weights = class_log_weights(logits, W)
    is_plain = block.has_single_rows and W is None
    is_few = coefficients.shape[-2] <= _FEW_COMPONENTS
    if is_plain and not with_outer and (is_few or not with_hessian):
        classes = zero_class, one_class
        return _single_row_sums(block, kernels, log_weights, coefficients, *classes, with_hessian)
    log_density, slope, bend = _terms_to_mix(block, kernels, coefficients, log_weights)
    log_likelihood, shares = mix(block, log_weights, log_density, zero_class, one_class)
    weighted = shares if block.unit_weights is None else shares * counts
    of_rows = block.by_row(weighted[..., : slope.shape[-2], :])

    priors = np.exp(log_weights)
    totals = block.total_count if W is None else np.broadcast_to(counts, shares.shape[-1])
    slope_of_norm, bend_of_norm = normalisation_sums(priors, W, totals)
    by_logit = products(score_terms.by_logit(weighted), None, W).reshape(flat)
    by_coefficient = block.to_coefficients(score_terms.by_predictor(of_rows, slope)).reshape(flat)
    gradient = np.concatenate([by_logit - slope_of_norm, by_coefficient], axis=-1)
    if not (with_hessian or with_outer):
        return Sums(log_likelihood, gradient)
    hessian, outer = block.curvature(Terms(shares, priors, of_rows, slope, bend), with_outer)
    hessian[..., : by_logit.shape[-1], : by_logit.shape[-1]] -= bend_of_norm
    return Sums(log_likelihood, gradient, hessian, *([] if outer is None else [outer]))


def _single_row_sums(
    block: Block,
    kernels: Kernels,
    log_weights: Floats,
    coefficients: Floats,
    zero_class: bool,
    one_class: bool,
    with_hessian: bool,
) -> Sums:
    is_stack, (K, p), n = coefficients.ndim == 3, coefficients.shape[-2:], len(block.successes)
    coefficients, weights = coefficients.reshape(-1, K, p), block.unit_weights
    log_weights = log_weights.reshape(len(coefficients), -1, 1)
    priors, fixed = np.exp(log_weights), None
    # A single class keeps the logarithms, with which a likelihood near 1 loses no digits.
    forms = short_forms(kernels) if block.trials is None and priors.shape[1] > 1 else None
    if forms and (zero_class or one_class):
        fixed = np.array([block.failures] * zero_class + [block.successes] * one_class)
        if block.held is not None:
            fixed[0] = np.exp(block.held)

    def mixed(climbs: slice) -> Mixed:
        if forms:
            terms = forms.response(block.predictors(coefficients[climbs]), block.sides)
            if found := mix_chances(terms, fixed, priors[climbs], weights, with_hessian):
                return found
        density, slope, bend = _terms_to_mix(block, kernels, coefficients[climbs], log_weights)
        value, shares = mix(block, log_weights[climbs], density, zero_class, one_class)
        own, second = shares[:, :K], None
        if with_hessian:
            second = score_terms.same_row(own, bend) + score_terms.row_pair(own, slope, slope)
        return Mixed(value, shares, score_terms.by_predictor(own, slope), second)

    size = max(1, _CACHED_PREDICTORS // max(1, K * n))
    summing = weights, block.to_coefficients, block.weighted_squares if with_hessian else None
    parts = [row_totals(mixed(slice(i, i + size)), *summing) for i in range(0, len(priors), size)]
    value, *totals = map(np.concatenate, zip(*parts, strict=True)) if parts[1:] else parts[0]
    slope_of_norm, bend_of_norm = normalisation_sums(priors, None, block.total_count)
    by_logit = score_terms.by_logit(totals[0]) - slope_of_norm
    found = [value, np.concatenate([by_logit, totals[1].reshape(-1, K * p)], axis=-1)]
    if with_hessian:
        found.append(assembled(*totals))
        found[-1][:, : by_logit.shape[1], : by_logit.shape[1]] -= bend_of_norm
    return Sums(*(found if is_stack else (part[0] for part in found)))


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
    scores = times(score_terms.normalisation_by_logit(weights), membership)
    hessian = -squares(scores * counts, scores)
    own = products(score_terms.normalisation_logit_logit(weights * counts), membership, membership)
    add_to_diagonal(hessian, own)
    return scores @ counts, hessian


def with_constant(columns: Floats) -> Floats:
    design = np.empty((len(columns) + 1, columns.shape[1]))
    design[:-1], design[-1] = columns, 1
    return design


def link_terms(block: Block, kernels: Kernels, coefficients: Floats) -> LinkTerms:
    """Each row's log-likelihood in each component, and two derivatives in the predictor."""
    predictors = block.predictors(coefficients)
    if block.trials is None:
        return response_terms(kernels, predictors, block.sides)
    return count_terms(kernels, predictors, block.successes, block.failures)


def _terms_to_mix(
    block: Block, kernels: Kernels, coefficients: Floats, log_weights: Floats
) -> LinkTerms:
    log_density, slope, bend = link_terms(block, kernels, coefficients)
    if not kernels.symmetric and log_weights.shape[-2] > 1:
        slope.clip(-_STEEPEST, _STEEPEST, out=slope)
        bend.clip(-_STEEPEST, np.inf, out=bend)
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
    np.exp(shares.clip(_LEAST_LOG_SHARE, 0.0, out=shares), out=shares)
    total = shares.sum(axis=-2, keepdims=True)
    shares *= 1 / total
    per_unit, weights = (largest + np.log(total))[..., 0, :], block.unit_weights
    return per_unit.sum(axis=-1) if weights is None else per_unit @ weights, shares
