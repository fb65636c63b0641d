"""The log-likelihood of each row at its predictors, by the quickest of a link's routines.

Rows are the last axis of the predictors, which may be overwritten.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Floats
from ..kernels import Kernels, ShortForms, short_forms

LinkTerms = tuple[Floats, Floats, Floats]
"""A logarithm, and its first two derivatives in the predictor."""

# On so few, a shorter route saves less than its further calls cost.
_FEW_PREDICTORS = 1000


def response_terms(kernels: Kernels, predictors: Floats, sides: Floats) -> LinkTerms:
    """``sides`` is 1 for a success and -1 for a failure."""
    own = partial(_own_response_terms, kernels)
    if predictors.size > _FEW_PREDICTORS and (forms := short_forms(kernels)):
        return _within_reach(forms, forms.log_response, own, predictors, sides)
    return own(predictors, sides)


def count_terms(
    kernels: Kernels, predictors: Floats, successes: Floats, failures: Floats
) -> LinkTerms:
    own = kernels.binomial_terms
    if predictors.size > _FEW_PREDICTORS and (forms := short_forms(kernels)):
        return _within_reach(forms, forms.counts, own, predictors, successes, failures)
    return own(predictors, successes, failures)


def _own_response_terms(kernels: Kernels, predictors: Floats, sides: Floats) -> LinkTerms:
    """Only the response that a row has is evaluated, which halves the work."""
    if kernels.symmetric:  # a failure is a success at the negated predictor
        predictors *= sides
        value, slope, bend = kernels.log_link_terms(predictors)
        slope *= sides
        return value, slope, bend
    hits, misses = np.flatnonzero(sides > 0), np.flatnonzero(sides < 0)
    of_hits = kernels.log_link_terms(predictors.take(hits, axis=-1))
    of_misses = kernels.log_complement_terms(predictors.take(misses, axis=-1))
    places = np.empty(len(sides), np.intp)
    places[hits], places[misses] = np.arange(len(hits)), np.arange(len(hits), len(sides))
    value, slope, bend = (
        np.concatenate(pair, axis=-1).take(places, axis=-1)
        for pair in zip(of_hits, of_misses, strict=True)
    )
    return value, slope, bend


def _within_reach(
    forms: ShortForms,
    short: Callable[..., LinkTerms],
    own: Callable[..., LinkTerms],
    predictors: Floats,
    *by_row: Floats,
) -> LinkTerms:
    """The ``short`` form, and beyond its reach the link's ``own`` routine."""
    if forms.low <= predictors.min() and predictors.max() <= forms.high:
        return short(predictors, *by_row)
    far = np.flatnonzero((predictors < forms.low) | (predictors > forms.high))
    exact = own(predictors.take(far), *(each[far % len(each)] for each in by_row))
    terms = short(predictors, *by_row)
    for term, part in zip(terms, exact, strict=True):
        term.put(far, part)
    return terms
