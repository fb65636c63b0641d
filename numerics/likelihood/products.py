"""Sums of products over rows in NumPy, arranged so that BLAS does them. Rows are the last axis."""

from functools import cache

import numpy as np

from ..arrays import Floats, Integers

# A product of matrices first copies them, which does not pay for a few long sums. They are then
# taken a row or a column at a time.
_FEW_VECTORS, _FEW_SUMS, _LONG = 6, 110, 2000
# The products of all pairs of columns are kept if they have at most so many entries.
_KEPT_ENTRIES = 1 << 17
# A triangle is cut into about so many strips: more would save little work, and run slower.
_STRIPS = 12


def flat_product(stack: Floats, matrix: Floats) -> Floats:
    """By np.dot, which unlike @ releases the GIL however small its result is."""
    rows = stack.reshape(-1, len(matrix))
    (count, inner), width = rows.shape, matrix.shape[1]
    if inner > _LONG and min(count, width) <= _FEW_VECTORS and count * width <= _FEW_SUMS:
        if count <= width:
            product = np.array([np.dot(row, matrix) for row in rows])
        else:
            product = np.array([np.dot(rows, column) for column in matrix.T]).T
    else:
        product = np.dot(rows, matrix)
    return np.asarray(product.reshape(*stack.shape[:-1], matrix.shape[1]))


def squares(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.dot(left, right.T) if left.ndim == 2 else left @ right.mT)


def joined(by_class: Floats) -> Floats:
    """From (classes, columns, n) to (classes · columns, n)."""
    return by_class.reshape(*by_class.shape[:-3], -1, by_class.shape[-1])


def times(factors: Floats, columns: Floats | None) -> Floats:
    """Each row of ``factors`` times each row of ``columns``. None stands for the constant."""
    return factors if columns is None else joined(factors[..., None, :] * columns)


def products(factors: Floats, left: Floats | None, right: Floats | None) -> Floats:
    """For each class, Σ factor · left rightᵀ over the last axis."""
    scaled = times(factors, left)
    summed = scaled.sum(axis=-1, keepdims=True) if right is None else flat_product(scaled, right.T)
    return np.asarray(summed.reshape(*factors.shape[:-1], -1, summed.shape[-1]))


def add_to_diagonal(matrix: Floats, blocks: Floats) -> None:
    count, height, width = blocks.shape[-3:]
    corner = matrix[..., : count * height, : count * width]
    # Both are views: splitting an axis never copies, nor does taking a diagonal.
    tiles = corner.reshape(*matrix.shape[:-2], count, height, count, width)
    np.einsum("...kikj->...kij", tiles)[...] += blocks


def pair_products(left: Floats, right: Floats) -> Floats:
    """Row i of ``left`` times row j ≥ i of ``right``: those with j = i, then j = i + 1, and on."""
    *stack, size, n = left.shape
    pairs, filled = np.empty((*stack, size * (size + 1) // 2, n)), 0
    for gap in range(size):
        out = pairs[..., filled : filled + size - gap, :]
        np.multiply(left[..., : size - gap, :], right[..., gap:, :], out=out)
        filled += size - gap
    return pairs


@cache
def pair_places(size: int) -> Integers:
    """Where ``pair_products`` puts i with j, in either order."""
    i, j = np.indices((size, size))
    gap = np.abs(i - j)
    return np.asarray(gap * size - gap * (gap - 1) // 2 + np.minimum(i, j))


class WeightedSquares:
    """Σ factor · x xᵀ over the columns x of one design, for each of many factors."""

    def __init__(self, design: Floats) -> None:
        self._design = design
        is_small = design.size * (len(design) + 1) // 2 <= _KEPT_ENTRIES
        self._pairs = pair_products(design, design) if is_small else None

    def __call__(self, factors: Floats) -> Floats:
        design, p = self._design, len(self._design)
        if self._pairs is not None:
            return flat_product(factors, self._pairs.T).take(pair_places(p), axis=-1)
        sums, width = np.empty((*factors.shape[:-1], p, p)), max(1, p // _STRIPS)
        for low in range(0, p, width):
            strip, rest = design[low : low + width], design[low:]
            if factors.size < rest.size:
                part = products(factors, strip, rest)
            else:
                part = flat_product(factors, times(strip, rest).T)
                part = part.reshape(*factors.shape[:-1], len(strip), -1)
            sums[..., low : low + width, low:] = part
            sums[..., low:, low : low + width] = part.mT
        return sums


class GroupSums:
    """Σ factor · x over the columns x of each group of one design.

    Groups of about one size are padded with zeros to the same. Each is then a small matrix product
    in a stack, and no product of a factor with a column is ever stored.
    """

    def __init__(self, design: Floats, starts: Integers) -> None:
        p, n = design.shape
        sizes = np.diff(starts, append=n)
        self._stacks: list[tuple[Integers | None, Floats]] = []
        self._order: Integers | None = None
        if (sizes == sizes[0]).all():
            self._stacks.append((None, design.reshape(p, len(starts), -1).transpose(1, 2, 0)))
            return
        kinds = np.frexp(sizes)[1]
        self._order = np.argsort(np.argsort(kinds, kind="stable"))
        for kind in np.unique(kinds):
            own, firsts = sizes[kinds == kind, None], starts[kinds == kind, None]
            steps = np.arange(own.max())
            rows = firsts + np.minimum(steps, own - 1)
            self._stacks.append((rows, design.T[rows] * (steps < own)[..., None]))

    def __call__(self, factors: Floats) -> Floats:
        """From (..., rows) to (..., p, groups)."""
        flat, parts = factors.reshape(-1, factors.shape[-1]), []
        for rows, stack in self._stacks:
            padded = flat.reshape(-1, *stack.shape[:2]) if rows is None else flat.take(rows, axis=1)
            parts.append(padded.swapaxes(0, 1) @ stack)
        sums = parts[0] if self._order is None else np.concatenate(parts).take(self._order, axis=0)
        by_column = np.ascontiguousarray(sums.transpose(1, 2, 0))
        return by_column.reshape(*factors.shape[:-1], -1, len(sums))
