"""Finding the columns of a design that earlier columns and the intercept already span."""

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Floats

# The share of a column's variance that must be its own.
_TOLERANCE = 1e-10
_BLOCK_ROWS = 16_384


def aliased_columns(X: Floats) -> dict[int, list[int]]:
    """For each such column, the earlier ones that it is made of (none if it is constant)."""
    correlation, varies = _correlation(X)
    aliased: dict[int, list[int]] = {}
    kept: list[int] = []
    cholesky = np.zeros_like(correlation)
    for index in range(X.shape[1]):
        factor = cholesky[: len(kept), : len(kept)]
        shared = solve_triangular(factor, correlation[kept, index], lower=True)
        own = 1 - shared @ shared
        if varies[index] and own > _TOLERANCE:
            cholesky[len(kept), : len(kept) + 1] = [*shared, np.sqrt(own)]
            kept.append(index)
        else:
            shares = solve_triangular(factor.T, shared)
            aliased[index] = [kept[i] for i in np.flatnonzero(np.abs(shares) > 1e-6)]
    return aliased


def _correlation(X: Floats) -> tuple[Floats, list[bool]]:
    low, high, mean = X.min(axis=0), X.max(axis=0), X.mean(axis=0)
    varies = high - low > 1e-13 * np.maximum(np.abs(low), np.abs(high))
    spread = np.where(varies, high - low, np.inf)
    gram = np.zeros((X.shape[1], X.shape[1]))
    for start in range(0, len(X), _BLOCK_ROWS):
        block = (X[start : start + _BLOCK_ROWS] - mean) / spread
        gram += block.T @ block
    norms = np.where(varies, np.sqrt(np.diag(gram)), 1.0)
    return gram / np.outer(norms, norms), varies.tolist()
