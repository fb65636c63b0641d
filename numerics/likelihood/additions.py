"""Finding a small component to add to a mixture, while the other classes are held as they are.

Each unit's likelihood under the held classes is then one number, and few units can gain from the
addition. So a climb costs about a fiftieth of the whole mixture's, and many can be tried. They find
a rare population, and also the chance maxima that are highest where a component is to spare.

References
----------
Verbeek, Vlassis and Kröse (2003), Efficient greedy learning of Gaussian mixture models, Neural
Comput. 15, 469-485.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..model.mixture import Mixture
from ..model.structure import Structure
from .climbs import Climb
from .drafts import tempered
from .effort import Budget
from .newton import maximise
from .objective import Objective, memberships_at, unit_log_likelihoods_at
from .sample import Sample


class _Leg(NamedTuple):
    """A part of a climb. It sees ``widening`` times the units that hold most of its weight."""

    max_iter: int
    tolerance: float
    widening: int
    most_rows: float


# Only the best candidates take the last.
_LEGS, _LAST_LEG = (_Leg(6, 0.1, 1, 8e3), _Leg(40, 0.1, 2, 4e3)), _Leg(40, 1e-5, 2, 2e4)
_MOST_OF_THE_WEIGHT, _FEWEST_UNITS = 0.99, 100
# So many candidates share each pass over all the units. The first is nearly flat, which draws
# the units that no component explains. The others are steeper copies of a component.
_BATCH, _LONGEST_PARENT = 8, 5.0
# A candidate begins with the weight of so many units.
_FIRST_UNITS = 15.0
# The log-likelihood held for a unit that stands for all those left out: nothing can take it.
_UNRIVALLED = 40.0


def can_add(objective: Objective, smaller: Mixture | None) -> bool:
    """A single response is too like every component for any unit to be left out."""
    data, structure = objective.sample.data, objective.structure
    is_next = smaller is None or len(smaller.coefficients) + 1 == structure.n_components
    is_free = structure.n_components > 1 and is_next and not structure.is_constrained
    is_dense = objective.sample.blocks is not None and not data.is_coded
    return is_free and is_dense and not data.is_single_binary


class Additions:
    """To ``base``, which has one component fewer than ``objective``."""

    def __init__(self, objective: Objective, base: Mixture) -> None:
        self._structure, self._base, sample = objective.structure, base, objective.sample
        self._held = unit_log_likelihoods_at(sample, objective.kernels, base)
        self._data = replace(sample.data, membership=None)
        self._counts = np.ones(sample.data.n_units)
        if sample.data.unit_weights is not None:
            self._counts = sample.data.unit_weights
        pair = Structure(1, self._structure.n_features, zero_class=True)
        self._pair = replace(objective.with_structure(pair), sample=_holding(sample, self._held))

    def starts(
        self, noise: Callable[[], Floats], rng: np.random.Generator, budget: Budget
    ) -> list[Mixture]:
        """The budget's fewest, which are the best of the candidates that it pays for."""
        ends, parents = list[Climb](), self._base.coefficients
        weight = min(_FIRST_UNITS / self._data.total_weight, 0.2)
        pair = partial(Mixture.from_logits, self._pair.structure, np.log([[weight], [1 - weight]]))
        while len(ends) < budget.most and sum(each.work for each in ends) < budget.work:
            steepness = rng.uniform(2, 4, _BATCH) * (np.arange(_BATCH) > 0)
            climbs = [
                Climb(
                    pair(
                        factor * tempered(parent, _LONGEST_PARENT)
                        + 3.5 ** rng.random() * noise()[None]
                    )
                )
                for factor, parent in zip(steepness, rng.choice(parents, _BATCH), strict=True)
            ]
            ends += reduce(self._taken_on, _LEGS, climbs)
        best = self._taken_on(_highest(ends, 2 * budget.fewest), _LAST_LEG)
        return [self._joined(each.point) for each in _highest(best, budget.fewest)]

    def _taken_on(self, climbs: list[Climb], leg: _Leg) -> list[Climb]:
        pairs = zip(climbs, self._shares([each.point for each in climbs]), strict=True)
        return [self._climb(*pair, leg) for pair in pairs]

    def _shares(self, points: Sequence[Mixture]) -> Floats:
        """Each candidate's share of each unit, were it the only one."""
        structure = replace(self._pair.structure, n_components=len(points))
        logits = np.vstack([*(each.logits[0] - each.logits[1] for each in points), [0.0]])
        together = Mixture.from_logits(
            structure, logits, np.vstack([each.coefficients for each in points])
        )
        *own, held = memberships_at(self._pair.sample, self._pair.kernels, together).T
        return np.array([each / (each + held) for each in own])

    def _climb(self, start: Climb, shares: Floats, leg: _Leg) -> Climb:
        """Its value is the gain on the base."""
        order = np.argsort(-shares)
        sums = np.cumsum((shares * self._counts)[order])
        count = leg.widening * int(sums.searchsorted(_MOST_OF_THE_WEIGHT * sums[-1]))
        count = max(min(count, int(leg.most_rows * len(order) / self._data.n_rows)), _FEWEST_UNITS)
        units = np.append(np.sort(order[:count]), 0)
        part, counts, held = self._data.take(units), self._counts[units], self._held[units]
        counts[-1], held[-1] = self._counts[order[count:]].sum(), _UNRIVALLED
        part = replace(part, weights=np.repeat(counts, part.unit_sizes))
        sample = _holding(Sample(part, self._pair.sample.standardisation), held)
        objective = replace(self._pair, sample=sample)
        done = maximise(objective, start.point, leg.tolerance, leg.max_iter)
        work = start.work + self._pair.gradient_work + done.n_iter * objective.step_work
        return Climb(done.point, float(np.fmax(done.value - counts @ held, -np.inf)), work=work)

    def _joined(self, pair: Mixture) -> Mixture:
        """With membership covariates, the new class follows the heaviest."""
        base, last = self._base, self._structure.n_components - 1
        parent = int(base.weights[:last].argmax())
        logits = np.insert(base.logits, last, base.logits[parent], axis=0)
        logits[last, -1] += pair.logits[0, 0] - pair.logits[1, 0] - base.log_weights[parent]
        coefficients = np.vstack([base.coefficients, pair.coefficients])
        return Mixture.from_logits(self._structure, logits, coefficients)


def _highest(climbs: list[Climb], count: int) -> list[Climb]:
    distinct = {round(each.value, 1): each for each in climbs}
    return [distinct[value] for value in sorted(distinct, reverse=True)[:count]]


def _holding(sample: Sample, held: Floats) -> Sample:
    holding, blocks = copy(sample), sample.blocks or []
    parts = np.split(held, np.cumsum([block.n_units for block in blocks])[:-1])
    pairs = zip(blocks, parts, strict=True)
    holding.blocks = [replace(block, held=part, membership=None) for block, part in pairs]
    return holding
