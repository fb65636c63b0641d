"""Observations cut into standardised blocks, over which any quantity can be summed."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Floats
from ..compiled.library import current_backend
from ..data.blocks import Sum, is_dask, map_threads, sum_blocks
from ..data.observations import Observations
from ..model.standardisation import Standardisation
from .cells import TurnedBlock, cell_block, cell_design, cells_pay, turn_to
from .sparse_rows import sparse_block, sparse_table
from .sums import Block, make_block

# NumPy's temporaries for so many rows stay near the cache. The compiled routines have none, and
# take several such blocks in one call.
_BLOCK_ROWS = 8192
_COMPILED_BLOCKS = 8
# Each block of cells ends in a dense Hessian, which must cost little beside its rows.
_TABLE_UNITS, _SPARSE_ROWS = 1500, 200_000
# Of the correlations. Sums over rows that are not whitened lose at most this factor in accuracy.
_WELL_CONDITIONED = 100.0
# Columns of a scale within this factor of 1 can be squared and summed without overflow.
_ORDINARY_SCALE = 1e100
# Past this many entries, rows are read in place on each pass: few passes are made over so many,
# and a standardised copy would cost more time and memory than it saved.
_MAX_KEPT_ENTRIES = 800_000
_MOST_FEW_ENTRIES = 4_000_000
# Of the correlations. Sparse rows are not whitened, and their sums lose this factor in accuracy.
_MOST_SPARSE_CONDITION = 1e7


class Sample:
    def __init__(self, data: Observations, standardisation: Standardisation | None) -> None:
        """Without a standardisation, coefficients are in the units of the data."""
        self.data, self.standardisation = data, standardisation
        self.blocks: list[Block] | None = None
        """The blocks, unless they are made afresh on each pass."""
        self.turn: Floats | None = None
        """Where it is cheaper and as good to whiten the sums as the rows: the matrix that takes a
        column of coefficients to those of the rows as they are held."""
        self.order = np.arange(data.n_features)
        """Which column of X each of those belongs to."""
        # Cells are whitened, as the few distinct rows of nearly collinear columns must be.
        self.has_cells = data.is_coded and (cells_pay(data) or needs_whitening(standardisation))
        self.has_slots = data.is_coded and not self.has_cells
        streamed = is_dask(data.X) or data.n_rows * (data.n_features + 2) > _MAX_KEPT_ENTRIES
        if self.has_cells:
            design, self.turn = cell_design(data.X, standardisation)
            n_rows = _TABLE_UNITS * data.n_rows // data.n_units if data.X.is_small else _SPARSE_ROWS
            self.blocks = [cell_block(part, design, self.turn) for part in _parts(data, n_rows)]
        elif self.has_slots:
            data = replace(data, X=data.X.compacted())
            table = sparse_table(data.X)
            self.order = table.order
            self.turn = turn = turn_to(table.origin, standardisation)[np.append(table.order, -1)]
            self.blocks = [sparse_block(part, table, turn) for part in _parts(data, _SPARSE_ROWS)]
        elif not streamed or data.group_starts is not None:
            parts = _parts(data, _BLOCK_ROWS)
            self.blocks = [_block_of(part, standardisation).standardised() for part in parts]
        elif standardisation and standardisation.condition_number <= _WELL_CONDITIONED:
            whitening = standardisation.whitening
            if (np.abs(np.log(whitening.diagonal())) < np.log(_ORDINARY_SCALE)).all():
                self.turn = np.eye(len(whitening) + 1)
                self.turn[:-1, :-1] = whitening

    def sum(self, function: Callable[[Block], Sum], *, turned: bool = False) -> Sum:
        """With ``turned``, the function's coefficients have been through ``turn``."""
        if self.blocks is None:
            data = self.data
            on_rows = partial(_on_rows, function, self.standardisation, not turned)
            arrays = [data.X, data.successes, data.trials, data.weights]
            n_blocks = _COMPILED_BLOCKS if current_backend().library else 1
            arrays += [None, data.offset, data.membership]
            return sum_blocks(on_rows, arrays, n_blocks * _BLOCK_ROWS)
        blocks = self.blocks
        if turned:
            blocks = [each.unwhitened for each in blocks if isinstance(each, TurnedBlock)]
        mapped = map_threads if len(blocks) > 2 else map
        total: Sum = reduce(operator.add, mapped(function, blocks))
        return total

    @cached_property
    def product_work(self) -> tuple[float, float]:
        """``TurnedBlock.work``, of all the blocks."""
        works = [each.work for each in self.blocks or () if isinstance(each, TurnedBlock)]
        return sum(each[0] for each in works), sum(each[1] for each in works)

    def part(self, n_rows: int, rng: np.random.Generator) -> "Sample":
        """Whole units drawn at random."""
        return Sample(self.data.subsample(n_rows, rng), self.standardisation)

    def few_rows(self, n_rows: int, rng: np.random.Generator) -> tuple[Observations, Floats]:
        """At most about so many, drawn at random, with their X in the coordinates of this sample.
        Coded rows are drawn from the distinct ones."""
        data = self.data.distinct_rows() if self.data.is_coded else self.data
        rows = data.subsample(min(n_rows, _MOST_FEW_ENTRIES // (data.n_features + 1)), rng)
        if (units := self.standardisation) and rows.is_coded:
            table, origin = (X := rows.X.compacted()).centred()
            Z = (table @ units.whitening)[X.codes]
            return rows, np.add(Z, units.apply(origin), out=Z)
        Z = np.empty(rows.X.shape)
        for start in range(0, len(Z), _BLOCK_ROWS):  # so that there is no second copy of them all
            X = rows.X[start : start + _BLOCK_ROWS]
            Z[start : start + _BLOCK_ROWS] = X if units is None else units.apply(X)
        return rows, Z


def _parts(data: Observations, n_rows: int) -> Iterator[Observations]:
    """Whole units, with about so many rows in each part."""
    if (n_parts := round(data.n_rows / max(n_rows, 1))) <= 1 and not is_dask(data.X):
        return iter([data])
    first_rows = np.cumsum(data.unit_sizes) - data.unit_sizes
    edges = np.searchsorted(first_rows, np.linspace(0, data.n_rows, max(n_parts, 1) + 1))
    return (data.take(np.arange(low, high)) for low, high in pairwise(np.unique(edges)))


def needs_whitening(units: Standardisation | None) -> bool:
    return units is not None and units.condition_number > _MOST_SPARSE_CONDITION


def _block_of(part: Observations, standardisation: Standardisation | None) -> Block:
    W = part.unit_membership
    return make_block(
        part.X.T,
        part.successes,
        part.trials,
        part.unit_weights,
        part.group_starts,
        part.offset,
        None if W is None else W.T,
        standardisation,
    )


def _on_rows(
    function: Callable[[Block], Sum],
    standardisation: Standardisation | None,
    whiten: bool,
    *fields: Any,
) -> Sum:
    return function(replace(_block_of(Observations(*fields), standardisation), whiten=whiten))
