"""The sums of ``sums`` for coded covariates whose rows seldom repeat, at a cost that grows with the
non-zeros. The columns that are mostly filled are centred and written out, and the others held in
slots. Neither are whitened: the coefficients are turned instead.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Integers
from ..compiled.routines import CompiledLink, compiled_link
from ..compiled.rows import Rows
from ..data.coded import CodedMatrix, Slots, slots_of
from ..data.observations import Observations
from ..kernels import Kernels
from .cells import CellBlock, TurnedBlock, applied
from .products import WeightedSquares
from .single_rows import OverRows
from .sums import Terms

# In multiplications: adding one number to a place that an index names.
_SCATTER_WORK = 12
# The same for a product of two of a group's scores, whose place is seldom in the cache.
_PAIR_WORK = 40


class SparseTable(NamedTuple):
    """The table of a coded X: its columns in ``slots``, and then the ``full`` ones (d, rows).
    ``order`` says which columns of X these are, and ``origin`` what was taken from each."""

    slots: Slots
    full: Floats
    order: Integers
    origin: Floats


@dataclass(frozen=True, eq=False)
class SparseBlock(TurnedBlock):
    """The turned coefficients are those of the ``slots``' columns, of the ``covariates``, and of
    the constant."""

    slots: Slots = field(kw_only=True)

    def compiled(self, kernels: Kernels) -> CompiledLink | None:
        """The routines turn no coefficients."""
        return None if self.whiten else compiled_link(kernels)

    @cached_property
    def rows(self) -> Rows:
        return self.read_with(self.slots)

    @property
    def work(self) -> tuple[float, float]:
        (n_slots, n_rows), p = self.slots.columns.shape, len(self.covariates) + 1
        squares = n_rows * (p**2 + _SCATTER_WORK * n_slots * (2 * p + n_slots + 1)) / 2
        a_unit, width = n_slots * n_rows / self.n_units + p, self.slots.n_columns + p
        pairs = 0 if self.group_starts is None else min(width**2, _PAIR_WORK * a_unit**2)
        # Groups need the rows' squares once a component, and not for each pair.
        share = 1 if self.group_starts is None else 1 / 3
        return n_rows * (
            2 * p + _SCATTER_WORK * n_slots / 2
        ), share * squares + self.n_units * pairs

    def along(self, directions: Floats) -> Floats:
        directions, split = self.turned(directions), self.slots.n_columns
        moves = super().along(directions[..., split:])
        for columns, values in zip(self.slots.columns, self.slots.values, strict=True):
            moves += directions.take(columns, axis=-1) * values
        return moves

    def to_coefficients(self, by_row: Floats) -> Floats:
        parts = applied(by_row, self._matrix), super().to_coefficients(by_row)
        return np.concatenate(parts, axis=-1)

    @cached_property
    def weighted_squares(self) -> OverRows:
        return _SlotSquares(self.slots, self._matrix, self.design)

    def curvature(self, terms: Terms, with_outer: bool) -> tuple[Floats, Floats | None]:
        return self._as_cells.curvature(terms, with_outer)

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        return self.slots.matrix()

    @cached_property
    def _as_cells(self) -> CellBlock:
        """Each row is a cell of its own."""
        n = len(self.successes)
        starts = np.arange(n + 1) if self.group_starts is None else np.append(self.group_starts, n)
        cells = CellBlock(
            sparse.hstack([self._matrix, sparse.csr_array(self.design.T)], format="csr"),
            self.successes,
            self.trials,
            self.unit_weights,
            membership=self.membership,
            tally=sparse.csr_array((np.ones(n), np.arange(n), starts)),
            turn=None,
        )
        vars(cells)["weighted_squares"] = self.weighted_squares  # the same, and quicker
        return cells


class _SlotSquares:
    """``WeightedSquares`` of rows that are slots, also given as a ``matrix``, and then a design."""

    def __init__(self, slots: Slots, matrix: sparse.csr_array, design: Floats) -> None:
        self._slots, self._matrix, self._design = slots, matrix, design
        self._of_design = WeightedSquares(design)

    def __call__(self, factors: Floats) -> Floats:
        (s, columns, values), stack = self._slots, factors.shape[:-1]
        sums = np.zeros((*stack, s + len(self._design), s + len(self._design)))
        starts = np.arange(factors.shape[-1] + 1)
        # One half of the symmetric sums, which is then added to its transpose.
        for a, b in combinations_with_replacement(range(len(columns)), 2):
            entries = values[a] * values[b] / (1 + (a == b))
            places = s * columns[a].astype(np.intp) + columns[b]
            pairs = sparse.csr_array((entries, places, starts), shape=(len(entries), s * s))
            sums[..., :s, :s] += applied(factors, pairs).reshape(*stack, s, s)
        for j, column in enumerate(self._design, s):
            sums[..., j, :s] = applied(factors * column, self._matrix)
        sums[..., s:, s:] = self._of_design(factors) / 2
        return sums + sums.mT


def sparse_table(X: CodedMatrix) -> SparseTable:
    origin, is_full = X.origin(), X.full_columns
    others, full = np.flatnonzero(~is_full), np.flatnonzero(is_full)
    written = X.table[:, full].toarray(order="F").T - origin[full, None]
    return SparseTable(slots_of(X.table[:, others]), written, np.append(others, full), origin)


def sparse_block(part: Observations, table: SparseTable, turn: Floats) -> SparseBlock:
    return SparseBlock(
        table.full.take(part.X.codes, axis=1),
        part.successes.astype(float),
        part.trials,
        part.unit_weights,
        part.group_starts,
        part.offset,
        part.membership_design(),
        slots=table.slots.take(part.X.codes),
        turn=turn,
    )
