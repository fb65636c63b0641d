"""What an estimated link's coefficients add to the sums of a block: one more border."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..compiled.routines import BatchModel
from ..generated import score_terms, spline_terms
from ..kernels import load_kernels
from ..spline_link import N_COEFFICIENTS, PIECE_BASIS, SplineLink, chained
from .sums import Block, class_log_weights, mix

_TO_PIECES = PIECE_BASIS.reshape(-1, N_COEFFICIENTS)


def link_border(
    block: Block,
    link: SplineLink,
    logits: Floats,
    coefficients: Floats,
    classes: tuple[bool, bool],
    is_outer: bool,
) -> Floats:
    """A column for each of the link's coefficients. The rows are the Hessian with the expanded
    coordinates, the Hessian within the link, and the gradient. If ``is_outer``, Σ s sᵀ takes the
    Hessian's place. ``classes`` says whether there is a zero class and a one class."""
    routines = None if is_outer or block.group_starts is not None else block.compiled(link.kernels)
    if routines and not block.rows.n_sparse:
        model = BatchModel(routines, block.rows, logits, coefficients, *classes)
        border, size = model.spline_sums(len(_TO_PIECES)) @ _TO_PIECES, len(_TO_PIECES)
        half = _TO_PIECES.T @ border[-size - 1 : -1]
        return np.vstack([border[: -size - 1], half + half.T, border[-1]])
    return _on_numpy(block, link, logits, coefficients, classes, is_outer)


def _on_numpy(
    block: Block,
    link: SplineLink,
    logits: Floats,
    coefficients: Floats,
    classes: tuple[bool, bool],
    is_outer: bool,
) -> Floats:
    predictors, K, one = block.predictors(coefficients), len(coefficients), np.ones(1)
    at = link.heights(predictors)
    value, slope, bend = load_kernels("logit").binomial_terms(
        at.height, block.successes, block.failures
    )
    by_predictor = chained(at, value, slope, bend)[1]
    log_weights = class_log_weights(logits, block.membership)
    shares = mix(block, log_weights, value, *classes)[1]
    weighted = shares * block.counts
    W: Any = np.ones((1, block.n_units)) if block.membership is None else block.membership

    # Each class's derivatives of its log-likelihood, (coefficients, units), and the units' scores.
    bases = [np.ascontiguousarray(link.basis(z).T) for z in predictors]
    own = [
        block.by_unit(spline_terms.by_coefficient(*pair)) for pair in zip(slope, bases, strict=True)
    ]
    scores = np.sum([score_terms.by_predictor(*pair) for pair in zip(shares, own, strict=False)], 0)
    gradient = (scores * block.counts).sum(axis=1)
    # Both matrices are sums of these, one for each class, times that class's own derivatives.
    if is_outer:
        pulls = [score_terms.by_logit(share) * scores for share in weighted]
        of_norm = score_terms.normalisation_by_logit(np.exp(log_weights)) * block.counts
        by_logit = [W @ (pull - less * scores).T for pull, less in zip(pulls, of_norm, strict=True)]
    else:
        pulls = [
            score_terms.row_pair(share, (own[k] if k < K else 0) - scores, one)
            for k, share in enumerate(weighted)
        ]
        by_logit = [W @ pull.T for pull in pulls]
    within, by_coefficient = np.zeros((N_COEFFICIENTS, N_COEFFICIENTS)), []
    for k, basis in enumerate(bases):
        within += pulls[k] @ own[k].T
        by_row = block.by_row(pulls[k]) * by_predictor[k]
        if not is_outer:
            of_rows, slopes = block.by_row(weighted[k]), link.basis_slopes(predictors[k]).T
            cross = spline_terms.coefficient_predictor(slope[k], bend[k], at.rise[k], basis, slopes)
            by_row += score_terms.same_row(of_rows, cross)
            pairs = spline_terms.coefficient_pair(bend[k], basis, one)
            within += score_terms.same_row(of_rows, pairs) @ basis.T
        by_coefficient.append(block.to_coefficients(by_row).T)
    return np.vstack([*by_logit, *by_coefficient, within, gradient])
