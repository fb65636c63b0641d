"""Starting points, in standardised coordinates."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from ..arrays import Floats
from ..kernels import H2_LINKS
from ..model.mixture import Mixture
from ..moments.fitting import moment_start
from .additions import Additions
from .climbs import Climb, climber_for, guarded
from .drafts import Draft, exchanged, tempered, without
from .effort import Budget
from .maxima import SAME_VALUE, Ends
from .newton import maximise
from .objective import Objective
from .splits import Splits, can_split, splits_of

# In logits. A zero or one class usually holds a small part of the units.
_FIXED_CLASS_HANDICAP = 1.0
# Past these, the third moments cost more than the starts that they would save.
_MOMENT_FEATURES, _MOMENT_ROWS = 60, 500_000
# The rows from which directions are drawn: all those of a sample that has been sorted.
_DRAWN_ROWS = 8000
# The splits that are tried on a best maximum, and the furthest that a half starts from the whole.
_REPAIRS, _LONGEST_SPLIT = 2, 3.0
# With so many responses a unit, half of the fresh starts have all their components close together.
_MANY_TRIALS = 20


def first_starts(
    rounds: Sequence[Objective], index: int, has_smaller: bool, rng: np.random.Generator
) -> Iterator[Mixture]:
    """Those of a round that owe nothing to chance."""
    structure, kernels = rounds[index].structure, rounds[index].kernels
    if structure.n_classes == 1:
        yield _origin(rounds[index])
    elif not (index or has_smaller) and _moments_apply(rounds[-1]):
        data, Z = rounds[:2][-1].sample.few_rows(_MOMENT_ROWS, rng)
        yield Mixture.of(moment_start(Z, data.successes, structure.n_components, kernels, rng))


class Starts:
    """Starts about a single regression. A climb projects them on the constraints.

    Random vectors are mixtures of rows, and are never drawn in the coordinates themselves. So the
    starts follow an affine change of X or a swap of the labels, and the fit does too, even where
    there are several maxima.
    """

    def __init__(self, objective: Objective, rng: np.random.Generator) -> None:
        self._objective, self._structure, self._rng = objective, objective.structure, rng

    @cached_property
    def _pooled(self) -> Floats:
        single = guarded(self._objective.with_structure(self._structure.pooled()))
        (pooled,) = climber_for(single).climb([Climb(_origin(single))], 1.0, 20)
        return tempered(pooled.point.coefficients[0])

    @cached_property
    def _rows(self) -> Floats:
        """Rows (z, 1), negated for failures, by a distance that no coding of the data alters."""
        data, Z = self._objective.sample.few_rows(_DRAWN_ROWS, self._rng)
        signs = np.where(2.0 * data.successes < (1 if data.trials is None else data.trials), -1, 1)
        rows = np.column_stack([Z, np.ones(len(Z))]) * signs[:, None]
        return np.asarray(rows[np.argsort(np.square(Z).sum(axis=1), kind="stable")])

    @cached_property
    def _basis(self) -> Floats:
        basis, triangle = np.linalg.qr(self._rows.T @ self._rng.standard_normal(self._rows.shape))
        return np.asarray(basis * np.sign(triangle.diagonal()) / math.sqrt(len(basis)))

    def stream(self, smaller: Mixture | None, ends: Ends, n_fresh: int) -> Iterator[Mixture]:
        """Without end. Some split a component of the maximum that is ``smaller``, and after
        ``n_fresh`` climbs some change the best of the ``ends`` so far."""
        grown = iter(()) if smaller is None else self._grown(smaller)
        while True:
            yield next(grown, None) or self._fresh()
            is_known = self._structure.n_components > 1 and len(ends.climbs) >= n_fresh
            yield self._reseeded(ends.best.point) if is_known else self._fresh()

    def repairs(self, best: Mixture, is_surplus: bool) -> Iterator[Mixture]:
        """What even many starts can miss: that two components should exchange their terms, or that
        the least needed one should take half of the most varied."""
        kinds, K = self._structure.kinds, self._structure.n_components
        unlike = (pair for pair in combinations(range(K), 2) if kinds[pair[0]] != kinds[pair[1]])
        yield from (exchanged(best, *pair) for pair in unlike)
        if K > 2 and not is_surplus and can_split(self._objective):
            splits = self._splits(best)
            for parent, spare in splits.promising_pairs()[:_REPAIRS]:
                step = self._step(best.coefficients[parent], splits.steps[parent])
                yield Draft.of(best, np.arange(K)).split(parent, spare, step).start(self._structure)

    def added(self, point: Mixture, budget: Budget) -> list[Mixture]:
        """With a small component added, in place of the least needed if there is no room for it."""
        if point.structure == self._structure:
            point = without(point, int(self._splits(point).losses.argmin()))
            base = self._objective.with_structure(point.structure)
            point = maximise(base, point, SAME_VALUE, max_iter=10).point
        return Additions(self._objective, point).starts(self._noise, self._rng, budget)

    def _fresh(self) -> Mixture:
        """Given many responses, the component nearest the single regression takes every unit."""
        structure, rng, data = self._structure, self._rng, self._objective.sample.data
        more = data.n_trials / data.total_weight - 1
        size = 0.1 * 5 ** rng.random() if rng.random() < more / (more + _MANY_TRIALS) else None
        coefficients = [self._component(size) for _ in range(structure.n_components)]
        logits = np.zeros((structure.n_classes, structure.n_membership + 1))
        logits[:, -1] = rng.normal(0, 0.3, structure.n_classes)
        logits[structure.n_components :, -1] -= _FIXED_CLASS_HANDICAP
        if structure.n_membership and rng.random() < 0.5:
            logits[:, :-1] = rng.normal(0, 1, logits[:, :-1].shape)
        return Mixture.from_logits(structure, logits, np.array(coefficients))

    def _reseeded(self, best: Mixture) -> Mixture:
        """``best`` with one component, likelier a light one, drawn afresh or put to use as half of
        another. A local maximum often wastes one component while another covers two populations."""
        rng, structure, K = self._rng, self._structure, self._structure.n_components
        draft = Draft.of(best, structure.order_by(best.weights[:K]))
        spare = self._choose(1 / (draft.weights[:K] + 0.03))
        if rng.random() < 0.5:
            draft.coefficients[spare], draft.slopes[spare] = self._component(), 0
            draft.weights[spare] = rng.uniform(0.1, 1) / K
        else:
            parent = self._choose(np.where(np.arange(K) == spare, 0, draft.weights[:K]))
            draft.split(parent, spare, self._step(draft.coefficients[parent]))
        return draft.start(structure)

    def _grown(self, smaller: Mixture) -> Iterator[Mixture]:
        """With each component split in turn: first the most varied, or else the heaviest."""
        n_old, K = len(smaller.coefficients), self._structure.n_components
        steps, merits = np.zeros_like(smaller.coefficients), smaller.weights[:n_old]
        if can_split(self._objective):
            steps, merits, _ = self._splits(smaller)
        for parent in np.argsort(-merits).tolist():
            draft = Draft.of(smaller, np.append(np.arange(n_old), [parent] * (K - n_old)))
            draft.weights[n_old:K] = 0
            for spare in range(n_old, K):
                step = self._step(draft.coefficients[parent], steps[parent] * (spare == n_old))
                draft.split(parent, spare, step)
            yield draft.start(self._structure)

    def _splits(self, point: Mixture) -> Splits:
        directions = np.tile(self._noise(), (len(point.coefficients), 1))
        return splits_of(self._objective.with_structure(point.structure), point, directions)

    def _step(self, parent: Floats, known: Floats | None = None) -> Floats:
        """From a component to either half of it: at random, unless the data show where."""
        if known is not None and known.any():
            return tempered(known, _LONGEST_SPLIT)
        return self._rng.uniform(0.2, 0.7) * math.hypot(1, *tempered(parent)) * self._noise()

    def _component(self, size: float | None = None) -> Floats:
        rng, rows = self._rng, self._rows
        change = (size or 0.4 * 10 ** rng.random()) * self._noise()
        if not size and len(change) > 1 and rng.random() < 0.3:
            # Pivot about an observed row: with skewed covariates, most rows lie far from the mean.
            row = rows[rng.integers(len(rows))]
            change *= 2
            change[-1] -= change @ row * row[-1]
        return self._pooled + change

    def _noise(self) -> Floats:
        """Normal, alike in all directions, and of length about 1."""
        return self._basis @ self._rng.standard_normal(len(self._basis))

    def _choose(self, odds: Floats) -> int:
        """Ten times as quick as ``Generator.choice``, which would be most of a start's cost."""
        bounds = odds.cumsum()
        return int(bounds[:-1].searchsorted(self._rng.random() * bounds[-1], "right"))


def _moments_apply(objective: Objective) -> bool:
    structure, data = objective.structure, objective.sample.data
    fits = structure.n_components <= data.n_features <= _MOMENT_FEATURES and structure.is_plain
    fits &= objective.kernels.name in H2_LINKS and data.n_rows >= 10 * structure.n_free
    return fits and data.trials is None and not data.is_coded


def _origin(objective: Objective) -> Mixture:
    return objective.parametrisation.point(np.zeros(objective.parametrisation.n_free))
