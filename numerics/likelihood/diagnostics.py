"""Naming what is wrong with a maximum, and which standard errors that voids."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..errors import (
    BinmixWarning,
    BoundaryWarning,
    DuplicateComponentsWarning,
    FewerComponentsWarning,
    SeparationWarning,
    VanishingWeightWarning,
)
from ..model.standardisation import Standardisation
from .boundary import Categories
from .redundancy import Reduction, Redundancy
from .separation import membership_runaway_axes, own_runaways, shared_runaway_axes

# In units: a class with less than this holds nobody, and with far less all its axes are loose.
_EMPTY, _WEIGHTLESS = 0.5, 0.01
# A class this light vanishes if it is also within two standard errors of nothing.
_LIGHT = 0.01


@dataclass
class Findings:
    """Warnings that components are to spare, and that coefficients run away; the classes (from 0)
    left without any error; and the axes along which anything runs away."""

    surplus: list[BinmixWarning] = field(default_factory=list)
    runaways: list[SeparationWarning] = field(default_factory=list)
    void: set[int] = field(default_factory=set)
    runaway_axes: list[Floats] = field(default_factory=list)

    @property
    def is_separated(self) -> bool:
        """Whether anything runs away, other than to an ordinary maximum on the boundary."""
        return not all(isinstance(warning, BoundaryWarning) for warning in self.runaways)

    def add_separation(self, axes: Floats, cause: str) -> None:
        if axes.size:
            self.runaway_axes.append(axes)
            self.runaways.append(
                SeparationWarning(
                    f"separation in {cause} run away and have no standard errors; "
                    'penalty="auto" (--penalty auto) keeps them finite'
                )
            )


def examine_components(redundancy: Redundancy, standardisation: Standardisation) -> Findings:
    found, objective = Findings(), redundancy.objective
    units = redundancy.weights * objective.sample.data.total_weight
    empty = np.flatnonzero(units < _EMPTY).tolist()
    for members, reduction in redundancy.duplicates(empty).items():
        found.void.update(members)
        found.surplus.append(_duplicates(members, reduction))
    for k, label in enumerate(objective.structure.class_labels):
        if k in empty or (k not in found.void and _is_negligible(redundancy, k)):
            found.void.add(k)
            found.surplus.append(_vanishing(label, redundancy.weights[k]))
    _find_runaways(found, redundancy, standardisation, units >= _WEIGHTLESS)
    is_explained = min(found.void, default=np.inf) < objective.structure.n_components
    if not is_explained and (smaller := redundancy.one_fewer(found.is_separated)):
        found.surplus.insert(0, _fewer(objective.structure.n_components, smaller))
    return found


def _is_negligible(redundancy: Redundancy, k: int) -> bool:
    """A light component can be needed all the same, by a few units that fit no other."""
    if redundancy.weights[k] >= _LIGHT or redundancy.weight_statistics[k] >= 4:
        return False
    n_components = redundancy.objective.structure.n_components
    return k >= n_components or n_components == 1 or redundancy.dropping(k).is_slight()


def _find_runaways(
    found: Findings,
    redundancy: Redundancy,
    standardisation: Standardisation,
    has_weight: NDArray[np.bool_],
) -> None:
    objective, end = redundancy.objective, redundancy.end
    structure, categories, certain = objective.structure, None, dict[int, int]()
    # With one class, or one response a unit, nothing but the runaway itself supports a 0 or a 1.
    has_latent_classes = structure.n_classes > 1 and not objective.sample.data.is_single_binary
    examined = np.flatnonzero(has_weight[: structure.n_components]).tolist()
    for k, (axes, with_steps) in zip(examined, own_runaways(objective, end, examined), strict=True):
        if has_latent_classes and axes.size:
            categories = categories or Categories(objective, standardisation)
            if count := categories.count_certain(end, k, axes):
                certain[k] = count
                found.runaway_axes.append(axes)
                continue
        found.add_separation(
            with_steps,
            f"component {k + 1}: it predicts some responses with certainty, so some coefficients",
        )
    if structure.common_columns:
        present = [k for k in range(structure.n_components) if k not in found.void]
        found.add_separation(
            shared_runaway_axes(objective, end, present),
            "the shared terms: they predict some responses with certainty, so some coefficients",
        )
    if has_weight.all():
        found.add_separation(
            membership_runaway_axes(objective, end),
            "the membership model: its covariates rule out a class for some units, so some of its "
            "coefficients",
        )
    if certain:
        found.runaways.append(_boundary(certain))


def _boundary(certain: dict[int, int]) -> BoundaryWarning:
    counts = _joined([f"{count} in component {k + 1}" for k, count in certain.items()])
    return BoundaryWarning(
        f"the maximum is on the boundary: some probabilities are 0 or 1 ({counts}). That is "
        "ordinary in latent class models. The coefficients that involve them are infinite or "
        "arbitrary, and have no standard errors; the other probabilities keep theirs, so read the "
        'fit by its probabilities. For finite coefficients, use penalty="auto" (--penalty auto)'
    )


def _fewer(n_components: int, reduction: Reduction) -> FewerComponentsWarning:
    fewer = "1 component fits" if n_components == 2 else f"{n_components - 1} components fit"
    nearly = "nearly " * (reduction.loss > reduction.n_saved)  # AIC then prefers the larger model
    return FewerComponentsWarning(
        f"{fewer} {nearly}as well as {n_components}: the smaller model loses only "
        f"{reduction.loss:.2f} in log-likelihood and saves {reduction.n_saved} parameter(s). So "
        "the estimates and their standard errors are unreliable; fit fewer components, or compare "
        "a range of them"
    )


def _duplicates(members: Sequence[int], reduction: Reduction) -> DuplicateComponentsWarning:
    return DuplicateComponentsWarning(
        f"components {_joined([str(k + 1) for k in members])} are duplicates, and one fits as well "
        f"in their place (it loses {reduction.loss:.2f} in log-likelihood), so they have no "
        "standard errors; fit fewer components"
    )


def _vanishing(label: int | str, weight: float) -> VanishingWeightWarning:
    if isinstance(label, str):
        return VanishingWeightWarning(
            f"the {label} class has a vanishing weight ({weight:.2g}), which has no standard "
            "error; leave the class out"
        )
    return VanishingWeightWarning(
        f"component {label} has a vanishing weight ({weight:.2g}), so its coefficients mean "
        "nothing and have no standard errors; fit fewer components"
    )


def _joined(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
