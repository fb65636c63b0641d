"""The log-likelihood of a block of units, with its score and curvature.

Component k has a log-weight a_k and a row c_k of coefficients, the intercept last. A unit's
log-likelihood is log Σ_k exp(a_k + l_k), where l_k sums the link's generated terms over its rows.
With memberships r_k and u_k the gradient of a_k + l_k, the score is s = Σ r_k u_k and the Hessian
is Σ r_k (u_k u_kᵀ + ∇²l_k) - s sᵀ. Rows run along the last axis, so that every step is contiguous.
Sums over rows use np.dot, which unlike @ releases the GIL however small its result is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers
from ..kernels import Kernels


@dataclass(frozen=True, eq=False)
class Block:
    """``design`` is (p, rows). Without ``counts``, a failure is a success at the negated design."""

    design: Floats
    counts: tuple[Floats, Floats] | None
    unit_weights: Floats | None
    group_starts: Integers | None = None


@dataclass(frozen=True, eq=False)
class Sums:
    """Σ over units of: the log-likelihood, s sᵀ (K + Kp, K + Kp) and the Hessian's first term
    within each component's coefficients (K, p, p)."""

    log_likelihood: float
    outer: Floats
    within: Floats

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.log_likelihood + other.log_likelihood,
            self.outer + other.outer,
            self.within + other.within,
        )


def make_block(
    covariates: Floats,
    successes: NDArray[Any],
    trials: Floats | None,
    unit_weights: Floats | None,
    group_starts: Integers | None = None,
) -> Block:
    """From covariates of shape (d, rows)."""
    design = np.empty((len(covariates) + 1, len(successes)))
    design[-1] = 2.0 * successes - 1 if trials is None else 1
    np.multiply(covariates, design[-1], out=design[:-1])
    counts = None if trials is None else (successes.astype(float), trials - successes)
    return Block(design, counts, unit_weights, group_starts)


def block_memberships(
    block: Block, kernels: Kernels, log_weights: Floats, coefficients: Floats
) -> tuple[float, Floats]:
    """The block's log-likelihood and its units' memberships (K, units)."""
    return _mix(block, log_weights, _link_terms(block, kernels, coefficients)[0])


def block_sums(block: Block, kernels: Kernels, log_weights: Floats, coefficients: Floats) -> Sums:
    design = block.design
    n_components, width = coefficients.shape
    log_density, slope, bend = _link_terms(block, kernels, coefficients)
    log_likelihood, shares = _mix(block, log_weights, log_density)
    weighted = rooted = shares
    if block.unit_weights is not None:
        weighted, rooted = shares * block.unit_weights, shares * np.sqrt(block.unit_weights)

    scores = np.empty((n_components * (width + 1), shares.shape[1]))
    scores[:n_components] = rooted
    by_component = scores[n_components:].reshape(n_components, width, -1)
    if block.group_starts is None:
        np.multiply((rooted * slope)[:, None], design, out=by_component)
        outer = np.dot(scores, scores.T)
        np.multiply((weighted * (bend + slope * slope))[:, None], design, out=by_component)
        within = np.dot(scores[n_components:], design.T).reshape(n_components, width, width)
    else:
        gradients = np.add.reduceat(slope[:, None] * design, block.group_starts, axis=2)
        np.multiply(rooted[:, None], gradients, out=by_component)
        outer = np.dot(scores, scores.T)
        sizes = np.diff(block.group_starts, append=design.shape[1])
        within = ((np.repeat(weighted, sizes, axis=1) * bend)[:, None] * design) @ design.T
        within += (weighted[:, None] * gradients) @ gradients.transpose(0, 2, 1)
    return Sums(log_likelihood, outer, within)


def _link_terms(
    block: Block, kernels: Kernels, coefficients: Floats
) -> tuple[Floats, Floats, Floats]:
    predictor = coefficients @ block.design
    if block.counts is None:
        return kernels.log_link_terms(predictor)
    return kernels.binomial_terms(predictor, *block.counts)


def _mix(block: Block, log_weights: Floats, log_density: Floats) -> tuple[float, Floats]:
    """Log-sum-exp and softmax in one pass, overwriting ``log_density``."""
    shares = log_density
    if block.group_starts is not None:
        shares = np.add.reduceat(log_density, block.group_starts, axis=1)
    shares += log_weights[:, None]
    largest = shares.max(axis=0)
    shares -= largest
    # Shares below e^-150 change no sum, and their products would be slow subnormal numbers.
    np.exp(np.maximum(shares, -150, out=shares), out=shares)
    total = shares.sum(axis=0)
    shares /= total
    per_unit = largest + np.log(total)
    weights = block.unit_weights
    return float(per_unit.sum() if weights is None else per_unit @ weights), shares
