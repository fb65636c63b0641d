"""Covariates that are mostly factors, held as their distinct rows and a code for each row."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import csr_array, issparse

from ..arrays import Floats, Integers

Matrix: TypeAlias = Any
"""A NumPy array or a SciPy sparse array."""

# Up to here, a table costs less with its zeros written out.
_SMALL_ENTRIES = 100_000


@dataclass(frozen=True, eq=False)
class CodedMatrix:
    """The matrix whose row i is ``table[codes[i]]``. It answers as much of an array's interface as
    the estimators use, and only ``np.asarray`` writes its zeros out."""

    table: csr_array
    codes: Integers

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.codes), self.table.shape[1]

    @property
    def is_small(self) -> bool:
        return bool(self.table.shape[0] * self.table.shape[1] <= _SMALL_ENTRIES)

    @property
    def is_sparse(self) -> bool:
        return is_sparse(self.table.shape[1], np.diff(self.table.indptr).max())

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "CodedMatrix":
        return CodedMatrix(self.table, self.codes[rows])

    def __matmul__(self, columns: Floats) -> Floats:
        used = self.compacted()
        return np.asarray((used.table @ columns)[used.codes])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        used = self.compacted()
        return np.asarray(used.table.toarray()[used.codes], dtype=dtype)

    def compacted(self) -> "CodedMatrix":
        """Without the rows of the table that no code names."""
        used, codes = renumbered(self.codes, self.table.shape[0])
        return self if codes is self.codes else CodedMatrix(self.table[used], codes)

    @cached_property
    def full_columns(self) -> NDArray[np.bool_]:
        """Those of the table that have few zeros."""
        table = self.table
        return np.asarray(np.bincount(table.indices, None, table.shape[1]) > table.shape[0] / 2)

    def origin(self) -> Floats:
        """The table's mean in the full columns, whose products would lose digits about zero."""
        return np.where(self.full_columns, self.table.sum(axis=0) / self.table.shape[0], 0.0)

    def centred(self) -> tuple[csr_array, Floats]:
        """The table less its origin, and that origin."""
        origin, ones = self.origin(), np.ones((self.table.shape[0], 1))
        return self.table - csr_array(ones) @ csr_array(origin[None]), origin

    def mean_and_covariance(self, weights: Floats | None = None) -> tuple[Floats, Floats]:
        table, origin = self.centred()
        shares = np.bincount(self.codes, weights, table.shape[0]).astype(float)
        shares /= shares.sum()
        mean = shares @ table
        squares = (table.T @ table.multiply(shares[:, None]).tocsr()).toarray()
        return origin + mean, squares - np.outer(mean, mean)


class Slots(NamedTuple):
    """Sparse rows that all have the same number of entries, some of which may be 0. ``columns``
    and ``values`` are (slots, rows)."""

    n_columns: int
    columns: NDArray[np.intc]
    values: Floats

    def take(self, rows: Integers) -> "Slots":
        return Slots(self.n_columns, self.columns.take(rows, 1), self.values.take(rows, 1))

    def matrix(self) -> csr_array:
        n_slots, n_rows = self.columns.shape
        parts = self.values.T.flatten(), self.columns.T.flatten(), n_slots * np.arange(n_rows + 1)
        matrix = csr_array(parts, shape=(n_rows, self.n_columns))
        matrix.eliminate_zeros()
        return matrix


def slots_of(matrix: csr_array) -> Slots:
    counts, n_rows = np.diff(matrix.indptr), matrix.shape[0]
    shape = counts.max(initial=0), n_rows
    places = (
        np.arange(matrix.nnz) - matrix.indptr[:-1].repeat(counts),
        np.arange(n_rows).repeat(counts),
    )
    slots = Slots(matrix.shape[1], np.zeros(shape, np.intc), np.zeros(shape))
    slots.columns[places], slots.values[places] = matrix.indices, matrix.data
    return slots


def dense(matrix: Matrix) -> Floats:
    return np.asarray(matrix.toarray() if issparse(matrix) else matrix)


def is_sparse(n_columns: int, n_filled: int) -> bool:
    """Whether rows with up to so many non-zeros are quicker to fit without their zeros."""
    return n_columns > 10 + 3 * n_filled


def row_codes(
    columns: Iterable[NDArray[Any]], n_rows: int, most: int
) -> tuple[Integers, int] | None:
    """A number for each distinct row, and how many there are; None if there are over ``most``."""
    from pandas import factorize

    codes, count = np.zeros(n_rows, dtype=np.intp), 1
    for column in columns:
        if column.dtype.kind == "f":
            column = factorize(column, use_na_sentinel=False)[0]
        width = int(column.max()) + 1
        codes = column if count == 1 else codes * width + column
        if count * width <= 4 * n_rows:
            distinct, codes = renumbered(codes, count * width)
        else:
            codes, distinct = factorize(codes)
        if (count := len(distinct)) > most:
            return None
    return codes, count


def coded_rows(X: NDArray[Any], most: int) -> CodedMatrix | None:
    """None if there are more distinct rows than ``most``, or any value is not finite."""
    X = np.asarray(X, dtype=float)
    if (found := row_codes(X.T, len(X), most)) is None:
        return None
    table = X[first_places(*found)]
    return CodedMatrix(csr_array(table), found[0]) if np.isfinite(table).all() else None


def renumbered(codes: Integers, n_codes: int) -> tuple[Integers, Integers]:
    """The codes that occur, rising, and each entry's place among them. It sorts nothing."""
    occurs = np.zeros(n_codes, dtype=bool)
    occurs[codes] = True
    return np.flatnonzero(occurs), codes if occurs.all() else (np.cumsum(occurs) - 1)[codes]


def first_places(codes: Integers, n_codes: int) -> Integers:
    """Where each code first occurs. All of them must."""
    places = np.empty(n_codes, dtype=np.intp)
    places[codes[::-1]] = np.arange(len(codes) - 1, -1, -1)
    return places
