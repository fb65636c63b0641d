"""Whether a fixed link may be inventing classes."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from ..data.blocks import single_threaded_blas
from ..data.observations import Observations
from ..errors import IdentifiabilityWarning, LinkShapeWarning
from ..kernels import ESTIMATED, load_kernels
from ..model.results import Estimate
from .fitting import LikelihoodOptions
from .link_fitting import problem_for
from .link_identification import Design, has_surplus
from .parallel_slopes import are_clearly_apart

# Of the likelihood ratio. Parallel classes are one class with another link, so the models nest.
_LEVEL = 0.01
# Classes show themselves in a unit's several responses if the weights' variances are within this
# factor of what known classes would give. Over several rows, invented ones show far less.
_SHARP, _SHARP_GROUPS = 2.0, 8.0
# A smaller model that fits as well draws most starts. One that does not would use up every budget.
_STARTS = 4


def with_link_checked(
    estimate: Estimate, data: Observations, options: LikelihoodOptions
) -> Estimate:
    """With a ``LinkShapeWarning``, if one component fewer and a free link fit as well."""
    if not _is_in_doubt(estimate, data, options):
        return estimate
    assert estimate.log_likelihood is not None
    structure, K = estimate.mixture.structure, estimate.mixture.structure.n_components
    smaller = structure.without(int(structure.holds.sum(axis=1).argmin()))
    options = replace(options, init=None, n_starts=_STARTS, penalty=estimate.penalty)
    with single_threaded_blas():
        problem = problem_for(data, load_kernels(ESTIMATED), constrained=smaller.is_constrained)
        value = problem.maximum(smaller, options, np.random.default_rng(0))
    if not 2 * (estimate.log_likelihood - value) < chdtri(
        structure.n_free - smaller.n_free, _LEVEL
    ):
        return estimate
    fewer = "1 component" if K == 2 else f"{K - 1} components"
    slopes = f"{'the' if K == 2 else 'some'} slopes cannot be told from parallel"
    if structure.n_features == 1:
        slopes = "one covariate gives the slopes no directions to differ in"
    warning = LinkShapeWarning(
        f"the link may be inventing classes: {slopes}, and {fewer} with a link of another shape "
        f"{'fits' if K == 2 else 'fit'} as well as these {K} (log-likelihood {value:.2f} against "
        f'{estimate.log_likelihood:.2f}); try link="estimated" (--link estimated)'
    )
    return replace(estimate, diagnostics=(*estimate.diagnostics, warning))


def _is_in_doubt(estimate: Estimate, data: Observations, options: LikelihoodOptions) -> bool:
    """Whether K may rest on the link's shape, and no warning says yet that it is too large. This
    makes no pass over the rows for a fit whose slopes clearly differ."""
    structure = estimate.mixture.structure
    is_known = any(isinstance(each, IdentifiabilityWarning) for each in estimate.diagnostics)
    is_cut_short = not estimate.converged and estimate.n_iter >= options.max_iter
    if structure.n_components < 2 or estimate.link_fit or is_known or is_cut_short:
        return False
    design, weights = Design(data), estimate.mixture.weights
    if not design.has_single_responses:
        variances = estimate.covariance.diagonal()[: len(weights)]
        factor = _SHARP if data.group_starts is None else _SHARP_GROUPS
        is_sharp = (variances * data.total_weight < factor * weights * (1 - weights)).all()
        if is_sharp or not design.n_continuous:
            return False
    return not (has_surplus(estimate) or are_clearly_apart(estimate))
