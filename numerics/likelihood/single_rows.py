"""The sums of the commonest case in NumPy: each row is a unit, and the class weights are constant.

Every block of the Hessian is then one factor for each row times products of the design's columns,
so no row's score is ever stored. The first axis is for several climbs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..generated import score_terms
from .products import pair_places, pair_products

LEAST_CHANCE = 1e-40
"""Above this, a chance is exact without logarithms, and dwarfs those that are negligible."""

OverRows = Callable[[Floats], Floats]
"""For each of many factors, the sum over the rows of the factor times x, or times x xᵀ."""


class Mixed(NamedTuple):
    """The log-likelihood; and for each row the classes' shares, its derivatives in the components'
    predictors, and on request D for each predictor."""

    value: Floats
    shares: Floats
    first: Floats
    second: Floats | None


def mix_chances(
    terms: tuple[Floats, Floats, Floats],
    fixed: Floats | None,
    priors: Floats,
    weights: Floats | None,
    with_hessian: bool,
) -> Mixed | None:
    """From the components' chances and their derivatives, which it overwrites, and the chances of
    the ``fixed`` classes. None if a row is too unlikely for that."""
    shares, rise, curve = terms
    if fixed is not None:
        shares = np.concatenate([shares, np.broadcast_to(fixed, (len(shares), *fixed.shape))], 1)
    total = priors.mT @ shares
    if not total.min(initial=1) > LEAST_CHANCE:
        return None
    per_chance = priors / total
    shares *= per_chance
    per_chance, logs = per_chance[:, : rise.shape[1]], np.log(total, out=total)[:, 0]
    return Mixed(
        logs.sum(axis=-1) if weights is None else logs @ weights,
        shares,
        score_terms.chance_by_predictor(per_chance, rise),
        score_terms.chance_one_row(per_chance, curve) if with_hessian else None,
    )


def row_totals(
    mixed: Mixed, weights: Floats | None, to_coefficients: OverRows, squares: OverRows | None
) -> tuple[Floats, ...]:
    """The value, the summed shares, and the gradient in the coefficients. With ``squares``, also
    the products that ``assembled`` takes after these."""
    value, shares, first, second = mixed
    weighted_shares, weighted = (
        (shares, first) if weights is None else (shares * weights, first * weights)
    )
    totals = value, weighted_shares.sum(axis=-1), to_coefficients(weighted)
    if squares is None or second is None:
        return totals
    by_logit = score_terms.by_logit(shares)
    logit_pairs = np.vecdot(score_terms.by_logit(weighted_shares)[:, :, None], by_logit[:, None])
    mixed_pairs = to_coefficients(by_logit[:, :-1, None] * weighted[:, None])
    pairs = pair_products(weighted, first)
    pairs[:, : first.shape[1]] -= second if weights is None else second * weights
    return *totals, logit_pairs, mixed_pairs, squares(pairs)


def assembled(
    shares: Floats, gradient: Floats, logit_pairs: Floats, mixed_pairs: Floats, pairs: Floats
) -> Floats:
    """The Hessian from ``row_totals``, short of the normalisation's."""
    (count, K, p), split = gradient.shape, shares.shape[1]
    hessian = np.empty((count, split + K * p, split + K * p))
    hessian[:, :split, :split] = score_terms.logit_logit(shares)[..., None] * np.eye(split)
    hessian[:, :split, :split] -= logit_pairs
    cross = np.eye(split - 1, K)[..., None] * gradient[:, None] - mixed_pairs
    hessian[:, : split - 1, split:] = cross.reshape(count, split - 1, K * p)
    # Moving all logits alike changes nothing, which gives the last class's row.
    hessian[:, split - 1, split:] = -cross.sum(axis=1).reshape(count, -1)
    hessian[:, split:, :split] = hessian[:, :split, split:].mT
    hessian[:, split:, split:] = -pairs[:, pair_places(K)].swapaxes(2, 3).reshape(count, K * p, -1)
    return hessian
