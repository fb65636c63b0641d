"""Fitting a mixture together with its link.

The estimate is judged under its link as any other is, and the link's uncertainty is then added.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Floats, Progress
from ..data.observations import Observations
from ..errors import LinkShapeWarning, SecondMaximumWarning
from ..kernels import ESTIMATED, Kernels, load_kernels
from ..model.mixture import Mixture
from ..model.parameters import matching_order
from ..model.results import Determined, Estimate, LinkFit, Maximum, Ridge, disputed
from ..model.structure import Structure
from ..spline_link import N_COEFFICIENTS, SplineLink
from .coordinates import Names
from .exchanges import promising_exchanges
from .fitting import LikelihoodOptions, LikelihoodProblem
from .link_identification import (
    Design,
    has_free_gap,
    open_shapes,
    with_link_doubts,
    with_tail_doubts,
    without_errors,
)
from .link_objective import LinkFamily
from .link_residuals import misses_the_data
from .link_search import LinkSearch, family_for
from .objective import Evaluation, Objective
from .parallel_slopes import are_clearly_apart, may_be_parallel
from .predictor_law import PredictorLaw, covered_intervals
from .search import Found, Search
from .second_maxima import AS_GOOD
from .smoothness import JointClimb
from .uncertainty import Curvature

# Of a 95% interval, in standard errors.
_HALF_WIDTH = 1.96
_TOO_STIFF = (
    "the estimated link cannot follow the data, which bend more sharply than its spline or do not "
    "always rise. Any further class may only make up for that, and there are no standard errors; "
    "give the link as an expression, or change the formula"
)


def problem_for(
    data: Observations,
    kernels: Kernels,
    names: Names = None,
    membership_names: Names = None,
    *,
    constrained: bool = False,
) -> LikelihoodProblem:
    """For a link of either kind."""
    if kernels.name != ESTIMATED:
        return LikelihoodProblem(data, kernels, names, membership_names, constrained=constrained)
    logit = load_kernels("logit")
    return LinkProblem(data, logit, names, membership_names, constrained=constrained)


class _Judgement(NamedTuple):
    """What was concluded of the link with one K, and may still bind the next."""

    least_df: float = 0.0
    is_too_stiff: bool = False


class _Searched(NamedTuple):
    """The end of one search, on which the next builds."""

    climb: JointClimb
    rivals: list[JointClimb]
    found: Found
    judgement: _Judgement

    @property
    def as_smaller(self) -> Found:
        """The next K compares itself with this one, which must then bring its own link."""
        at = self.found.best.end
        end = _UnderLink(
            at.parametrisation, at.free, at.value, at.gradient, at.information, self.climb.link
        )
        return replace(self.found, maxima=(replace(self.found.best, end=end),))


@dataclass(frozen=True, eq=False)
class _UnderLink(Evaluation):
    link: SplineLink

    @cached_property
    def point(self) -> Mixture:
        return replace(self.parametrisation.point(self.free), link=self.link)


class LinkProblem(LikelihoodProblem):
    """Its kernels are the logit's, with which every fit begins."""

    _searched: _Searched | None = None

    def fit(
        self,
        structure: Structure,
        options: LikelihoodOptions,
        rng: np.random.Generator,
        progress: Progress | None = None,
    ) -> Estimate:
        given_link = super().fit(structure, options, rng, progress)
        searched = self._searched
        assert searched is not None
        climb = self._with_labels_of(given_link.mixture, searched.climb)
        estimate = self._with_link(given_link, climb, options)
        design_effect = self._inflation if options.sampling_weights else 1.0
        estimate, judgement = self._judged(estimate, climb, searched.judgement, design_effect)
        self._searched = searched._replace(judgement=judgement)
        return self._with_rivals(estimate, climb, searched.rivals, options, design_effect)

    def _judged(
        self, estimate: Estimate, climb: JointClimb, earlier: _Judgement, design_effect: float
    ) -> tuple[Estimate, _Judgement]:
        design, found = Design(self._given), estimate.link_fit
        assert found is not None
        is_parallel = not design.has_many_responses and may_be_parallel(
            estimate, climb, design_effect
        )
        # Classes that are not clearly apart can stand in for a part of the link. Counting the link
        # as simpler for that would let a further class into the criteria at a discount.
        is_apart = estimate.mixture.structure.n_components > 1 and are_clearly_apart(estimate)
        may_stand_in = not (design.has_many_responses or is_apart)
        least_df = max(found.df, earlier.least_df * may_stand_in)
        estimate = replace(estimate, link_fit=found._replace(df=least_df))
        if not design.n_continuous:
            estimate = self._with_ridge(estimate, climb)
        estimate = with_link_doubts(estimate, design, is_parallel, has_free_gap(climb))
        # A link that missed the data with fewer classes may have left its work to parallel ones.
        is_too_stiff = (earlier.is_too_stiff and not is_apart) or (
            not design.has_single_responses
            and design.n_continuous > 0
            and misses_the_data(climb, found.low, found.high)
        )
        if is_too_stiff:
            diagnostics = (*estimate.diagnostics, LinkShapeWarning(_TOO_STIFF))
            estimate = replace(without_errors(estimate), diagnostics=diagnostics)
        return with_tail_doubts(estimate, design), _Judgement(least_df, is_too_stiff)

    def _search(
        self,
        structure: Structure,
        options: LikelihoodOptions,
        rng: np.random.Generator,
        progress: Progress | None,
    ) -> tuple[Search, Found]:
        structure = replace(structure, n_shape=0)
        search, found = super()._search(structure, options, rng, progress)
        known = options.init.link if isinstance(options.init, Mixture) else None
        last = self._searched
        if known:  # a refit keeps the anchors, so that its coefficients can be compared
            family = LinkFamily(known.centre, known.width, known.reach, known.has_free_scale)
        else:
            family = last.climb.objective.family if last else family_for(search.objective)
        smaller = last if search.smaller else None
        search = replace(search, smaller=smaller.as_smaller if smaller else None)
        joint = LinkSearch(search, family, self._inflation)
        is_refit = options.init is not None and options.n_starts == 1
        if known and search.init:
            climbs = [joint.from_point(search.init, family.shape_of(known))]
        elif is_refit:
            climbs = [joint.from_point(found.best.point, np.zeros(family.n_free))]
        else:
            climbs = joint.candidates(found.best.point, [smaller.climb.shape] if smaller else [])

        def exchanges(objective: Objective, best: Mixture) -> list[Mixture]:
            if is_refit or self.why_unidentified(structure):
                return []
            return [*promising_exchanges(objective, self._coordinates.standardisation, best)]

        climb, search, found = joint.finish(climbs[0], exchanges)
        judgement = last.judgement if last else _Judgement()
        self._searched = _Searched(climb, climbs[1:], found, judgement)
        return search, found

    def _with_labels_of(self, mixture: Mixture, climb: JointClimb) -> JointClimb:
        free = climb.objective.fixed.parametrisation.free(self._coordinates.point(mixture))
        return JointClimb(climb.objective, np.append(free, climb.shape))

    def _with_link(
        self, estimate: Estimate, climb: JointClimb, options: LikelihoodOptions
    ) -> Estimate:
        """From an estimate that takes its link as known."""
        joint = climb.objective
        root = climb.profile.root(climb.smoothness)
        if (products := self._score_products(joint, climb.point, options)) is not None:
            root = Curvature(root, root[:, :0]).sandwich_root(products)
        summary = LinkFit(
            climb.profile.count_parameters(climb.smoothness),
            climb.smoothness / self._inflation,
            *PredictorLaw(joint.fixed, climb.point).span,
            self._given.n_trials,
        )
        jacobian = self._jacobian(climb)
        root = jacobian @ root * math.sqrt(self._inflation)
        link = replace(climb.link, covered=covered_intervals(joint.fixed, climb.point))
        of_mixture = jacobian[:-N_COEFFICIENTS, : joint.fixed.parametrisation.n_free]
        return _extended(estimate, link, summary, root, of_mixture)

    def _jacobian(self, climb: JointClimb) -> Floats:
        """Of the reported vector, in the free parameters and then the shape."""
        layout = climb.objective.parametrisation
        expanded = self._coordinates.jacobian(layout.structure, climb.point, self._sample.data)
        return np.asarray(block_diag(expanded @ layout.A, climb.terms.jacobian))

    def _with_ridge(self, estimate: Estimate, climb: JointClimb) -> Estimate:
        """With the changes of the link that the coefficients can undo on every row."""
        axes, determined = self._jacobian(climb) @ open_shapes(climb), estimate.determined
        if determined is None or estimate.ridge:
            return without_errors(estimate)
        ridge = Ridge(estimate.mixture, axes)
        return replace(estimate, determined=replace(determined, unidentified=ridge))

    def _with_rivals(
        self,
        estimate: Estimate,
        winner: JointClimb,
        others: list[JointClimb],
        options: LikelihoodOptions,
        design_effect: float,
    ) -> Estimate:
        """With the maxima under other links that are as good, and lie outside some interval
        for more than the convention's sake."""
        best, errors, rivals = estimate.mixture, estimate.standard_errors, list[Maximum]()
        for climb in others if np.isfinite(errors).any() else ():
            climb = climb.finished(self._inflation, options.max_iter)
            loss = winner.evidence(self._inflation) - climb.evidence(self._inflation)
            theirs, ours = (each.point.parameters() for each in (climb, winner))
            point = climb.point.relabelled(matching_order(theirs, ours, best.structure.kinds))
            other = self._coordinates.mixture(point.structure, point, self._sample.data)
            other = _linked(other, climb.link)
            alike = self._coordinates.mixture(
                point.structure, _on_scale_of(point, winner.point), self._sample.data
            )
            size = best.structure.n_reported - N_COEFFICIENTS
            is_far = disputed(
                best.to_vector()[:size], errors[:size], [alike.to_vector()], _HALF_WIDTH
            )
            if loss < AS_GOOD * design_effect and is_far.any():
                value = climb.objective.fixed.log_likelihood_of(climb.terms.at)
                rivals.append(Maximum(other, self._as_given(value)))
        if not rivals:
            return estimate
        warning = SecondMaximumWarning(
            "a second maximum, with a link of another shape, fits about as well. The data cannot "
            "choose between the answers, so there are no standard errors; name a link"
        )
        return replace(
            without_errors(estimate),
            second_maxima=(*rivals, *estimate.second_maxima),
            diagnostics=(*estimate.diagnostics, warning),
        )


def _on_scale_of(point: Mixture, other: Mixture) -> Mixture:
    """With its standardised predictors moved and stretched, all alike, towards the other's."""
    ours, theirs = point.coefficients, other.coefficients
    shift = np.broadcast_to(np.eye(ours.shape[1])[-1], ours.shape)
    basis = np.column_stack([ours.ravel(), shift.ravel()])
    nearest = basis @ np.linalg.lstsq(basis, theirs.ravel())[0]
    return replace(point, coefficients=nearest.reshape(ours.shape))


def _linked(mixture: Mixture, link: SplineLink) -> Mixture:
    structure = replace(mixture.structure, n_shape=N_COEFFICIENTS)
    return replace(mixture, structure=structure, link=link)


def _extended(
    estimate: Estimate, link: SplineLink, summary: LinkFit, root: Floats, jacobian: Floats
) -> Estimate:
    """With ``root`` for its covariance. What had no standard error given the link gets none now."""

    def padded(axes: Floats) -> Floats:
        return np.pad(axes, [(0, N_COEFFICIENTS), (0, 0)])

    def with_link_rows(is_void: Any) -> Any:
        return np.append(is_void, [is_void.all()] * N_COEFFICIENTS)

    is_open, old = with_link_rows(np.isnan(estimate.covariance.diagonal())), estimate.determined
    covariance = root @ root.T
    covariance[is_open] = covariance[:, is_open] = np.nan
    root[with_link_rows(np.isnan(old.root.sum(axis=1))) if old else is_open] = np.nan
    old = old or Determined(root, jacobian[:, :0], jacobian)
    ridge = old.unidentified
    ridge = ridge and ridge._replace(point=_linked(ridge.point, link), axes=padded(ridge.axes))
    return replace(
        estimate,
        structured=_linked(estimate.mixture, link),
        covariance=covariance,
        determined=Determined(root, padded(old.open_axes), padded(old.fixed_axes), ridge),
        second_maxima=tuple(
            each._replace(mixture=_linked(each.mixture, link)) for each in estimate.second_maxima
        ),
        link_fit=summary,
    )
