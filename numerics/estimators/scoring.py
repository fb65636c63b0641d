"""Scores for scikit-learn's searches and cross-validation."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import wraps
from types import FrameType
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..data.validation import Arrays
from ..errors import BinmixWarning, InputError
from ..kernels import load_kernels
from ..likelihood.fitting import log_likelihood
from .answers import Answers

P = ParamSpec("P")


class UnroutedError(InputError):
    """A score lacks an array that the fit had."""


def stops_searches(score: Callable[P, float]) -> Callable[P, float]:
    """scikit-learn turns a scorer's exception into NaN, and if all scores are NaN it keeps the
    first model as the best. It does stop at a score that is no number, and prints it. So there
    an ``UnroutedError`` is returned and not raised."""

    @wraps(score)
    def scored(*args: P.args, **kwargs: P.kwargs) -> Any:
        try:
            return score(*args, **kwargs)
        except UnroutedError as error:
            for caller in _callers_in_sklearn(inspect.currentframe()):
                if caller.get("error_score", "raise") != "raise":
                    return error
            raise

    return scored


def warn_if_scored_on_counts(classes: NDArray[Any]) -> None:
    """For ``predict``. scikit-learn's scorers compare its labels with y, and never show y to the
    model, so only their frames tell that it holds counts."""
    frame = inspect.currentframe()
    for caller in _callers_in_sklearn(frame and frame.f_back):
        if (y := caller.get("y_true")) is not None and not np.isin(y, classes).all():
            complaint = (
                "this scorer compares counts of successes with the labels that predict gives, so "
                "its score means nothing; leave scoring out, or give scoring=log_likelihood_scorer"
            )
            warnings.warn(BinmixWarning(complaint), stacklevel=3)
            return


def _callers_in_sklearn(frame: FrameType | None) -> Iterator[Mapping[str, Any]]:
    """The local variables of the frames above this one, as far as they are scikit-learn's."""
    while frame and (frame := frame.f_back):
        if not frame.f_globals.get("__name__", "").startswith("sklearn."):
            return
        yield frame.f_locals


@stops_searches
def log_likelihood_scorer(
    estimator: Any,
    X: Any,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    **arrays: Any,
) -> float:
    """Score a model by the mean log-likelihood of a unit, as ``scoring=`` in scikit-learn.

    Parameters
    ----------
    estimator : BinaryMixture or FormulaMixture
        A fitted model, or a pipeline that ends in one.
    X : array-like or pandas.DataFrame
        The rows to score.
    y, sample_weight : array-like, optional
        As in `BinaryMixture.fit`. `FormulaMixture` reads them from its table.
    **arrays
        For `BinaryMixture`: `groups`, `trials`, `offset` and `membership`, if it was fitted with
        them. Searches pass them on after ``sklearn.set_config(enable_metadata_routing=True)``.

    Returns
    -------
    float
        Higher is better. A unit is a group if there are any, and otherwise a row.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from binmix.numerics import BinaryMixture, log_likelihood_scorer
    >>> X, y = [[0], [1]] * 12, [0, 1, 0, 1, 1, 0] * 4
    >>> cross_val_score(BinaryMixture(1), X, y, cv=2, scoring=log_likelihood_scorer).round(2)
    array([-0.64, -0.64])
    """
    while hasattr(estimator, "steps"):
        X = estimator[:-1].transform(X) if len(estimator.steps) > 1 else X
        estimator = estimator[-1]
    if not isinstance(estimator, Answers):
        raise InputError(f"the scorer needs a BinaryMixture or a FormulaMixture, not {estimator!r}")
    given = {"sample_weight": sample_weight, **arrays}
    given = {name: value for name, value in given.items() if value is not None}
    data, fit = estimator._scored(X, y, given).data, estimator._fitted()
    return log_likelihood(data, load_kernels(fit.link), fit.estimate.mixture) / data.total_weight


def _routing() -> Any:
    from sklearn.utils.metadata_routing import MetadataRequest

    request = MetadataRequest(owner="log_likelihood_scorer")
    for name in Arrays._fields[2:]:
        request.score.add_request(param=name, alias=True)
    return request


log_likelihood_scorer.get_metadata_routing = _routing  # type: ignore[attr-defined]


def require_routed(fitted_with: Iterable[str], arrays: dict[str, Any]) -> None:
    """Without the arrays that it was fitted with, a score would be that of another model."""
    if missing := [name for name in fitted_with if arrays.get(name) is None]:
        raise UnroutedError(
            f"this model was fitted with {missing[0]}, so its score needs {missing[0]} too. In a "
            "search or a cross-validation, call sklearn.set_config(enable_metadata_routing=True) "
            "first, or use FormulaMixture, which reads them from the table"
        )
