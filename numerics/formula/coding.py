"""How a formula's terms become the columns of X, learnt once and kept as plain data."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from ..arrays import Floats
from ..data.coded import CodedMatrix, dense, first_places, is_sparse, row_codes
from ..errors import BinmixWarning, IdentifiabilityWarning, InputError
from ..limits import MAX_LEVELS, check_features
from ..model.structure import INTERCEPT
from .aliasing import Alias, aliased_columns
from .columns import (
    find_level,
    holds_numbers,
    in_natural_order,
    level_codes,
    merge_spellings,
    read_codes,
    read_labels,
    refuse_rows,
)
from .expressions import Expression, FactorEvaluator
from .freedom import Freedom, freedoms, require_absorbed
from .names import listed, suggestion
from .support import Range, Relation, basis_ranges, learn_ranges, ranges_of, repeated_columns
from .syntax import Terms, columns_of
from .transforms import State

NOT_FULL_RANK = "the design is not of full rank (assumption S4)"

# With fewer rows than this, one label a row may well be a design rather than an identifier.
_FEWEST_IDENTIFIERS = 30
# More labels than these suggest an identifier, unless the column is named and they repeat.
_MANY_LEVELS, _FEWEST_REPEATS = 100, 5
_FEWEST_CODED_ENTRIES = 10_000


@dataclass(frozen=True)
class Factor:
    """A categorical factor has ``levels``, of which the first is the reference. A polynomial or a
    spline has the ``ranges`` of its columns in the data, where its states do not give them."""

    expression: Expression
    levels: list[str] | None = None
    states: list[State] = field(default_factory=list)
    ranges: tuple[Range, ...] = ()

    @property
    def fitted_ranges(self) -> tuple[Range, ...]:
        return self.ranges or basis_ranges(self.expression, self.states)

    def values(self, data: pd.DataFrame) -> NDArray[Any]:
        """Level positions (n,), numbers (n,) or a basis (n, m)."""
        evaluation = FactorEvaluator(self.expression, data, self.states)
        if self.levels is None:
            return evaluation.numbers()
        return level_codes(read_labels(evaluation.series()), self.levels)


@dataclass(frozen=True)
class Feature:
    """A column of X: the product of its parts, each a factor and its level or basis column.

    ``term`` is the position of the formula's term that it comes from; only a fit knows it.
    """

    name: str
    parts: list[tuple[int, int]]
    term: int = field(default=-1, compare=False)


@dataclass(frozen=True)
class Dropped:
    """A column that the fit left out, since ``relation`` gave it from the features ``sources``.

    ``owners`` label the coefficients that it would have had; only a fit knows them.
    """

    feature: Feature
    sources: list[int]
    relation: Relation
    owners: Sequence[int | str] = field(default=(), compare=False)


@dataclass(frozen=True)
class Coding:
    factors: list[Factor]
    features: list[Feature]
    dropped: tuple[Dropped, ...] = ()

    @property
    def columns(self) -> list[str]:
        return columns_of(factor.expression for factor in self.factors)

    @property
    def names(self) -> list[str]:
        return [feature.name for feature in self.features]

    def named(self, X: Floats | CodedMatrix) -> pd.DataFrame:
        return pd.DataFrame(np.asarray(X), columns=self.names, copy=False)

    def matrix(self, data: pd.DataFrame) -> Floats:
        """X for rows without missing values."""
        return self._product([factor.values(data) for factor in self.factors], data.index)

    def compact(self, data: pd.DataFrame) -> Floats | CodedMatrix:
        """``matrix``, coded if its rows repeat or are mostly zeros."""
        return self._compact([factor.values(data) for factor in self.factors], data.index)

    @property
    def aliased_names(self) -> list[str]:
        """The features whose coefficients include the effect of a dropped column."""
        return [self.features[source].name for each in self.dropped for source in each.sources]

    def departure(self, data: pd.DataFrame) -> Floats | None:
        """For each row: 0 if its dropped columns follow from the others as they did in the fit."""
        if not self.dropped:
            return None
        values, total = [factor.values(data) for factor in self.factors], np.zeros(len(data))
        for number, each in enumerate(self.dropped, 2):
            features = [*(self.features[source] for source in each.sources), each.feature]
            columns = Coding(self.factors, features)._product(values, data.index)
            # In unequal parts, so that the departures of several columns do not cancel.
            total += math.log(number) * each.relation.departure(np.asarray(columns))
        return total

    def _product(self, values: list[NDArray[Any]], rows: pd.Index) -> Floats:
        X = np.empty((len(rows), len(self.features)), order="F")
        for feature, target in zip(self.features, X.T, strict=True):
            target[:] = self._column(feature, values, rows, slice(None))
        return X

    def _column(
        self, feature: Feature, values: list[NDArray[Any]], rows: pd.Index, chosen: Any
    ) -> Floats:
        column: Any = 1.0
        for factor, part in feature.parts:
            if self.factors[factor].levels is not None:
                column = column * (values[factor][chosen] == part)
                continue
            numbers = values[factor].reshape(len(rows), -1)
            if part >= numbers.shape[1]:
                raise InputError(f"the saved coding of {feature.name!r} is damaged")
            with np.errstate(all="ignore"):
                column = column * numbers[chosen, part]
        if not (is_finite := np.isfinite(column)).all():
            refuse_rows(~is_finite, rows[chosen], column, f"{feature.name} must be finite")
        return np.asarray(column)

    def _compact(self, values: list[NDArray[Any]], rows: pd.Index) -> Floats | CodedMatrix:
        n, is_category = len(rows), [factor.levels is not None for factor in self.factors]
        if not any(is_category) or n * len(self.features) < _FEWEST_CODED_ENTRIES:
            return self._product(values, rows)
        columns = (column for each in values for column in each.reshape(n, -1).T)
        if found := row_codes(columns, n, n // 4):
            firsts = first_places(*found)
            return CodedMatrix(
                self._table([each[firsts] for each in values], rows[firsts]), found[0]
            )
        # Of the features that differ only in their levels, a row has one.
        kinds = {
            tuple((i, is_category[i] or -1 - part) for i, part in f.parts) for f in self.features
        }
        if is_sparse(len(self.features), len(kinds)):
            return CodedMatrix(self._table(values, rows), np.arange(n))
        return self._product(values, rows)

    def _table(self, values: list[NDArray[Any]], rows: pd.Index) -> csr_array:
        """``_product``, which visits for each feature only the rows that have one of its levels."""
        with_level = {
            index: np.split(
                np.argsort(codes, kind="stable"), np.bincount(codes, None, len(levels)).cumsum()
            )
            for index, (factor, codes) in enumerate(zip(self.factors, values, strict=True))
            if (levels := factor.levels) is not None
        }
        places, entries, every = [], [], np.arange(len(rows))
        for feature in self.features:
            candidates = (with_level[i][part] for i, part in feature.parts if i in with_level)
            chosen = min(candidates, key=len, default=every)
            column = self._column(feature, values, rows, chosen)
            places.append(chosen[column != 0])
            entries.append(column[column != 0])
        starts, shape = np.cumsum([0, *map(len, places)]), (len(rows), len(self.features))
        return csc_array((np.concatenate(entries), np.concatenate(places), starts), shape).tocsr()


def learn_coding(
    terms: Terms,
    data: pd.DataFrame,
    keep_case: bool,
    diagnostics: list[BinmixWarning],
    freedom_of: Callable[[Coding], dict[str, Freedom]] | None = None,
) -> tuple[Coding, Floats | CodedMatrix]:
    """The coding and X, without the columns that the data cannot tell from others. The later one
    goes, unless ``freedom_of`` the whole coding says that it has more coefficients."""
    learnt = [
        _learn_factor(expression, data, keep_case, diagnostics, terms.has_dot)
        for expression in terms.factors
    ]
    factors, values = [pair[0] for pair in learnt], [pair[1] for pair in learnt]
    factors = _with_ranges_of_powers(factors, terms, data)
    spans = terms.full_rank([factor.levels is not None for factor in factors])
    products = [
        (term, [list(_parts(i, factors[i], values[i], reduced)) for i, reduced in product])
        for term, span in enumerate(spans)
        for product in span
    ]
    check_features(sum(math.prod(map(len, product)) for _, product in products))
    # The first factor varies fastest, as in R.
    features = [
        Feature(
            ":".join(name for name, _ in choice[::-1]), [part for _, part in choice[::-1]], term
        )
        for term, product in products
        for choice in itertools.product(*product[::-1])
    ]
    X = Coding(factors, features)._compact(values, data.index)
    whole = Coding(factors, features)
    return _without_aliases(whole, X, freedom_of(whole) if freedom_of else None, diagnostics)


def _with_ranges_of_powers(factors: list[Factor], terms: Terms, data: pd.DataFrame) -> list[Factor]:
    """A term such as ``z:I(z)`` is a polynomial, though none of its factors is curved."""
    factors = list(factors)
    for term in terms.products:
        if len(numeric := [i for i in term if factors[i].levels is None]) < 2:
            continue
        trees = (factors[i].expression.value for i in numeric)
        for i, names in zip(numeric, repeated_columns(trees, data.columns), strict=True):
            known = {each.column for j in numeric for each in factors[j].fitted_ranges}
            if more := ranges_of((name for name in names if name not in known), data):
                factors[i] = replace(factors[i], ranges=(*factors[i].ranges, *more))
    return factors


def _without_aliases(
    coding: Coding,
    X: Floats | CodedMatrix,
    freedom: dict[str, Freedom] | None,
    diagnostics: list[BinmixWarning],
) -> tuple[Coding, Floats | CodedMatrix]:
    factors, features, names = coding.factors, coding.features, coding.names
    variables = [
        frozenset(columns_of(factors[factor].expression for factor, _ in feature.parts))
        for feature in features
    ]
    distinct = X.table if isinstance(X, CodedMatrix) else X
    if not (aliased := aliased_columns(distinct, variables)):
        return coding, X
    freedom = freedom or freedoms(names, 1, (), {})
    order = sorted(range(len(names)), key=lambda index: -len(freedom[names[index]].owners))
    if order != sorted(order):
        found = aliased_columns(distinct[:, order], [variables[index] for index in order])
        aliased = {
            order[index]: alias._replace(sources=[order[each] for each in alias.sources])
            for index, alias in found.items()
        }
    diagnostics.append(_aliasing_warning(aliased, names))
    kept, dropped = [index for index in range(len(names)) if index not in aliased], []
    for index, (sources, _) in aliased.items():
        relation = Relation.among(dense(distinct[:, [*sources, index]]))
        constant = [INTERCEPT] * (abs(relation.constant) > relation.tolerance)
        require_absorbed(names[index], [*(names[each] for each in sources), *constant], freedom)
        owners = freedom[names[index]].owners
        dropped.append(Dropped(features[index], [*map(kept.index, sources)], relation, owners))
    X = CodedMatrix(distinct[:, kept], X.codes) if isinstance(X, CodedMatrix) else X[:, kept]
    return Coding(factors, [features[index] for index in kept], tuple(dropped)), X


def learn_offsets(terms: Terms, data: pd.DataFrame) -> list[Factor]:
    offsets = [Factor(expression) for expression in terms.offsets]
    for offset in offsets:
        FactorEvaluator(offset.expression, data, offset.states, learn=True).numbers()
    return offsets


def _learn_factor(
    expression: Expression,
    data: pd.DataFrame,
    keep_case: bool,
    diagnostics: list[BinmixWarning],
    has_dot: bool,
) -> tuple[Factor, NDArray[Any]]:
    is_named = expression.categorical or not has_dot
    states: list[State] = []
    evaluation = FactorEvaluator(expression, data, states, learn=True)
    if not expression.categorical and (
        expression.column is None or holds_numbers(evaluation.series())
    ):
        numbers = evaluation.numbers()
        ranges = learn_ranges(expression, data, states)
        return Factor(expression, None, states, ranges=ranges), numbers

    values = evaluation.series()
    labels = read_codes(values, diagnostics)
    if len(labels.levels) > 2 * MAX_LEVELS:  # too many for spellings to be the cause
        _refuse_identifiers(expression.name, len(labels.levels), len(data), is_named)
    if expression.levels is not None:
        levels = list(expression.levels)
    else:
        labels = labels if keep_case else merge_spellings(labels, diagnostics)
        levels = in_natural_order(labels.levels, values)
    _refuse_identifiers(expression.name, len(levels), len(data), is_named)
    if expression.reference is not None:
        position = find_level(expression.reference, levels)
        if position is None:
            hint = suggestion(expression.reference, levels, "categories")
            raise InputError(f"{expression.name} has no category {expression.reference!r}. {hint}")
        levels.insert(0, levels.pop(position))
    if len(levels) == 1:
        diagnostics.append(
            IdentifiabilityWarning(
                f"{expression.name} is {levels[0]!r} in every row, so it has no coefficient"
            )
        )
    return Factor(expression, levels, states), level_codes(labels, levels)


def _refuse_identifiers(name: str, n_levels: int, n_rows: int, is_named: bool) -> None:
    if n_levels > MAX_LEVELS:
        reason = f"{n_levels:,} different labels, past the limit of {MAX_LEVELS:,} for a category"
    elif n_levels == n_rows >= _FEWEST_IDENTIFIERS:
        reason = f"a different label in each of the {n_rows} rows"
    elif n_levels > _MANY_LEVELS and n_rows < _FEWEST_REPEATS * n_levels:
        reason = f"{n_levels:,} different labels in only {n_rows:,} rows"
    elif n_levels > _MANY_LEVELS and not is_named:
        reason = f"{n_levels:,} different labels, too many for a dot; write C({name}) to keep it"
    else:
        return
    raise InputError(
        f"{name} has {reason}. If it identifies individuals, leave it out of the formula "
        f"(y ~ . - {name}) or name it as groups."
    )


def _parts(
    index: int, factor: Factor, values: NDArray[Any], reduced: bool
) -> Iterator[tuple[str, tuple[int, int]]]:
    name = factor.expression.name
    if factor.levels is not None:
        for part in range(reduced, len(factor.levels)):
            yield f"{name}[{'T.' * reduced}{factor.levels[part]}]", (index, part)
    elif values.ndim == 1:
        yield name, (index, 0)
    else:
        for part in range(values.shape[1]):
            yield f"{name}[{part + 1}]", (index, part)


def _aliasing_warning(aliased: dict[int, Alias], names: list[str]) -> IdentifiabilityWarning:
    causes = [
        f"{names[index]!r} follows from {listed([names[source] for source in sources])}"
        if sources
        else f"{names[index]!r} is constant"
        for index, (sources, _) in aliased.items()
    ]
    more = f"; likewise {listed([names[i] for i in aliased][5:], 20)}" if len(causes) > 5 else ""
    advice = ""
    if near := [names[index] for index, alias in aliased.items() if alias.needs_centring]:
        advice = (
            f" For {listed(near)} the cause is only that a variable is far from zero: centre it "
            "first, as in I(center(x)^3), or use poly(x, 3)."
        )
    return IdentifiabilityWarning(
        f"{NOT_FULL_RANK}: {'; '.join(causes[:5])}{more}. Each such "
        f"column is left out, and the remaining coefficients include its effect.{advice}"
    )
