"""How many starts a round of the search gets, and when their results are convincing.

This is the whole policy. *Work* counts multiplications by a formula in the data's shape, never by
a clock, so a seed gives the same search on every machine and back end. A core does some 1e10 a
second.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .climbs import Climb
from .latent_classes import has_latent_classes
from .maxima import NEAR_VALUE, Ends
from .objective import Objective


class Budget(NamedTuple):
    """Starts are tried until their work passes ``work``, within these numbers of them."""

    work: float = 0
    fewest: int = 0
    most: int = 0


class Effort(NamedTuple):
    """What a round spends: always; while its best maximum is not settled, and few starts reach it;
    while it is still not, on unguarded starts; while they keep finding new maxima; while only one
    has reached the best value; and at last on ``additions``, unless it is settled."""

    always: Budget = Budget()
    undecided: Budget = Budget()
    unsettled: Budget = Budget()
    rugged: Budget = Budget()
    unconfirmed: Budget = Budget()
    additions: Budget = Budget()
    is_hurried: bool = False


_IN_DOUBT, _ALONE, _ADDITIONS = Budget(2e10, 8, 200), Budget(5e10, 0, 300), Budget(5e9, 3, 104)
ONE_CLASS = Effort(Budget(0, 1, 1), Budget(0, 4, 4))  # only an unusual link has a second maximum
FIRST_SUBSAMPLE = Effort(Budget(2e8, 4, 16), Budget(3e9, 8, 32))
MANY_UNITS = Effort(Budget(1e8, 4, 100), _IN_DOUBT, Budget(), Budget(), _ALONE, _ADDITIONS)
# With single responses, a small class may draw one unguarded start in ten, and no guarded one.
MANY_RESPONSES = MANY_UNITS._replace(always=Budget(3e8, 4, 100), unsettled=Budget(6e9, 0, 60))
CROWDED = MANY_RESPONSES._replace(always=Budget(3e9, 4, 60))
LATER_ROUND = Effort(Budget(6e8, 0, 100), Budget(2e10, 0, 200), additions=_ADDITIONS)
# A small sample often has many maxima, some at the edge. EM heads there from every start.
_RUGGED, _UTMOST, _FEW_ADDITIONS = Budget(1e11, 0, 150), Budget(1e11, 0, 300), Budget(5e9, 3, 32)
FEW_UNITS = Effort(Budget(4e9, 4, 100), _IN_DOUBT, Budget(), _RUGGED, _UTMOST, _FEW_ADDITIONS)
FEW_UNITS_BY_EM = Effort(Budget(4e9, 4, 32), _IN_DOUBT, Budget(), _UTMOST, _UTMOST)
# For a K that clearly loses by BIC to K - 1, as far as the search has gone; and if K - 1 lost too.
SURPLUS = Effort(Budget(3e8, 4, 16), Budget(2e10, 4, 32), additions=_ADDITIONS)
FAR_SURPLUS = Effort(Budget(3e8, 1, 16), Budget(1e9, 1, 32))
# With so many responses a unit, additions find what such a K gains. Climbs need only show its loss.
_LONG_UNITS = 7
LONG_SURPLUS = Effort(Budget(3e8, 1, 16), Budget(3e9, 1, 32), additions=_ADDITIONS, is_hurried=True)
LONG_FAR_SURPLUS = Effort(additions=Budget(1e9, 1, 8), is_hurried=True)

# What a start is charged for being drawn and compared.
_START_WORK = 5e6
# Starts are drawn in batches of about this work a step, whatever the number of threads.
_BATCH_WORK, _LARGEST_BATCH = 2.5e7, 16
# The starts that must agree on a well determined maximum, and on any other.
_AGREEING_STARTS, _CONSENSUS = 3, 10
# A best maximum that draws this share of the starts leaves only small basins unseen.
_DOMINANT = 0.8
# A sample is small with fewer independent units than these, unless it has as many rows.
_FEW_UNITS, _FEW_ROWS = 2000, 20_000
# On fewer than these, a subsample's highest maximum is often not that of all rows.
_FEWEST_ROWS, _ROWS_A_PARAMETER, _UNITS_A_PARAMETER, _UNITS_A_CLASS = 4000, 250, 20, 300
# One round's maximum is then still within a few Newton steps of the next one's.
_LARGEST_GROWTH = 12


def is_small(objective: Objective) -> bool:
    return objective.sample.data.n_units < _FEW_UNITS and objective.sample.data.n_rows < _FEW_ROWS


def is_crowded(objective: Objective) -> bool:
    """With K > d, mixtures that are far apart can have nearly the same law."""
    return objective.structure.n_components > max(1, objective.structure.n_features)


def subsample_sizes(objective: Objective) -> list[int]:
    data, structure = objective.sample.data, objective.structure
    n_units = min(_UNITS_A_PARAMETER * structure.n_free, _UNITS_A_CLASS * structure.n_classes)
    n_rows = max(_FEWEST_ROWS, _ROWS_A_PARAMETER * structure.n_free)
    if data.n_rows <= 2 * (first := max(n_rows, n_units * data.n_rows // data.n_units)):
        return []
    count = math.ceil(math.log(data.n_rows / first, _LARGEST_GROWTH))
    return [round(size) for size in np.geomspace(first, data.n_rows, count, endpoint=False)]


def effort_for(whole: Objective, index: int, is_last: bool, n_surplus: int, adds: bool) -> Effort:
    """For the round of this ``index``, which ``adds`` components if the model allows it."""
    if whole.structure.n_classes == 1:
        return Effort() if index else ONE_CLASS
    if not (index or is_last):
        return FIRST_SUBSAMPLE
    data = whole.sample.data
    if n_surplus and adds and data.n_trials >= _LONG_UNITS * data.total_weight:
        return LONG_FAR_SURPLUS if n_surplus > 1 else LONG_SURPLUS
    if n_surplus:
        return FAR_SURPLUS if n_surplus > 1 else SURPLUS
    if index > 1:
        return LATER_ROUND
    if is_small(whole):
        return FEW_UNITS_BY_EM if has_latent_classes(whole) else FEW_UNITS
    if data.is_single_binary:
        return CROWDED if is_crowded(whole) else MANY_RESPONSES
    return MANY_UNITS


@dataclass(eq=False, kw_only=True)
class Tally(Ends):
    """One round's results."""

    is_determined: Callable[[Climb], bool]

    def is_settled(self) -> bool:
        needed = _AGREEING_STARTS if self.best.point.structure.n_classes > 1 else 1
        return self.summits[0].count >= needed and self.is_determined(self.best)

    def is_rugged(self) -> bool:
        """Whether half a maximum or more is expected to be still unseen, and none dominates.

        After n starts have found w maxima, w(n - 1)/(n - w - 2) are expected in all (Boender and
        Rinnooy Kan). A ridge counts as one.
        """
        w = 1 + int(np.sum(np.diff([each.climb.value for each in self.summits]) < -NEAR_VALUE))
        n = len(self.climbs)
        return w * (n - 1) >= (w + 0.5) * (n - w - 2) and self.n_as_high < _DOMINANT * n

    def next_budget(self, effort: Effort) -> Budget | None:
        """The one that pays for more starts, if any does."""
        work, tried = sum(each.work + _START_WORK for each in self.climbs), self.tried
        needs: list[Callable[[], bool]] = [
            lambda: True,
            lambda: self.n_as_high < _CONSENSUS and not self.is_settled(),
            lambda: not self.is_settled(),
            self.is_rugged,
            lambda: self.n_as_high < 2,
        ]
        for each, is_needed in zip(effort[:5], needs, strict=True):
            if (tried < each.fewest or (tried < each.most and work < each.work)) and is_needed():
                return each
        return None

    def next_batch(self, budget: Budget, step_work: float) -> int:
        size = min(max(int(_BATCH_WORK / step_work), 2), _LARGEST_BATCH)
        is_dear = size < _LARGEST_BATCH and self.tried < budget.fewest
        return min(size, (budget.fewest if is_dear else budget.most) - self.tried)
