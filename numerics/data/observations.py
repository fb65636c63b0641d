"""Validated data, and the ways to thin it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, RowArray
from .blocks import is_dask
from .coded import CodedMatrix, first_places

# Sorting more entries than this would cost more time and memory than a fit.
_MAX_SORTED_ENTRIES = 5_000_000
# Many rows are copied only if that leaves less than this share of the units.
_FEW_ROWS, _WORTH_A_COPY = 20_000, 0.8

Tags = NDArray[np.uint64]


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows, gathered into independent units that each belong to one component.

    A unit is one row unless ``group_starts`` gives the first row of each; a unit's rows are
    adjacent. ``trials`` and ``weights`` (a row's is that of its unit) are None where all are 1.
    ``offset`` is added to every component's predictor. ``membership`` holds the covariates of the
    class weights, (rows, m), which are constant within a unit. X may be a ``CodedMatrix``.
    """

    X: RowArray
    successes: NDArray[Any]
    trials: Floats | None = None
    weights: Floats | None = None
    group_starts: Integers | None = None
    offset: Floats | None = None
    membership: Floats | None = None

    @property
    def n_rows(self) -> int:
        return len(self.successes)

    @property
    def n_features(self) -> int:
        return int(self.X.shape[1])

    @property
    def n_units(self) -> int:
        return self.n_rows if self.group_starts is None else len(self.group_starts)

    @property
    def is_single_binary(self) -> bool:
        return self.trials is None and self.group_starts is None

    @property
    def is_coded(self) -> bool:
        return isinstance(self.X, CodedMatrix)

    @property
    def can_be_sorted(self) -> bool:
        return not is_dask(self.X) and self.n_rows * self.n_features <= _MAX_SORTED_ENTRIES

    @cached_property
    def unit_sizes(self) -> Integers:
        if self.group_starts is None:
            return np.ones(self.n_rows, dtype=np.intp)
        return np.diff(self.group_starts, append=self.n_rows)

    @property
    def unit_weights(self) -> Floats | None:
        return _at(self.weights, self.group_starts)

    @property
    def unit_membership(self) -> Floats | None:
        return _at(self.membership, self.group_starts)

    def membership_design(self) -> Floats | None:
        """Shape (m + 1, units), with the constant last."""
        columns = self.unit_membership
        return None if columns is None else np.vstack([columns.T, np.ones(len(columns))])

    def patterns(self) -> Floats:
        """All that a row's law depends on, beside its trials, in memory."""
        extras = [part for part in (self.offset, self.membership) if part is not None]
        X = np.asarray(self.X, dtype=float)
        return np.column_stack([X, *extras]) if extras else X

    @cached_property
    def total_weight(self) -> float:
        weights = self.unit_weights
        return float(self.n_units if weights is None else weights.sum())

    @cached_property
    def n_trials(self) -> float:
        """The weighted number of binary responses."""
        trials = np.ones(self.n_rows) if self.trials is None else self.trials
        return float(trials.sum() if self.weights is None else trials @ self.weights)

    def with_effective_weights(self) -> "Observations":
        """Sampling weights, scaled to sum to Kish's effective number of units, (Σ w)² / Σ w²."""
        if self.weights is None or self.unit_weights is None:
            return self
        largest = self.weights.max()
        units = self.unit_weights / largest
        return replace(self, weights=self.weights / largest * (units.sum() / (units @ units)))

    def take(self, units: Integers) -> "Observations":
        """These units, in memory."""
        rows, starts = units, None
        if self.group_starts is not None:
            sizes = self.unit_sizes[units]
            starts = np.cumsum(sizes) - sizes
            rows = np.repeat(self.group_starts[units] - starts, sizes) + np.arange(sizes.sum())
        return replace(self.rows(rows), group_starts=starts)

    def rows(self, rows: Integers) -> "Observations":
        """These rows, in memory, without their grouping."""
        return Observations(
            self.X[rows] if self.is_coded else np.asarray(_rows_of(self.X, rows), dtype=float),
            self.successes[rows],
            _at(self.trials, rows),
            _at(self.weights, rows),
            offset=_at(self.offset, rows),
            membership=_at(self.membership, rows),
        )

    def subsample(self, n_rows: int, rng: np.random.Generator) -> "Observations":
        """Whole units with about ``n_rows`` rows in all: one drawn from each of as many runs."""
        if n_rows >= self.n_rows:
            return self
        n_units = max(1, n_rows * self.n_units // self.n_rows)
        edges = np.arange(n_units + 1) * self.n_units // n_units
        return self.take(edges[:-1] + (rng.random(n_units) * np.diff(edges)).astype(np.intp))

    def distinct_rows(self) -> "Observations":
        """The first row with each value of X and the offset, without their grouping."""
        if self.is_coded and self.offset is None:
            used = self.X.compacted()
            return self.rows(np.sort(first_places(used.codes, used.table.shape[0])))
        return self.rows(np.sort(np.unique(self._row_tags(), return_index=True)[1]))

    def one_unit_of_each_kind(self) -> Integers:
        """Units are of one kind if they have the same rows and trials, whatever their responses."""
        return np.sort(np.unique(self._unit_tags(with_responses=False), return_index=True)[1])

    def log_binomial_coefficients(self) -> float:
        """The part of the log-likelihood that no parameter enters."""
        if self.trials is None:
            return 0.0
        from scipy.special import betaln

        failures = self.trials - self.successes
        terms = -np.log1p(self.trials) - betaln(self.successes + 1.0, failures + 1)
        return float(terms.sum() if self.weights is None else terms @ self.weights)

    def merged(self) -> "Observations":
        """Equal units as one, and equal rows within a unit as one: the same likelihood, up to its
        binomial coefficients."""
        if self.group_starts is None:
            trials = np.ones(self.n_rows) if self.trials is None else self.trials
            order, firsts = sort_into_runs(np.column_stack([trials, self.successes, self.keys()]))
            weights = np.add.reduceat(self._unit_counts()[order], firsts)
            return replace(self.rows(order[firsts]), weights=_unless_all_one(weights))
        tags = self._unit_tags(with_responses=True)
        _, firsts, kinds = np.unique(tags, return_index=True, return_inverse=True)
        data = self
        if len(firsts) < self.n_units * (_WORTH_A_COPY if self.n_rows > _FEW_ROWS else 1):
            order = np.argsort(firsts)
            data, weights = self.take(firsts[order]), np.bincount(kinds, self._unit_counts())
            data = replace(data, weights=np.repeat(weights[order], data.unit_sizes))
        # A table's cells gather equal rows by themselves.
        return (
            data._merged_within_units() if data.n_rows <= _FEW_ROWS or not data.is_coded else data
        )

    def _merged_within_units(self) -> "Observations":
        trials = np.ones(self.n_rows) if self.trials is None else self.trials
        unit = np.repeat(np.arange(self.n_units), self.unit_sizes)
        order, firsts = sort_into_runs(np.column_stack([self.keys(), unit]))
        return replace(
            self.rows(order[firsts]),
            successes=np.add.reduceat(self.successes[order].astype(float), firsts),
            trials=_unless_all_one(np.add.reduceat(trials[order], firsts)),
            group_starts=np.flatnonzero(np.diff(unit[order[firsts]], prepend=-1)),
        )

    def _unit_counts(self) -> Floats:
        weights = self.unit_weights
        return np.ones(self.n_units) if weights is None else weights

    def keys(self) -> Floats:
        """``patterns``, with a code in the place of the row that it stands for."""
        return (replace(self, X=self.X.codes[:, None]) if self.is_coded else self).patterns()

    def _row_tags(self) -> Tags:
        """A 64-bit hash of each row's X and offset."""
        if self.is_coded:
            places = np.arange(self.X.table.shape[0])[:, None]
            tags = _hashed(np.ones(len(places), np.uint64), places)[self.X.codes]
        else:
            tags = _hashed(np.ones(self.n_rows, np.uint64), np.asarray(self.X))
        return tags if self.offset is None else _hashed(tags, self.offset[:, None])

    def _unit_tags(self, with_responses: bool) -> Tags:
        """Sums over the trials, and so the same however these are ordered or gathered into rows.
        Among a million different units, two share a tag with a chance of about 1e-7."""
        tags = self._row_tags()
        counts: Any = np.uint64(1) if self.trials is None else self.trials.astype(np.uint64)
        if with_responses:
            factors = np.multiply(tags, self.successes, dtype=np.uint64, casting="unsafe")
            counts = np.add(factors, counts, out=factors)
        tags *= counts
        if self.group_starts is not None:
            tags = np.add.reduceat(tags, self.group_starts)
        return tags if self.unit_membership is None else _hashed(tags, self.unit_membership)


def _hashed(tags: Tags, table: NDArray[Any]) -> Tags:
    """Each column is stirred into ``tags`` with the multipliers of SplitMix64."""
    for column in table.T:
        tags = tags ^ np.add(column, 0.0, dtype=float).view(np.uint64)  # -0 + 0 is 0
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            tags = (tags ^ (tags >> np.uint64(shift))) * np.uint64(factor)
    return tags


def sort_into_runs(table: Floats) -> tuple[Integers, Integers]:
    """An order of the rows, by last column first, and where in it each distinct row begins."""
    order = np.lexsort(table.T) if table.shape[1] else np.arange(len(table))
    ordered = table[order]
    return order, np.flatnonzero(np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1)))


def _rows_of(X: RowArray, rows: Integers) -> RowArray:
    """``take`` is twice as quick as indexing, but would first copy an array that is not packed."""
    return X.take(rows, axis=0) if isinstance(X, np.ndarray) and X.flags.c_contiguous else X[rows]


def _at(values: Floats | None, rows: Integers | None) -> Floats | None:
    return values if values is None or rows is None else values[rows]


def _unless_all_one(values: Floats) -> Floats | None:
    return None if (values == 1).all() else values
