"""Telling a boundary maximum, where whole categories have probability 0 or 1, from a step."""

import numpy as np

from ..arrays import Floats
from ..data.observations import sort_into_runs
from ..model.standardisation import Standardisation
from .objective import Evaluation, Objective
from .separation import NEARLY_CERTAIN

_FEW_ROWS, _MOST_ROWS, _MOST_ENTRIES = 4000, 100_000, 20_000_000
# Relative to the row that moves most; less is rounding.
_LEAST_MOVE = 1e-3


class Categories:
    """The rows by category: by their two-valued columns, or one by one in a saturated design."""

    def __init__(self, objective: Objective, standardisation: Standardisation) -> None:
        self._objective = objective
        data = objective.sample.data
        data = data.distinct_rows() if data.is_coded else data
        rng, most = np.random.default_rng(0), _MOST_ENTRIES // (data.n_features + 1)
        # Where a few rows show that there are no categories, they serve for all.
        for n_rows in (_FEW_ROWS, _MOST_ROWS):
            rows = data.subsample(min(n_rows, most), rng)
            X = np.asarray(rows.X, dtype=float)
            is_saturated = len(sort_into_runs(X)[1]) <= data.n_features + 1
            is_indicator = ((X.min(axis=0) == X) | (X.max(axis=0) == X)).all(axis=0)
            if rows is data or not (is_saturated or is_indicator.any()):
                break
        self._design = np.column_stack([standardisation.apply(X), np.ones(len(X))])
        self._offset = 0.0 if rows.offset is None else rows.offset
        self._order, self._firsts = sort_into_runs(X if is_saturated else X[:, is_indicator])

    def count_certain(self, end: Evaluation, k: int, axes: Floats) -> int:
        """How many categories these runaway axes of component k take to 0 or to 1.

        It is 0 if they do anything else, such as to part a category at some value of a covariate.
        """
        objective, design = self._objective, self._design
        chances = objective.kernels.link(design @ end.point.coefficients[k] + self._offset)
        moves = np.linalg.norm(design @ (objective.parametrisation.of_component(k) @ axes), axis=1)
        is_moved = moves > _LEAST_MOVE * moves.max()
        if (np.minimum(chances, 1 - chances)[is_moved] > NEARLY_CERTAIN).any():
            return 0
        limits = (np.sign(chances - 0.5) * is_moved)[self._order]
        low, high = (each.reduceat(limits, self._firsts) for each in (np.minimum, np.maximum))
        return int(np.count_nonzero(low)) if (low == high).all() else 0
