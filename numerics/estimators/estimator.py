"""The scikit-learn face of the estimators."""

import warnings
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin

from ..arrays import Floats, Progress, RowArray, Seed, generator_from
from ..data.validation import Arrays, Validated, checked_offset
from ..errors import InputError
from ..inference import extrapolation
from ..inference.covariates import Covariates, Inputs, Purpose
from ..moments.cross_moments import Moments
from ..pickled_names import public
from ..saved.pickles import fit_state, restored_fit
from .array_model import ArrayModel, fit_of, with_fit
from .bootstrap import Bootstrap
from .inputs import (
    array_covariates,
    checked_covariates,
    checked_response,
    new_membership,
    new_observations,
)
from .scoring import log_likelihood_scorer, require_routed, stops_searches, warn_if_scored_on_counts


@public
class BinaryMixture(ArrayModel, ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A mixture of binary regressions, P(Y=1 | x) = Σ ω_k g(⟨β_k, x⟩ + b_k).

    The *classes* of the mixture are its K regression components, followed by the zero class and
    the one class if it has them. Offsets and membership covariates are arguments of `fit`.

    Parameters
    ----------
    n_components : int, sequence of int or "rank", default=2
        The number of components, K. Give several to keep the one with the lowest BIC, or "rank"
        to take it from a rank test on the moments.
    link : str or sympy.Expr, default="logit"
        A link's name, such as "logit", "probit", "cauchit", "cloglog" or "loglog", or an
        expression in z. With "estimated", a smooth rising link is fitted with the mixture.
    method : {"ml", "glsmm", "lsmm"}, default="ml"
        Maximum likelihood, or one of the two moment methods, which fit only the plain model.
    n_starts : int, optional
        How many starts "ml" tries. By default it goes on until several agree.
    init : Parameters, optional
        The first start of "ml".
    penalty : float or "auto", default=0.0
        The precision of a normal prior on each standardised coefficient, and a pseudo-count for
        each weight, in "ml". "auto" chooses it from the data, and is advised for small samples.
    covariance : {"observed", "robust"}, default="observed"
        The observed information or the sandwich, in "ml".
    max_iter : int, default=200
        The most Newton steps from one start of "ml".
    moment_options : MomentOptions, optional
        The settings of the moment methods.
    random_state : int or numpy.random.Generator, optional
        Seeds the starts and subsamples.
    shared : sequence of int or str, optional
        The columns of X that have one coefficient for all the components that hold them, by
        position from 0 or by name. "(intercept)" names the intercept.
    only : dict, optional
        For a column of X, the components (from 1) that it enters, as in ``{"dose": [1, 2]}``.
    zero_class : bool, default=False
        Add a class that never succeeds. `n_components` does not count it.
    one_class : bool, default=False
        Add a class that always succeeds. `n_components` does not count it.
    weight_type : {"frequency", "sampling"}, default="frequency"
        What `sample_weight` holds: counts of repeats, or a survey's sampling weights. The latter
        give the pseudo-likelihood with sandwich errors, and their scale does not matter.

    Attributes
    ----------
    weights_, weights_se_ : ndarray of shape (n_classes,)
        The weights, which sum to one, and their standard errors. With membership covariates they
        are means over the units fitted. Components that hold the same columns come by falling
        weight. Any standard error is NaN where a warning voids it.
    coef_, coef_se_ : ndarray of shape (K, d)
        The slopes. A shared one is repeated, and one that a component lacks is 0.
    intercept_, intercept_se_ : ndarray of shape (K,)
        The intercepts.
    membership_coef_, membership_coef_se_ : ndarray of shape (n_classes, m)
        The slopes of each class's log-odds against component 1.
    membership_intercept_, membership_intercept_se_ : ndarray of shape (n_classes,) or None
        The constants of those log-odds; None without membership covariates.
    parameters_ : Parameters
        The K regression components, with their weights rescaled to sum to one.
    covariance_ : ndarray
        The covariance of ``parameters_.to_vector()``.
    n_parameters_ : int or float
        The number of free parameters, with the effective number of an estimated link.
    penalty_ : float
        The penalty used, whether it was given or chosen.
    log_likelihood_, aic_, bic_ : float
        Of the rows fitted, binomial coefficients included. They are NaN after `fit_moments`.
    converged_ : bool
        Whether the fit is a finite optimum, or an ordinary one on the boundary.
    n_iter_ : int
        The steps that led to it.
    warnings_ : tuple of BinmixWarning
        What is wrong with it.
    second_maxima_ : tuple
        The other maxima that fit as well, if a `SecondMaximumWarning` says so. Each has a
        ``log_likelihood``, and ``weights``, ``coef``, ``intercept``, ``membership_coef`` and
        ``membership_intercept`` as above.
    start_log_likelihoods_ : ndarray
        Where each start ended, on the rows searched.
    n_starts_at_best_ : int or None
        How many of them reached the best value.
    n_components_ : int
        The K kept.
    selection_ : tuple
        For each K tried: ``n_components``, ``log_likelihood``, ``aic``, ``bic``, ``converged``.
        `compare_k` gives further criteria.
    j_test_ : tuple or None
        For GLSMM, Hansen's test of the over-identifying moments: ``statistic``, ``df`` and
        ``p_value``.
    classes_ : ndarray of shape (2,)
        The labels of failure and success.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (d,)
        Their names. It exists only if X had names.

    Notes
    -----
    **The search.** The first start is the moment estimate, where that applies. Others are random,
    or change the best fit so far: they draw a component afresh, split one, or exchange two. A
    large data set is searched on subsamples, and the highest maxima are refined on all rows. With
    a range of K, each starts from the maximum of the one before. How long the search goes on
    depends on the data's shape and on how well the starts agree, and never on a clock.

    **The penalty** p adds p (Σ log ω_k - ‖c‖² / 2) to the log-likelihood. Here c holds all slopes
    and intercepts, and any membership slopes, for covariates with mean 0 and covariance I. The
    estimate is thus a posterior mode, and its errors come from the penalised information. "auto"
    solves p = (γ / 2 + 3) / (‖c‖² + 1), where γ is the effective number of coefficients. Each K of
    a range chooses its own p.

    **Sampling weights** w are scaled to sum to the effective number of units, (Σ w)² / Σ w², which
    BIC takes as its n. The covariance is H⁻¹ (Σ w² s sᵀ) H⁻¹, of the units' scores s and the
    weighted information H, with no small-sample factor. The bootstrap draws units with equal
    chances, each with its weight.

    Examples
    --------
    >>> from binmix.numerics import BinaryMixture
    >>> dose, deaths = [[0], [1]] * 4, [2, 5, 3, 6, 12, 16, 13, 15]
    >>> model = BinaryMixture(2, shared=[0], random_state=0)
    >>> model = model.fit(dose, deaths, trials=20, groups=[1, 1, 2, 2, 3, 3, 4, 4])
    >>> model.n_parameters_, model.weights_.round(2)
    (4, array([0.5, 0.5]))
    """

    # Groups are not routed to a fit unasked, since they may be meant for the splitter alone.
    __metadata_request__fit: ClassVar = dict.fromkeys(("trials", "offset", "membership"), True)
    __metadata_request__score: ClassVar = __metadata_request__fit | {"groups": True}
    # A saved model does not record this.
    _fitted_with: tuple[str, ...] | None = None

    def fit(
        self,
        X: RowArray,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        progress: Progress | None = None,
        offset: ArrayLike | None = None,
        membership: ArrayLike | None = None,
    ) -> Self:
        """Estimate the mixture from rows.

        Parameters
        ----------
        X : array-like of shape (n, d)
            The covariates, with no constant column. It may be memory-mapped or a Dask array.
        y : array-like of shape (n,)
            Two labels, of which the later in sort order is the success; with `trials`, counts of
            successes.
        sample_weight : array-like of shape (n,), optional
            How many times a row, or its whole group, counts; or see `weight_type`.
        groups : array-like of shape (n,), optional
            Rows with the same label belong to one class.
        trials : int or array-like of shape (n,), optional
            The totals out of which y counts.
        progress : callable, optional
            Called as ``progress(what, done, total)`` while the search goes.
        offset : array-like of shape (n,), optional
            Added to every component's linear predictor.
        membership : array-like of shape (n, m) or (n,), optional
            Covariates, with no constant column, in which the weights are a multinomial logit.
            They must be constant within a group.

        Returns
        -------
        BinaryMixture
            This model, fitted.

        Examples
        --------
        >>> from binmix.numerics import BinaryMixture
        >>> dose, deaths = [[0], [1]] * 3, [2, 5, 3, 6, 12, 16]
        >>> arrays = {"trials": 20, "groups": [1, 1, 2, 2, 3, 3]}
        >>> model = BinaryMixture(2, random_state=0).fit(dose, deaths, **arrays)
        >>> model.weights_.round(2), model.coef_.ravel().round(2)
        (array([0.67, 0.33]), array([0.98, 0.98]))
        """
        method = self._method()
        self.__dict__.pop("_record", None)
        extras = groups, trials, offset, membership
        may_be_empty = any(extra is not None for extra in extras) or hasattr(X, "columns")
        X = checked_covariates(self, X, reset=True, may_be_empty=may_be_empty)
        names = tuple(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
        arrays = Arrays(X, checked_response(y), sample_weight, *extras)
        given = zip(Arrays._fields[3:], extras, strict=True)
        self._fitted_with = tuple(name for name, extra in given if extra is not None)
        return self._fit(method, arrays, names, progress)

    def fit_moments(self, moments: Moments) -> Self:
        """Fit a moment method without the rows. The likelihood, AIC and BIC are then NaN.

        Parameters
        ----------
        moments : Moments
            As `empirical_moments` returns them.

        Returns
        -------
        BinaryMixture
            This model, fitted.

        Examples
        --------
        >>> from binmix.numerics import BinaryMixture, Parameters, empirical_moments, simulate
        >>> X, y = simulate(Parameters([1], [[1, -1]], [0]), 20_000, "probit", seed=0)
        >>> model = BinaryMixture(1, link="probit", method="glsmm")
        >>> model.fit_moments(empirical_moments(X, y)).coef_.round(1)
        array([[ 1., -1.]])
        """
        if not isinstance(moments, Moments):
            raise InputError(f"moments must be Moments, got {type(moments).__name__}")
        estimate = self._method().fit_moments(moments, generator_from(self.random_state))
        n = moments.n or np.inf
        return self._finish(estimate, round(n) if np.isfinite(n) else 0, n, np.arange(2))

    def component_proba(self, X: RowArray, *, offset: ArrayLike | None = None) -> Floats:
        """Give each class's probability of success.

        Parameters
        ----------
        X, offset : array-like
            As in `fit`. A model fitted with an offset needs one here too.

        Returns
        -------
        ndarray of shape (n, n_classes)

        Examples
        --------
        >>> from binmix.numerics import BinaryMixture
        >>> dose, deaths = [[0], [1]] * 3, [2, 5, 3, 6, 12, 16]
        >>> arrays = {"trials": 20, "groups": [1, 1, 2, 2, 3, 3]}
        >>> model = BinaryMixture(2, random_state=0).fit(dose, deaths, **arrays)
        >>> model.component_proba([[0]]).round(3)
        array([[0.125, 0.6  ]])
        """
        return self._chances(self._vetted(self._new(X, offset=offset), extrapolation.of_components))

    def prior_weights(self, X: RowArray, *, membership: ArrayLike | None = None) -> Floats:
        """Give each class's probability before the response is seen.

        Parameters
        ----------
        X, membership : array-like
            As in `fit`. Without membership covariates, every row gets ``weights_``.

        Returns
        -------
        ndarray of shape (n, n_classes)

        Examples
        --------
        >>> from binmix.numerics import BinaryMixture
        >>> dose, deaths = [[0], [1]] * 3, [2, 5, 3, 6, 12, 16]
        >>> arrays = {"trials": 20, "groups": [1, 1, 2, 2, 3, 3]}
        >>> model = BinaryMixture(2, random_state=0).fit(dose, deaths, **arrays)
        >>> model.prior_weights([[0]]).round(2)
        array([[0.67, 0.33]])
        """
        fit, arrays = fit_of(self), self._new(X, membership=membership)
        self._vetted(arrays, extrapolation.of_weights)
        weights = fit.estimate.mixture.prior_weights(arrays.X.shape[0], new_membership(fit, arrays))
        return np.array(weights)

    def predict_proba(
        self, X: RowArray, *, offset: ArrayLike | None = None, membership: ArrayLike | None = None
    ) -> Floats:
        """Give the probabilities of failure and success, each accurate even when tiny.

        Parameters
        ----------
        X, offset, membership : array-like
            As in `fit`. The model needs those that it was fitted with.

        Returns
        -------
        ndarray of shape (n, 2)
            In the order of ``classes_``.

        Examples
        --------
        >>> from binmix.numerics import BinaryMixture
        >>> model = BinaryMixture(1).fit([[0], [1]], [5, 15], trials=20)
        >>> model.predict_proba([[1]]).round(2)
        array([[0.25, 0.75]])
        """
        arrays = self._new(X, offset=offset, membership=membership)
        return self._probabilities(self._vetted(arrays, extrapolation.of_mixture))

    def predict(
        self, X: RowArray, *, offset: ArrayLike | None = None, membership: ArrayLike | None = None
    ) -> NDArray[Any]:
        """Give the likelier response.

        Parameters
        ----------
        X, offset, membership : array-like
            As in `predict_proba`.

        Returns
        -------
        ndarray of shape (n,)
            Labels from ``classes_``.

        Examples
        --------
        >>> from binmix.numerics import BinaryMixture
        >>> model = BinaryMixture(1).fit([[0], [1]], [5, 15], trials=20)
        >>> model.predict([[0], [1]]).tolist()
        [0, 1]
        """
        likelier = self.predict_proba(X, offset=offset, membership=membership).argmax(axis=1)
        if "trials" in (self._fitted_with or ()):
            warn_if_scored_on_counts(self.classes_)
        return np.asarray(self.classes_[likelier])

    def memberships(
        self,
        X: RowArray,
        y: ArrayLike,
        *,
        groups: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        membership: ArrayLike | None = None,
    ) -> Floats:
        """Give each row's posterior probability of each class, given its group's responses.

        Parameters
        ----------
        X, y, groups, trials, offset, membership : array-like
            As in `fit`.

        Returns
        -------
        ndarray of shape (n, n_classes)

        Examples
        --------
        >>> from binmix.numerics import BinaryMixture
        >>> dose, deaths = [[0], [1]] * 3, [2, 5, 3, 6, 12, 16]
        >>> arrays = {"trials": 20, "groups": [1, 1, 2, 2, 3, 3]}
        >>> model = BinaryMixture(2, random_state=0).fit(dose, deaths, **arrays)
        >>> model.memberships([[0], [0]], [1, 14], trials=20).round(2)
        array([[1., 0.],
               [0., 1.]])
        """
        arrays = self._observed(X, y, None, groups, trials, offset, membership)
        return self._memberships(self._vetted(arrays, extrapolation.of_posteriors))

    def log_likelihood(
        self,
        X: RowArray,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        membership: ArrayLike | None = None,
    ) -> float:
        """Give the total log-likelihood of any data under the fitted model.

        Parameters
        ----------
        X, y, sample_weight, groups, trials, offset, membership : array-like
            As in `fit`.

        Returns
        -------
        float
            With the binomial coefficients, and without any penalty. Sampling weights are scaled
            to sum to the effective size of these data.

        Examples
        --------
        >>> from binmix.numerics import BinaryMixture
        >>> model = BinaryMixture(1).fit([[0], [1]], [5, 15], trials=20)
        >>> round(model.log_likelihood([[1]], [1]), 3)
        -0.288
        """
        arrays = self._observed(X, y, sample_weight, groups, trials, offset, membership)
        return self._log_likelihood(arrays)

    @stops_searches
    def score(
        self,
        X: RowArray,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        membership: ArrayLike | None = None,
    ) -> float:
        """Give the accuracy of `predict`, or with `trials` the mean log-likelihood of a unit.

        Accuracy hardly depends on K. To choose K, search with `log_likelihood_scorer`.

        Parameters
        ----------
        X, y, sample_weight, groups, trials, offset, membership : array-like
            As in `fit`.

        Returns
        -------
        float
            Higher is better.

        Examples
        --------
        >>> from binmix.numerics import BinaryMixture
        >>> X, y = [[0], [0], [0], [1], [1], [1]], [0, 0, 1, 0, 1, 1]
        >>> round(BinaryMixture(1).fit(X, y).score(X, y), 2)
        0.67
        """
        from sklearn.metrics import accuracy_score

        extras, known = {"offset": offset, "membership": membership}, self._fitted_with or ()
        are_counts = "trials" in known and not np.isin(y, fit_of(self).classes).all()
        if trials is not None or are_counts:
            return log_likelihood_scorer(
                self, X, y, sample_weight, groups=groups, trials=trials, **extras
            )
        require_routed([name for name in known if name in extras], extras)
        return float(accuracy_score(y, self.predict(X, **extras), sample_weight=sample_weight))

    def simulate(
        self,
        X: RowArray,
        *,
        groups: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        membership: ArrayLike | None = None,
        seed: Seed = None,
    ) -> NDArray[Any]:
        """Draw new responses from the fitted model: a class for each unit, then its outcomes.

        Parameters
        ----------
        X, groups, trials, offset, membership : array-like
            As in `fit`.
        seed : int or numpy.random.Generator, optional
            Seeds the draws.

        Returns
        -------
        ndarray of shape (n,)
            Labels from ``classes_``, or with `trials` counts of successes.

        Examples
        --------
        >>> from binmix.numerics import BinaryMixture
        >>> model = BinaryMixture(1).fit([[0], [1], [2], [3]], ["no", "yes", "no", "yes"])
        >>> model.simulate([[-90], [90]], seed=0).tolist()
        ['no', 'yes']
        """
        return self._simulate(self._new(X, None, None, groups, trials, offset, membership), seed)

    def bootstrap(
        self,
        X: RowArray,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        n_resamples: int = 200,
        progress: Progress | None = None,
        offset: ArrayLike | None = None,
        membership: ArrayLike | None = None,
    ) -> Bootstrap:
        """Refit to resamples of the rows, or of whole groups, with labels aligned to this fit.

        Parameters
        ----------
        X, y, sample_weight, groups, trials : array-like
            As in `fit`.
        n_resamples : int, default=200
            How many to draw.
        progress : callable, optional
            As in `fit`.
        offset, membership : array-like, optional
            As in `fit`.

        Returns
        -------
        Bootstrap
            The ``estimates``, with their ``standard_errors`` and ``conf_int(alpha)``.

        Examples
        --------
        >>> from binmix.numerics import BinaryMixture
        >>> X, y = [[0], [1]] * 4, [2, 5, 3, 6, 4, 9, 3, 7]
        >>> model = BinaryMixture(1, random_state=0).fit(X, y, trials=20)
        >>> resampled = model.bootstrap(X, y, trials=20, n_resamples=10)
        >>> resampled.standard_errors.loc[1].index.tolist()
        ['(weight)', '(intercept)', 'x1']
        """
        arrays = self._observed(X, y, sample_weight, groups, trials, offset, membership)
        return self._bootstrap(arrays, n_resamples, progress)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_record")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def __getstate__(self) -> dict[str, Any]:
        """The fit goes as a saved model's document, which names no private class."""
        state = dict(vars(self))
        if "_record" not in state:
            return state
        derived = vars(with_fit(BinaryMixture(), self._record)).keys() - vars(BinaryMixture())
        kept = {name: value for name, value in state.items() if name not in derived}
        return kept | {"_record": fit_state(self._record)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the settings that were added since."""
        self.__dict__.update(BinaryMixture().get_params() | state)
        if "_record" in state:
            self._adopt(restored_fit(state["_record"]))

    def _covariates(
        self, data: RowArray, arrays: dict[str, Any], purpose: Purpose = "average"
    ) -> Covariates:
        index = data.index if hasattr(data, "iloc") else None
        return array_covariates(fit_of(self), self._new(data, **_known(arrays)), index, purpose)

    def _observations(
        self, data: RowArray, y: ArrayLike | None, arrays: dict[str, Any]
    ) -> Validated:
        return new_observations(fit_of(self), self._observed(data, y, **_known(arrays)))

    def _new(self, X: RowArray, *others: Any, **named: Any) -> Arrays:
        """With X checked against the columns that were fitted."""
        may_be_empty = not fit_of(self).structure.n_features
        X = checked_covariates(self, X, reset=False, may_be_empty=may_be_empty)
        return Arrays(X, *others, **named)

    def _scored(self, data: RowArray, y: ArrayLike | None, arrays: dict[str, Any]) -> Validated:
        require_routed(self._fitted_with or (), arrays)
        if self._fitted_with is not None and "groups" not in self._fitted_with:
            arrays = arrays | {"groups": None}
        return self._observations(data, y, arrays)

    def _vetted(self, arrays: Arrays, prediction: extrapolation.Prediction) -> Arrays:
        """The same arrays, after a warning if the data do not determine their prediction."""
        if (fit := fit_of(self)).estimate.has_open_predictions:
            offset = checked_offset(arrays.offset, arrays.X.shape[0])
            is_needed = prediction is not extrapolation.of_components
            membership = new_membership(fit, arrays) if is_needed else None
            inputs = Inputs(arrays.X, offset, membership)
            for doubt in extrapolation.undetermined(fit, prediction, inputs):
                warnings.warn(doubt, stacklevel=3)
        return arrays

    def _observed(self, X: RowArray, y: ArrayLike | None, *others: Any, **named: Any) -> Arrays:
        return self._new(X, None, *others, **named)._replace(y=checked_response(y))


def _known(arrays: dict[str, Any]) -> dict[str, Any]:
    names = Arrays._fields[2:]
    if unknown := arrays.keys() - names:
        raise TypeError(f"unexpected argument {min(unknown)!r}; the arrays are {[*names]}")
    return arrays
