"""Which component covers two populations, along what direction, and which could be spared.

Where each unit has many responses, classes lie far apart, and a climb seldom finds a small one that
its start did not. But the units' scores in the component that holds it then vary more than the
information allows, and most of all along the line between its two populations.

References
----------
Ueda, Nakano, Ghahramani and Hinton (2000), SMEM algorithm for mixture models, Neural Comput. 12,
2109-2128.
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..model.mixture import Mixture
from .objective import Objective
from .sums import Block, class_log_weights, link_terms, mix

# Of the power method. A direction that matters stands far out, and is found in two or three.
_TURNS = 6
_TINY = 1e-100


class Splits(NamedTuple):
    """For each component: the step from it to either half, roughly what that split would gain in
    log-likelihood, and what dropping the component would lose before the others move."""

    steps: Floats
    gains: Floats
    losses: Floats

    def promising_pairs(self) -> list[tuple[int, int]]:
        """A component to split and one to give up for it, the best bargain first."""
        pairs = permutations(range(len(self.gains)), 2)
        return sorted(pairs, key=lambda pair: self.losses[pair[1]] / (1 + self.gains[pair[0]]))


def can_split(objective: Objective) -> bool:
    """A single response cannot vary more than its mean implies."""
    return objective.sample.blocks is not None and not objective.sample.data.is_single_binary


def splits_of(objective: Objective, point: Mixture, directions: Floats) -> Splits:
    """The search for each component's direction starts from its row of ``directions``."""
    sample, structure, K = objective.sample, objective.structure, len(point.coefficients)
    blocks = [_Scores(block, objective, point) for block in sample.blocks or ()]
    layout = objective.parametrisation
    # A split leaves the shared terms as they are.
    own = [layout.of_component(k)[:, layout.own_parameters(k)] for k in range(K)]
    for _ in range(_TURNS):
        images = np.sum([each.times_products(directions) for each in blocks], axis=0)
        images = images if sample.turn is None else images @ sample.turn
        if structure.is_constrained:
            images = np.array([Q @ (row @ Q) for Q, row in zip(own, images, strict=True)])
        directions = images / (np.linalg.norm(images, axis=1, keepdims=True) + _TINY)
    sums = np.sum([each.along(directions) for each in blocks], axis=0)
    sizes, squares, information = np.maximum(sums[:3], _TINY)
    # Coefficients that vary by τ² among units give a score the variance I + I²τ².
    ratios = np.maximum(squares / information, 1)
    lengths = np.sqrt((ratios - 1) * sizes / information)
    rest = np.log(np.maximum(1 - sizes / sample.data.total_weight, _TINY))
    return Splits(
        directions * lengths[:, None],
        sizes * (ratios - 1 - np.log(ratios)) / 2,
        sums[3] + sample.data.total_weight * rest,
    )


class _Scores:
    """Those of a block's units in each component's coefficients, were their class known."""

    def __init__(self, block: Block, objective: Objective, point: Mixture) -> None:
        density, self._slope, self._bend = link_terms(block, objective.kernels, point.coefficients)
        log_weights = class_log_weights(point.logits, block.membership)
        fixed = point.structure.zero_class, point.structure.one_class
        self._block, self._shares = block, mix(block, log_weights, density, *fixed)[1]
        self._counts = self._shares[: len(self._slope)] * block.counts

    def times_products(self, directions: Floats) -> Floats:
        """Σ share · s sᵀ times each direction."""
        block = self._block
        scores = block.by_unit(self._slope * block.along(directions))
        return block.to_coefficients(self._slope * block.by_row(self._counts * scores))

    def along(self, directions: Floats) -> Floats:
        """The sums of the shares, of the squared scores and the information along the directions,
        and of -log(1 - share)."""
        block, counts, moves = self._block, self._counts, self._block.along(directions)
        others = (1 - np.eye(len(counts), len(self._shares))) @ self._shares
        terms = [
            counts,
            counts * block.by_unit(self._slope * moves) ** 2,
            counts * block.by_unit(-self._bend * moves**2),
            -block.counts * np.log(others + _TINY),
        ]
        return np.asarray(np.sum(terms, axis=2))
