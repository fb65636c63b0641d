"""Theorem 3's covariance V⁻¹ΓV⁻¹, for one observation and in the ``to_vector`` layout."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from ..arrays import Floats
from ..parameters import Parameters
from .layout import layout_of
from .least_squares import Objective, Predict

_SINGULAR = 1e-9


def sandwich(objective: Objective, theta: Parameters, moment_covariance: Floats) -> Floats:
    """With NaN for each parameter that can move without changing the moments."""
    K = theta.n_components
    jacobian = objective.whiten(objective.predict(theta.weights, theta.coef, theta.intercept)[1])
    left, strengths, right = np.linalg.svd(jacobian, full_matrices=False)
    seen = strengths > _SINGULAR * strengths[0]
    # V⁻¹ΓV⁻¹ = A Ω Aᵀ with A = (JᵀWJ)⁻¹JᵀW; going through the SVD avoids squaring J.
    inverse = (right[seen].T / strengths[seen]) @ left[:, seen].T
    root = objective.root
    influence = _with_last_weight(inverse @ root if root.ndim == 2 else inverse * root, K)
    covariance: Floats = influence @ moment_covariance @ influence.T
    return without(covariance, np.linalg.norm(_with_last_weight(right[~seen].T, K), axis=1) > 1e-4)


def lsmm_sandwich(
    predict: Predict, covariance_in: Callable[[Parameters], Floats], theta: Parameters
) -> Floats:
    """The sandwich of Q_n for Gaussian covariates, without the m × m covariance.

    Q_n does not change under rotations, and all directions across the slopes are alike. So the
    slopes' span and one further axis say everything, however large d is.
    """
    K, d = theta.coef.shape
    basis = np.column_stack([np.linalg.qr(theta.coef.T)[0], np.zeros(d)])
    small = Parameters(theta.weights, theta.coef @ basis, theta.intercept)
    layout = layout_of(K + 1)
    objective = Objective(predict, np.zeros(layout.size), np.sqrt(layout.multiplicities))
    reduced = sandwich(objective, small, covariance_in(small))
    unknown, reduced = np.isnan(reduced.diagonal()), np.nan_to_num(reduced)
    lift = block_diag(np.eye(K), *[basis] * K, np.eye(K))
    covariance = lift @ reduced @ lift.T
    across = K + (K + 1) * np.arange(K) + K
    covariance[K:-K, K:-K] += np.kron(reduced[np.ix_(across, across)], np.eye(d) - basis @ basis.T)
    unknown_slopes = np.repeat(unknown[K:-K].reshape(K, -1).any(axis=1), d)
    return without(covariance, np.concatenate([unknown[:K], unknown_slopes, unknown[-K:]]))


def without(covariance: Floats, unknown: NDArray[np.bool_]) -> Floats:
    return np.where(unknown | unknown[:, None], np.nan, covariance)


def _with_last_weight(rows: Floats, n_components: int) -> Floats:
    """Rows for the free parameters, with one added for ω_K = 1 - Σ ω_k."""
    return np.insert(rows, n_components - 1, -rows[: n_components - 1].sum(axis=0), axis=0)
