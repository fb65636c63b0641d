"""Telling a boundary maximum, where whole categories have probability 0 or 1, from a step."""

import numpy as np

from ..arrays import Floats
from ..data.observations import sort_into_runs
from ..model.standardisation import Standardisation
from .objective import Evaluation, Objective
from .separation import NEARLY_CERTAIN

_MOST_ROWS, _MOST_ENTRIES = 100_000, 20_000_000
# Relative to the row that moves most; less is rounding.
_LEAST_MOVE = 1e-3


class Categories:
    """The rows by category: by their two-valued columns, or one by one in a saturated design."""

    def __init__(self, objective: Objective, standardisation: Standardisation) -> None:
        self._objective = objective
        data = objective.sample.data
        data = data.distinct_rows() if data.is_coded else data
        data = data.subsample(
            min(_MOST_ROWS, _MOST_ENTRIES // (data.n_features + 1)), np.random.default_rng(0)
        )
        X = np.asarray(data.X, dtype=float)
        self._design = np.column_stack([standardisation.apply(X), np.ones(len(X))])
        self._offset = 0.0 if data.offset is None else data.offset
        p = data.n_features + 1
        # A few rows nearly always show that the design is not saturated, and spare sorting all.
        if any(len(sort_into_runs(rows)[1]) > p for rows in (X[:: 1 + len(X) // (8 * p)], X)):
            X = X[:, ((X.min(axis=0) == X) | (X.max(axis=0) == X)).all(axis=0)]
        self._order, self._firsts = sort_into_runs(X)

    def count_certain(self, end: Evaluation, k: int, axes: Floats) -> int:
        """How many categories these runaway axes of component k take to 0 or to 1.

        It is 0 if they do anything else, such as to part a category at some value of a covariate.
        """
        objective, design = self._objective, self._design
        chances = objective.kernels.link(design @ end.point.coefficients[k] + self._offset)
        if len(self._firsts) == 1 and chances.min() < 0.5 < chances.max():
            return 0
        moves = np.linalg.norm(design @ (objective.parametrisation.of_component(k) @ axes), axis=1)
        is_moved = moves > _LEAST_MOVE * moves.max()
        if (np.minimum(chances, 1 - chances)[is_moved] > NEARLY_CERTAIN).any():
            return 0
        limits = (np.sign(chances - 0.5) * is_moved)[self._order]
        low, high = (each.reduceat(limits, self._firsts) for each in (np.minimum, np.maximum))
        return int(np.count_nonzero(low)) if (low == high).all() else 0
