"""``FormulaMixture``: a formula and a data frame on top of ``BinaryMixture``."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Progress, Seed
from ..errors import BinmixWarning, InputError
from ..formula.design import Design
from ..formula.response import Response
from ..formula.rows import as_frame
from ..pickled_names import public
from ..saved.pickles import design_state, restored_design
from .array_model import ArrayModel, fit_of, settings_of, with_fit
from .bootstrap import Bootstrap
from .formula_learning import learn, target_labels
from .formula_model import item_factor, texts_of
from .formula_predictions import FormulaPredictions
from .reports import goodness_of
from .scoring import log_likelihood_scorer

if TYPE_CHECKING:
    from .estimator import BinaryMixture

_OWN_SETTINGS = (
    *("formula", "n_components", "groups", "trials", "sample_weight", "success", "keep_case"),
    *("shared", "only", "membership", "items"),
)


@public
class FormulaMixture(FormulaPredictions):
    """A mixture of binary regressions given by a formula, such as ``"y ~ log(dose) + sex"``.

    Parameters
    ----------
    formula : str, default="y ~ item"
        The response, ``~``, and the terms, among which ``offset(...)`` adds a known amount to
        every component's predictor. It is never run as code.
    n_components : int, sequence of int or "rank", default=2
        The number of components, K. Give several to keep the one with the lowest BIC, or "rank"
        to take it from a rank test on the moments.
    groups : str, optional
        The column that names individuals, whose rows belong to one class.
    trials : str, optional
        The column of totals, where the response counts successes.
    sample_weight : str, optional
        The column that counts repeats of a row, or of a whole group. With
        ``weight_type="sampling"`` it holds a survey's sampling weights.
    success : object, optional
        The label of the response that counts as success.
    keep_case : bool, default=False
        Keep apart labels that differ only in letter case.
    shared : str or sequence of str, optional
        Terms of the formula, as in ``"dose + sex"``, that have one coefficient for all the
        components that hold them. ``"."`` is every term, and ``"1"`` the intercept.
    only : dict, optional
        For a term, the components (from 1) that it enters, as in ``{"dose": [1, 2]}``.
    membership : str, optional
        Terms, as in ``"age + sex"``, in which the class weights are a multinomial logit.
    items : str or sequence of str, optional
        For a wide table, the columns that hold the answers: a list of names, or text such as
        ``"a, b, q1..q9"``. Each row is then a unit, and may lack some answers. The formula calls
        the answers ``y`` and their columns ``item``. A result for each response, such as that of
        `predict_proba`, has an axis of items after that of the rows.
    **options
        Those of `BinaryMixture`, such as `link`, `zero_class` and `random_state`.

    Attributes
    ----------
    estimator_ : BinaryMixture
        The fitted estimator. Its attributes (``coef_``, ``bic_``, ...) are also this model's.
    features_ : list of str
        The names of the columns of ``coef_``.
    membership_features_ : list of str
        The names of the columns of ``membership_coef_``.
    classes_ : ndarray of shape (2,)
        The labels of failure and success: as text, or as in the `y` that `fit` was given.
    n_dropped_ : int
        The number of rows left out for missing values.

    Examples
    --------
    >>> from binmix.numerics import FormulaMixture
    >>> data = {"dead": [2, 5, 3, 6, 12, 16, 13, 15], "n": [20] * 8, "arm": ["a", "b"] * 4}
    >>> model = FormulaMixture("dead ~ arm", 2, trials="n", shared="arm", random_state=0).fit(data)
    >>> model.features_, model.n_parameters_
    (['arm[T.b]'], 4)
    """

    @property
    def estimator_(self) -> "BinaryMixture":
        """The fitted estimator. It is made on first use, since it needs scikit-learn."""
        from .estimator import BinaryMixture

        if not isinstance(self._model, BinaryMixture):
            self._model = with_fit(BinaryMixture(**settings_of(self)), fit_of(self))
        return self._model

    @estimator_.setter
    def estimator_(self, estimator: "BinaryMixture") -> None:
        self._model = estimator

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the settings, as scikit-learn's ``clone`` asks for them.

        Parameters
        ----------
        deep : bool, default=True
            Has no effect, since no setting is an estimator.

        Returns
        -------
        dict
            This class's settings and those of `BinaryMixture`.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> FormulaMixture("y ~ x", link="probit").get_params()["link"]
        'probit'
        """
        options = settings_of(ArrayModel(**self.options))
        return options | {name: getattr(self, name) for name in _OWN_SETTINGS}

    def set_params(self, **settings: Any) -> Self:
        """Change settings for the next fit.

        Parameters
        ----------
        **settings
            Any of those that `get_params` gives.

        Returns
        -------
        FormulaMixture
            This model.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> FormulaMixture("y ~ x").set_params(n_components=3)
        FormulaMixture('y ~ x', n_components=3)
        """
        if unknown := settings.keys() - self.get_params().keys():
            raise InputError(f"FormulaMixture has no setting {min(unknown)!r}")
        vars(self).update({name: settings.pop(name) for name in _OWN_SETTINGS if name in settings})
        self.options = self.options | settings
        return self

    def fit(
        self, data: pd.DataFrame, y: ArrayLike | None = None, *, progress: Progress | None = None
    ) -> Self:
        """Fit to the rows that have a value in every column used; a warning counts the rest.

        Parameters
        ----------
        data : pandas.DataFrame
            Or a dict of columns, a Polars data frame or an Arrow table.
        y : array-like, optional
            The response again, as scikit-learn's searches pass it for their own metrics.
        progress : callable, optional
            Called as ``progress(what, done, total)`` while the search goes.

        Returns
        -------
        FormulaMixture
            This model, fitted.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> data = {"dead": [5, 15], "n": [20, 20], "arm": ["a", "b"]}
        >>> model = FormulaMixture("dead ~ arm", 1, trials="n").fit(data)
        >>> model.features_, model.coef_.round(2)
        (['arm[T.b]'], array([[2.2]]))
        """
        diagnostics: list[BinmixWarning] = []
        estimator, arrays, design = learn(self, data, diagnostics)
        labels = None if y is None else target_labels(y, as_frame(data), design)
        names = tuple(design.coding.names) or None
        fit = fit_of(estimator._fit(estimator._method(), arrays, names, progress))
        estimate = replace(fit.estimate, diagnostics=(*diagnostics, *fit.estimate.diagnostics))
        self._adopt(with_fit(estimator, replace(fit, estimate=estimate)), design)
        if labels is not None:
            self.classes_ = labels
        return self

    def score(self, data: pd.DataFrame, y: ArrayLike | None = None) -> float:
        """Give the accuracy of `predict`, or for counts the mean log-likelihood of a unit.

        Accuracy hardly depends on K. To choose K, search with `log_likelihood_scorer`.

        Parameters
        ----------
        data : pandas.DataFrame
            As in `fit`.
        y : array-like, optional
            Not used, since the table holds the response.

        Returns
        -------
        float
            Higher is better.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> data = {"sick": ["no", "no", "yes", "no", "yes", "yes"], "arm": [*"aaabbb"]}
        >>> round(FormulaMixture("sick ~ arm", 1).fit(data).score(data), 2)
        0.67
        """
        if self._design.response.is_counts:
            return log_likelihood_scorer(self, data)
        arrays = self._arrays(data)
        likelier = self._model._probabilities(arrays).argmax(axis=1)
        return float(np.average(likelier == arrays.y, weights=arrays.sample_weight))

    def log_likelihood(self, data: pd.DataFrame) -> float:
        """Give the total log-likelihood of any data under the fitted model.

        Parameters
        ----------
        data : pandas.DataFrame
            As in `fit`.

        Returns
        -------
        float
            With the binomial coefficients, and without any penalty.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> data = {"dead": [5, 15], "n": [20, 20], "arm": ["a", "b"]}
        >>> model = FormulaMixture("dead ~ arm", 1, trials="n").fit(data)
        >>> round(model.log_likelihood(data), 2), round(model.log_likelihood_, 2)
        (-3.2, -3.2)
        """
        return self._model._log_likelihood(self._arrays(data))

    def bootstrap(
        self, data: pd.DataFrame, *, n_resamples: int = 200, progress: Progress | None = None
    ) -> Bootstrap:
        """Refit to resamples of the rows, or of whole groups, with the coding of this fit.

        Parameters
        ----------
        data : pandas.DataFrame
            As in `fit`.
        n_resamples : int, default=200
            How many to draw.
        progress : callable, optional
            As in `fit`.

        Returns
        -------
        Bootstrap
            The ``estimates``, with their ``standard_errors`` and ``conf_int(alpha)``.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> data = {"dead": [2, 5, 3, 6, 4, 9, 3, 7], "n": [20] * 8}
        >>> model = FormulaMixture("dead ~ 1", 1, trials="n", random_state=0).fit(data)
        >>> model.bootstrap(data, n_resamples=10).conf_int().columns.tolist()
        ['lower', 'upper']
        """
        return self._model._bootstrap(self._arrays(data), n_resamples, progress)

    def bivariate_residuals(
        self,
        data: pd.DataFrame,
        *,
        n_resamples: int = 0,
        seed: Seed = None,
        progress: Progress | None = None,
    ) -> pd.DataFrame:
        """Give each pair of items' Pearson X² against the fit, which shows local dependence.

        The items are those of a wide table, or the levels of a factor that a group has once each.

        Parameters
        ----------
        data : pandas.DataFrame
            The data that were fitted.
        n_resamples : int, default=0
            How many data sets to draw from the model and fit. A residual follows no chi-squared
            law, so it has a p-value only with resamples.
        seed : int or numpy.random.Generator, optional
            Seeds the draws. By default, the model's `random_state`.
        progress : callable, optional
            As in `fit`.

        Returns
        -------
        pandas.DataFrame
            The columns ``residual`` and ``bootstrap_p_value``, by first and second item.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> data = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "count": [30, 20, 20, 30]}
        >>> model = FormulaMixture(n_components=1, items="a,b", sample_weight="count").fit(data)
        >>> model.bivariate_residuals(data)["residual"].round(2).to_dict()
        {('a', 'b'): 4.0}
        """
        observed = self._observations(data, None, {})
        if (found := item_factor(self, data, observed)) is None:
            raise InputError(
                "bivariate residuals need binary items: a wide table's, or a factor in the formula "
                "of which no group has a level twice"
            )
        return goodness_of(self, observed, found[1], n_resamples, seed, progress).pairs

    def __getstate__(self) -> dict[str, Any]:
        """The design goes as a saved model's document, which names no private class."""
        state = dict(vars(self))
        if state.pop("_model", None) is None:
            return state
        return state | {"estimator_": self.estimator_, "_design": design_state(self._design)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the settings that were added since."""
        vars(self).update(vars(FormulaMixture("y ~ 1")) | state)
        if estimator := vars(self).pop("estimator_", None):
            self._adopt(estimator, restored_design(state["_design"], fit_of(estimator)))
            self.classes_ = state.get("classes_", self.classes_)

    def __repr__(self) -> str:
        return f"FormulaMixture({self.formula!r}, n_components={self.n_components!r})"

    def __sklearn_is_fitted__(self) -> bool:
        return "_model" in vars(self)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, InputTags, Tags, TargetTags

        is_binary = not Response(texts_of(self).formula, self.trials).is_counts and not self.items
        return Tags(
            estimator_type="classifier" if is_binary else None,
            target_tags=TargetTags(required=False),
            classifier_tags=ClassifierTags(multi_class=False) if is_binary else None,
            input_tags=InputTags(categorical=True, string=True, allow_nan=True),
        )


def with_design(model: FormulaMixture, estimator: ArrayModel, design: Design) -> FormulaMixture:
    """Make these the model's results."""
    return model._adopt(estimator, design)
