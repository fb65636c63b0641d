"""Starts from the exchanges that leave a likelihood as it is, or nearly so.

Two classes can trade labels in one part of the units alone, such as a level of a factor, if the
model can give that part its own coefficients. And beside a zero class, a probability is a product
of two factors, the weight and the link, which can trade places. A search finds the other side of
such an exchange only by luck.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, combinations, islice

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..data.observations import Observations
from ..model.mixture import Mixture
from ..model.standardisation import Standardisation
from ..model.structure import Structure
from .newton import maximise
from .objective import Objective, log_likelihood_at
from .sample import Sample

Mask = NDArray[np.bool_]

# Exchanges are made on so many rows and entries, as far as two units and a few rows a level allow.
_MOST_ROWS, _MOST_ENTRIES, _ROWS_A_COLUMN = 6000, 600_000, 6
# They are screened on those rows too, unless the parts are so many that each has few of them.
_FEW_PARTS = 8
# A sum of squares, in units of the columns' ranges, that only rounding leaves.
_UNSEEN = 1e-9
# A column with no more values than these may stand for a factor.
_MOST_VALUES = 8
# Starts screened by their value, and of those the starts that are climbed, beside exact ties.
_MOST_SCREENED, _MOST_CLIMBED, _MOST_TIES = 100, 3, 12
# More are screened where this work pays for them.
_SCREENING_WORK = 1e10
# In log-likelihood: what an exact tie loses, what a climb may yet win back, and what it must.
_TIE, _WITHIN_REACH, _CLOSE = 1e-3, 15.0, 3.0
_ROUGH_TOLERANCE, _ROUGH_STEPS = 0.01, 30
# Log-odds past these are runaways, whose size would only spoil a fit by least squares.
_PREDICTORS = np.linspace(-30, 30, 601)


def promising_exchanges(
    objective: Objective, standardisation: Standardisation, best: Mixture, only_gains: bool = False
) -> list[Mixture]:
    """Those that are worth a climb on all rows. The first makes all that gain, if any do."""
    structure, data = objective.structure, objective.sample.data
    if structure.n_classes == 1 or (structure.n_components > 1 and _joins_all_rows(data)):
        return []
    n_rows = min(_MOST_ROWS, _MOST_ENTRIES // (data.n_features + 1))
    few = _with_rare_levels(data, structure, max(n_rows, _ROWS_A_COLUMN * data.n_features))
    X = np.asarray(few.X, dtype=float)
    own = np.delete(X, [j for j in structure.common_columns if j < X.shape[1]], axis=1)
    parts = _parts_of_units(own, few) if structure.n_components > 1 else []
    has_two_factors = structure.n_components == 1 and structure.n_membership
    if not (parts or has_two_factors):
        return []
    rows = _Rows(objective, few, np.column_stack([standardisation.apply(X), np.ones(len(X))]))
    starts = chain(rows.of_factors(best) if has_two_factors else (), rows.of_labels(best, parts))
    is_whole = few is data or len(parts) > _FEW_PARTS
    if not is_whole:
        objective = replace(objective, sample=Sample(few, standardisation))
    most = max(_MOST_SCREENED, int(_SCREENING_WORK / objective.gradient_work))
    screen = _Screen(objective, best, list(islice(starts, most)))
    return screen.all_gains() + ([] if only_gains else screen.ties_and_near(is_whole))


def _with_rare_levels(data: Observations, structure: Structure, n_rows: int) -> Observations:
    """Random units with about so many rows, and some of those that lie outside their span."""
    rng = np.random.default_rng(0)
    if n_rows >= data.n_rows or not data.can_be_sorted:
        return data.subsample(n_rows, rng)
    n_units = max(1, n_rows * data.n_units // data.n_rows)
    units = np.sort(rng.choice(data.n_units, n_units, replace=False, shuffle=False))
    few, own = data.take(units), np.setdiff1d(range(data.n_features), structure.common_columns)
    X = np.asarray(few.X, dtype=float)[:, own]
    scales = np.where((ranges := np.ptp(X, axis=0)) > 0, ranges, 1)
    Z = (X - X[0]) / scales
    sizes, axes = np.linalg.eigh(Z.T @ Z)
    unseen = axes[:, sizes < _UNSEEN]
    if not unseen.size:
        return few
    direction = np.zeros(data.n_features)
    direction[own] = unseen @ rng.normal(size=unseen.shape[1]) / scales
    is_rare = np.abs(data.X @ direction - X[0] @ direction[own]) > np.sqrt(_UNSEEN)
    rare = np.unique(np.repeat(np.arange(data.n_units), data.unit_sizes)[is_rare])
    return data.take(np.union1d(units, rng.permutation(rare)[: 1 + n_units // 4]))


def _joins_all_rows(data: Observations) -> bool:
    """Whether one unit has every row of a coded table, so that no part can trade labels alone."""
    if not data.is_coded:
        return False
    codes = data.take(np.array([data.unit_sizes.argmax()])).X.codes
    return bool(len(np.unique(codes)) == data.X.table.shape[0])


class _Screen:
    """What each of the ``starts`` loses against the ``best``, before any climb."""

    def __init__(self, objective: Objective, best: Mixture, starts: list[Mixture]) -> None:
        self._objective, self._best, self._starts = objective, best, starts
        self._highest = self._value(best)
        self._losses = np.array([self._highest - self._value(start) for start in starts])

    def all_gains(self) -> list[Mixture]:
        """Each level of a factor can have its classes the wrong way round, so there may be many."""
        layout, highest = self._objective.parametrisation, self._highest
        free = origin = layout.free(self._best)
        for i in np.argsort(self._losses, kind="stable")[: np.sum(self._losses < -_TIE)]:
            moved = free + layout.free(self._starts[i]) - origin
            if (value := self._value(layout.point(moved))) > highest:
                free, highest = moved, value
        return [] if free is origin else [layout.point(free)]

    def ties_and_near(self, is_whole: bool) -> list[Mixture]:
        objective, starts, losses = self._objective, self._starts, self._losses
        order = np.argsort(np.abs(losses), kind="stable")
        ties = [starts[i] for i in order if abs(losses[i]) < _TIE][:_MOST_TIES]
        # The two factors of a link other than logit differ in shape, so that start may be far off.
        reach = np.inf if objective.structure.n_components == 1 else _WITHIN_REACH
        near = [starts[i] for i in order if abs(losses[i]) >= _TIE and losses[i] < reach]
        near = near[:_MOST_CLIMBED]
        if is_whole:
            return ties + near
        ends = (maximise(objective, each, _ROUGH_TOLERANCE, _ROUGH_STEPS).point for each in near)
        return ties + [end for end in ends if self._value(end) > self._highest - _CLOSE]

    def _value(self, point: Mixture) -> float:
        return log_likelihood_at(self._objective.sample, self._objective.kernels, point)


@dataclass(frozen=True, eq=False)
class _Rows:
    """``design`` holds the standardised covariates of ``data``, and then the constant."""

    objective: Objective
    data: Observations
    design: Floats

    def of_labels(self, best: Mixture, parts: list[Mask]) -> Iterator[Mixture]:
        """In each part in turn, each pair of components trade their predictors and weights."""
        if not parts:
            return
        W = self._membership_design
        to_coefficients, to_logits = np.linalg.pinv(self.design), np.linalg.pinv(W)
        for part in parts:
            for pair in map(list, combinations(range(best.structure.n_components), 2)):
                logits, coefficients = best.logits.copy(), best.coefficients.copy()
                changes = [(coefficients, self.design, to_coefficients)]
                changes += [(logits, W, to_logits)] * bool(best.structure.n_membership)
                for values, columns, fitted in changes:
                    gaps = columns @ (values[pair[1]] - values[pair[0]])
                    values[pair] += np.outer([1, -1], fitted @ (gaps * part))
                yield self._constrained(logits, coefficients)

    def of_factors(self, best: Mixture) -> Iterator[Mixture]:
        """One component's link traded with its log-odds against the zero or the one class."""
        structure, kernels, W = best.structure, self.objective.kernels, self._membership_design
        with np.errstate(all="ignore"):
            odds = (
                kernels.log_link_terms(_PREDICTORS)[0]
                - kernels.log_complement_terms(_PREDICTORS)[0]
            )
        is_usable = np.abs(odds) <= _PREDICTORS[-1]
        predictors, odds = _PREDICTORS[is_usable], odds[is_usable]
        offset = 0 if self.data.offset is None else self.data.offset
        of_link = np.interp(self.design @ best.coefficients[0] + offset, predictors, odds)
        signs = [1] * structure.zero_class + [-1] * structure.one_class
        for k, sign in enumerate(signs, 1):
            of_weight = sign * W @ (best.logits[0] - best.logits[k])
            traded = np.interp(of_weight, odds, predictors) - offset
            logits = best.logits.copy()
            logits[k] = logits[0] - sign * np.linalg.lstsq(W, of_link)[0]
            yield self._constrained(logits, np.linalg.lstsq(self.design, traded)[0][None])

    @property
    def _membership_design(self) -> Floats:
        W, ones = self.data.membership, np.ones((self.data.n_rows, 1))
        return ones if W is None else np.hstack([W, ones])

    def _constrained(self, logits: Floats, coefficients: Floats) -> Mixture:
        layout = self.objective.parametrisation
        return layout.point(
            layout.free(Mixture.from_logits(layout.structure, logits, coefficients))
        )


def _parts_of_units(X: Floats, data: Observations) -> list[Mask]:
    """Sets of rows that part no unit: the levels of factors, and the sets of cells that no unit
    joins to any other. Of a set and its complement, the smaller stands for both."""
    is_discrete = [len(np.unique(column[:50])) <= _MOST_VALUES for column in X.T]
    columns = [(x, np.unique(x)) for x in X.T[is_discrete]]
    columns = [(x, values) for x, values in columns if 1 < len(values) <= _MOST_VALUES]
    if not columns:
        return []
    units = np.repeat(np.arange(data.n_units), data.unit_sizes)
    levels, rest = [], np.ones(len(X), bool)
    for x, values in columns:
        levels += [x == value for value in values[1:]]
        # The columns of one factor are adjacent, and leave over its reference level.
        if not rest[x != values[0]].all():
            levels.append(rest)
            rest = np.ones(len(X), bool)
        rest = rest & (x == values[0])
    blocks = _blocks([x for x, _ in columns], units)
    found = {}
    for part in chain(
        levels, [rest], (blocks == each for each in np.unique(blocks)[:_MOST_SCREENED])
    ):
        if 0 < part.sum() < len(part) and not (np.diff(part) & (np.diff(units) == 0)).any():
            found[(part ^ part[0]).tobytes()] = part ^ (2 * part.sum() > len(part))
    return list(found.values())


def _blocks(columns: list[Floats], units: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each row, the least cell that a chain of units joins to its own."""
    tags = np.random.default_rng(0).random(len(columns)) @ np.array(columns)
    cells = np.unique(tags.round(9), return_inverse=True)[1]
    blocks = cells
    while True:
        before = blocks
        for groups in (units, cells):
            least = np.full(groups.max() + 1, len(cells))
            np.minimum.at(least, groups, blocks)
            blocks = least[groups]
        if (blocks == before).all():
            return blocks
