"""Finding the directions in which coefficients run away."""

from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from .newton import exceeds
from .objective import Evaluation, Objective, at_point
from .sums import Block, block_memberships, class_log_weights

# A probability this near 0 or 1 counts as reached; the second bound marks a step's flat parts.
_CERTAIN = 1e-4
NEARLY_CERTAIN = 0.01
# The curvature, for a move of 1 in a predictor, below which nothing holds a direction.
_LOOSE = 1e-5
# Where a link stands at its limits.
_FAR = np.array([1e30])
# A smaller share of a unit adds nothing that any test here could see.
_NO_SHARE = 1e-40


@dataclass(frozen=True, eq=False)
class _Survey:
    """Along each axis: the largest squared move of a row's predictor, and the information in the
    component's rows, all and those not predicted with certainty. Then counts of rows."""

    largest_move: Floats
    information: Floats
    open_information: Floats
    n_certain: int
    n_nearly_certain: int
    n_rows: int

    def __add__(self, other: "_Survey") -> "_Survey":
        return _Survey(
            np.maximum(self.largest_move, other.largest_move),
            self.information + other.information,
            self.open_information + other.open_information,
            self.n_certain + other.n_certain,
            self.n_nearly_certain + other.n_nearly_certain,
            self.n_rows + other.n_rows,
        )

    @classmethod
    def of(cls, moves: Floats, weights: Floats, doubt: Floats, counts: Any = 1) -> "_Survey":
        """From each row's squared moves, Fisher weight, smaller probability and count."""
        return cls(
            moves.max(axis=1),
            moves @ weights,
            moves @ (weights * (doubt >= _CERTAIN)),
            int(np.sum(counts * (doubt < _CERTAIN))),
            int(np.sum(counts * (doubt < NEARLY_CERTAIN))),
            int(np.sum(counts * np.ones(len(doubt)))),
        )

    def loose(self, curvatures: Floats) -> Any:
        # Moving even the most affected row's predictor by 1 costs nothing...
        loose = (curvatures < _LOOSE * self.largest_move) & (self.n_certain > 0)
        # ...and that row is not merely an outlier, beside ordinary rows that do fix the axis.
        return loose & (self.open_information < self.information / 2 + 1e-20 * self.largest_move)


class Runaway(NamedTuple):
    """Axes as columns: those where probabilities have reached 0 or 1 and nothing holds the
    coefficients; and the same, or all if the coefficients make a steep step on a few rows."""

    loose: Floats
    with_steps: Floats


def own_runaways(objective: Objective, end: Evaluation, components: list[int]) -> list[Runaway]:
    """Among the coefficients that are each component's own."""
    own = objective.parametrisation.own_parameters
    return _runaways(objective, end, [([k], own(k)) for k in components])


def shared_runaway_axes(objective: Objective, end: Evaluation, components: list[int]) -> Floats:
    """The same for the shared coefficients together with these components' own."""
    parametrisation = objective.parametrisation
    n_shared = len(objective.structure.common_columns)
    shared = np.arange(parametrisation.n_free - n_shared, parametrisation.n_free)
    chosen = np.concatenate([*map(parametrisation.own_parameters, components), shared])
    ((_, axes),) = _runaways(objective, end, [([*range(objective.structure.n_components)], chosen)])
    return axes[:, np.linalg.norm(axes[shared], axis=0) > 1e-3]


def membership_runaway_axes(objective: Objective, end: Evaluation) -> Floats:
    """The same for the logits: the membership covariates rule out a class for some units."""
    parametrisation, data = objective.parametrisation, objective.sample.data
    chosen, logits = np.arange(parametrisation.n_logits), end.point.logits
    curvatures, axes = _principal_axes(end, chosen)
    design = data.membership_design()
    if objective.ridge or design is None or not curvatures.min(initial=1) < 1:
        return axes[:, :0]
    weights = np.exp(class_log_weights(logits, design))
    maps = (parametrisation.A[: logits.size] @ axes).reshape(*logits.shape, -1)
    surveys = [
        _Survey.of(
            np.square(to_class.T @ design), weight * (1 - weight), np.minimum(weight, 1 - weight)
        )
        for to_class, weight in zip(maps, weights, strict=True)
    ]
    survey = sum(surveys[1:], surveys[0])
    is_step = survey.n_nearly_certain > 0.9 * survey.n_rows
    loose = (curvatures < _LOOSE * survey.largest_move) & (survey.n_certain > 0)
    return np.asarray(axes[:, loose | (is_step and _may_double(end, chosen, logits))])


def _runaways(
    objective: Objective, end: Evaluation, questions: list[tuple[list[int], Integers]]
) -> list[Runaway]:
    """Each question is some components and the free parameters to examine. One pass serves all."""
    found = [Runaway(*np.zeros((2, len(end.free), 0)))] * len(questions)
    spectra = {
        i: _principal_axes(end, chosen)
        for i, (_, chosen) in enumerate(questions)
        if not (objective.ridge or exceeds(end.information[np.ix_(chosen, chosen)], 1.0))
    }
    if not spectra:
        return found
    of_component = objective.parametrisation.of_component
    maps = [(i, k, of_component(k) @ spectra[i][1]) for i in spectra for k in questions[i][0]]
    parts = objective.sample.sum(at_point(partial(_surveys, maps), objective.kernels, end.point))
    for i, (curvatures, axes) in spectra.items():
        survey, (components, chosen) = reduce(add, (s for j, s in parts if j == i)), questions[i]
        is_step = survey.n_nearly_certain > 0.9 * survey.n_rows
        is_step = is_step and _may_double(end, chosen, end.point.coefficients[components])
        is_loose = survey.loose(curvatures)
        found[i] = Runaway(axes[:, is_loose], axes[:, is_loose | is_step])
    return found


def _principal_axes(end: Evaluation, chosen: Integers) -> tuple[Floats, Floats]:
    curvatures, axes = np.linalg.eigh(end.information[np.ix_(chosen, chosen)])
    return curvatures, np.eye(len(end.free))[:, chosen] @ axes


def _may_double(end: Evaluation, chosen: Integers, rows: Floats) -> bool:
    """A steep step resting on a few rows: doubling it would cost less than 2 in log-likelihood."""
    free, information = end.free[chosen], end.information[np.ix_(chosen, chosen)]
    return bool(np.linalg.norm(rows[:, :-1]) > 10 and free @ information @ free < 4)


def _surveys(
    maps: list[tuple[int, int, Floats]], block: Block, **model: Any
) -> list[tuple[int, _Survey]]:
    """For each question, each of its components, and the map from its axes to that component."""
    kernels, predictors = model["kernels"], block.predictors(model["coefficients"])
    shares, n_rows = block_memberships(block, **model)[1], block.by_row(np.ones(block.n_units))
    # A link with asymptotes is as certain as it can be once it has reached them.
    floor, gap, surveys = kernels.link(-_FAR), kernels.link_complement(_FAR), []
    for question, k, axes in maps:
        z, weights = predictors[k], block.by_row(shares[k] * (shares[k] > _NO_SHARE))
        doubt = np.minimum(kernels.link(z) - floor, kernels.link_complement(z) - gap)
        # Fisher's weight g'² / (g (1 - g)) is minus the product of the two logarithms' slopes.
        z = z[rows := np.flatnonzero(weights)]
        weights[rows] *= -kernels.log_link_terms(z)[1] * kernels.log_complement_terms(z)[1]
        moves = np.square(block.along(axes.T))
        surveys.append((question, _Survey.of(moves, weights, doubt, n_rows)))
    return surveys
