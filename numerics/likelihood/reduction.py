"""Products with the map from the free parameters to the coordinates that the sums are in.

Written out, that map has (K p)² entries, and its product with a Hessian costs more than the rows
do. But a component's own parameters move no other component, and the coefficients of a shared
column are equal in all of them once they are turned back to the columns of X.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Integers
from .parametrisation import Parametrisation

# Up to here, one product with the whole map is quicker than several with its parts.
_FEW_COORDINATES = 64


class _Part(NamedTuple):
    """A block of the map, which is the identity where there is no ``matrix``."""

    rows: slice
    columns: slice
    matrix: Floats | None


class Reduction:
    """The map is the parametrisation's A, followed by ``turn`` for each component if there is one.
    ``order`` says which column of X each turned coefficient but the intercept belongs to."""

    def __init__(self, layout: Parametrisation, turn: Floats | None, order: Integers) -> None:
        self._A, self._turn, structure = layout.A, turn, layout.structure
        K, p = structure.n_components, len(layout.from_user)
        self._split = split = len(layout.A) - K * p
        self._spread: csr_array | None = None
        """Copies the rows of the parts to the coordinates, unless they are the same."""
        if len(layout.A) <= _FEW_COORDINATES:
            self._parts = [_Part(slice(0, len(layout.A)), slice(0, layout.n_free), self.matrix)]
            return

        # Each component keeps its own coordinates, and the first that holds a shared one that too.
        holds, is_shared = np.ones((K, p), bool), np.zeros(p, bool)
        if turn is not None and structure.is_constrained:
            holds[:, :-1] = structure.holds[:, order]
            is_shared[:-1] = np.isin(order, structure.common_columns)
        is_own = holds & ~is_shared
        edges = split + np.append(0, is_own.sum(axis=1).cumsum())
        bases = layout.A[split:].reshape(K, p, -1)

        def turned(k: int, rows: Integers, columns: slice) -> Floats:
            return (
                bases[k, :, columns].copy() if turn is None else turn[rows] @ bases[k, :, columns]
            )

        first = layout.n_logits
        self._parts = [_Part(slice(0, split), slice(0, first), layout.A[:split, :first])]
        for k in range(K):
            columns = slice(first, first := first + len(layout.own_parameters(k)))
            matrix = (
                turned(k, np.flatnonzero(is_own[k]), columns) if structure.is_constrained else turn
            )
            self._parts.append(_Part(slice(edges[k], edges[k + 1]), columns, matrix))

        places = np.zeros((K, p), np.intp)
        places[is_own] = np.arange(split, edges[-1])
        columns, size = slice(first, layout.n_free), edges[-1]
        blocks = [turned(k, np.flatnonzero(is_own[k]), columns) for k in range(K)]
        keepers = np.where(is_shared, holds.argmax(axis=0), -1)
        for k in np.unique(keepers[is_shared]):
            rows = np.flatnonzero(keepers == k)
            places[:, rows] = size + np.arange(len(rows))
            blocks.append(turned(k, rows, columns))
            size += len(rows)
        if first < layout.n_free:
            self._parts.append(_Part(slice(split, size), columns, np.vstack(blocks)))
        if not is_own.all():
            coordinates = np.append(np.arange(split), split + np.flatnonzero(holds))
            entries = (
                np.ones(len(coordinates)),
                (coordinates, np.append(np.arange(split), places[holds])),
            )
            self._spread = csr_array(entries, shape=(len(layout.A), size))

    @cached_property
    def matrix(self) -> Floats:
        """The map written out."""
        A, turn, split = self._A, self._turn, self._split
        if turn is None:
            return A
        return np.vstack([A[:split], *(turn @ A[split:].reshape(-1, len(turn), A.shape[1]))])

    @property
    def size(self) -> int:
        """The number of coordinates that differ."""
        return len(self._A) if self._spread is None else int(self._spread.shape[1])

    @property
    def n_entries(self) -> int:
        return sum(0 if part.matrix is None else part.matrix.size for part in self._parts)

    def expanded(self, free: Floats) -> Floats:
        """The map applied along the last axis."""
        distinct = np.zeros((*free.shape[:-1], self.size))
        for rows, columns, matrix in self._parts:
            distinct[..., rows] += (
                free[..., columns] if matrix is None else free[..., columns] @ matrix.T
            )
        return distinct if self._spread is None else np.asarray(self._spread @ distinct.T).T

    def gradients(self, sums: Floats) -> Floats:
        """Each row in the free parameters."""
        return self._transposed(self._gathered(sums.T)).T

    def products(self, sums: Floats) -> Floats:
        """A symmetric matrix, or a stack of them, in the free parameters."""
        if self._spread is not None:
            if sums.ndim == 3:
                return np.array([self.products(each) for each in sums])
            sums = self._gathered(self._gathered(sums).T)
        return self._transposed(self._transposed(sums).mT)

    def _gathered(self, sums: Floats) -> Floats:
        return sums if self._spread is None else np.asarray(self._spread.T @ sums)

    def _transposed(self, sums: Floats) -> Floats:
        """The transpose of the parts, times a matrix or a stack."""
        reduced = np.empty((*sums.shape[:-2], self._A.shape[1], sums.shape[-1]))
        for rows, columns, matrix in self._parts:
            if matrix is None:
                reduced[..., columns, :] = sums[..., rows, :]
            else:
                np.matmul(matrix.T, sums[..., rows, :], out=reduced[..., columns, :])
        return reduced
