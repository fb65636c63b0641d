"""Arrays in the layout that the C routines read."""

import ctypes
from ctypes import c_size_t, c_ssize_t, c_void_p
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..arrays import Floats, Integers
from ..data.coded import Slots


def address(array: NDArray[Any] | None) -> int | None:
    """Where an array starts. The caller keeps it alive while C reads it."""
    return None if array is None else array.ctypes.data


def packed(values: NDArray[Any], shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Any:
    """Contiguous, aligned and of the shape that C will assume."""
    if values.shape != shape:
        raise ValueError(f"expected an array of shape {shape}, got {values.shape}")
    array = np.ascontiguousarray(values, dtype)
    return array if array.flags.aligned else array.copy()


class Rows(ctypes.Structure):
    """``binmix_batch_rows``, which keeps alive the arrays that it points to.

    ``covariates`` is (rows, d), and is read in place, in any order, if it is of float64.
    ``membership`` is (w, units), without a constant. A component has ``width`` coefficients:
    those of the ``sparse`` columns, then those of the covariates, then the intercept.
    """

    _fields_ = (
        ("n_rows", c_size_t),
        ("n_covariates", c_size_t),
        ("covariates", c_void_p),
        ("row_stride", c_ssize_t),
        ("column_stride", c_ssize_t),
        ("origin", c_void_p),
        ("basis", c_void_p),
        ("successes", c_void_p),
        ("trials", c_void_p),
        ("offset", c_void_p),
        ("n_groups", c_size_t),
        ("group_starts", c_void_p),
        ("weights", c_void_p),
        ("n_membership", c_size_t),
        ("membership", c_void_p),
        ("held", c_void_p),
        ("n_sparse", c_size_t),
        ("n_slots", c_size_t),
        ("sparse_columns", c_void_p),
        ("sparse_values", c_void_p),
    )

    def __init__(
        self,
        covariates: NDArray[Any],
        successes: NDArray[Any] | None = None,
        *,
        trials: Floats | None = None,
        offset: Floats | None = None,
        group_starts: Integers | None = None,
        weights: NDArray[Any] | None = None,
        membership: Floats | None = None,
        origin: Floats | None = None,
        basis: Floats | None = None,
        held: Floats | None = None,
        sparse: Slots | None = None,
    ) -> None:
        X = np.asarray(covariates, dtype=np.float64)
        if not X.flags.aligned or any(stride % X.itemsize for stride in X.strides):
            X = X.copy()
        n, d = X.shape
        super().__init__(n, d, address(X), *(stride // X.itemsize for stride in X.strides))
        self._arrays = [X]
        self.n_units = n
        if group_starts is not None and n:
            if group_starts[0] != 0 or (np.diff(group_starts, append=n) < 1).any():
                raise ValueError("groups must start at row 0, and each must have a row")
            self.n_units = self.n_groups = len(group_starts)
            self._point("group_starts", group_starts, (self.n_units,), np.intp)
        self.n_membership = 0 if membership is None else len(membership)
        self._point("origin", origin, (d,))
        self._point("basis", basis, (d, d))
        self._point("successes", successes, (n,))
        self._point("trials", trials, (n,))
        self._point("offset", offset, (n,))
        self._point("weights", weights, (self.n_units,))
        self._point("membership", membership, (self.n_membership, self.n_units))
        self._point("held", held, (self.n_units,))
        if sparse is not None:
            self.n_sparse, self.n_slots = sparse.n_columns, len(sparse.columns)
            if not ((sparse.columns >= 0) & (sparse.columns < sparse.n_columns)).all():
                raise ValueError(f"a sparse entry lies outside the {sparse.n_columns} columns")
            self._point("sparse_columns", sparse.columns, (self.n_slots, n), np.intc)
            self._point("sparse_values", sparse.values, (self.n_slots, n))
        self.width: int = self.n_sparse + d + 1

    def _point(
        self,
        field: str,
        values: NDArray[Any] | None,
        shape: tuple[int, ...],
        dtype: DTypeLike = np.float64,
    ) -> None:
        if values is not None:
            self._arrays.append(packed(values, shape, dtype))
            setattr(self, field, address(self._arrays[-1]))
