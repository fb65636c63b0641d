"""Each way that input or a fit can go wrong, by name."""


class InputError(ValueError):
    """The data or a setting cannot be used; the message names the cause.

    Examples
    --------
    >>> from binmix.numerics import BinaryMixture, InputError
    >>> try:
    ...     BinaryMixture(1).fit([[0], [1]], [1, 1])
    ... except InputError as error:
    ...     print(error)
    y is constant: only one class, 1, is present
    """


class IdentificationError(ValueError):
    """These moments do not determine one mixture.

    `identify` raises it, and the message names the assumption that fails.

    Examples
    --------
    >>> from binmix.numerics import Parameters, identify, population_moments
    >>> blind = Parameters([1 / 3, 2 / 3], [[2, 2], [1, -0.5]], [3, 1.5])
    >>> identify(population_moments(blind, "probit"), "probit")
    Traceback (most recent call last):
    binmix.numerics.errors.IdentificationError: the third moment is blind to 2 of the 2 ...
    """


class BinmixWarning(UserWarning):
    """Base class of the warnings about a fit.

    A fitted model keeps its warnings in ``warnings_``, and its summary ends with them.

    Examples
    --------
    >>> import warnings
    >>> from binmix.numerics import BinaryMixture, BinmixWarning
    >>> with warnings.catch_warnings(action="ignore", category=BinmixWarning):
    ...     model = BinaryMixture(1).fit([[0], [1], [2], [3]], [0, 0, 1, 1])
    >>> [type(warning).__name__ for warning in model.warnings_]
    ['SeparationWarning']
    """


class ConvergenceWarning(BinmixWarning):
    """The optimiser stopped before it reached an optimum, or only one start reached the best.

    Raise ``max_iter`` in the first case, and ``n_starts`` in the second.
    """


class SeparationWarning(BinmixWarning):
    """The likelihood keeps rising as some coefficients grow without bound.

    They have no standard errors. ``penalty="auto"`` keeps them finite.
    """


class BoundaryWarning(SeparationWarning):
    """At the maximum, some of a class's probabilities are 0 or 1.

    That is ordinary in latent class models, and the fit counts as converged. The coefficients that
    involve those probabilities have no standard errors, but the other probabilities keep theirs.
    """


class FewerComponentsWarning(BinmixWarning):
    """A model with one component fewer fits the data as well, or nearly so.

    The estimates and their standard errors are then unreliable. Compare a range of
    ``n_components``.
    """


class VanishingWeightWarning(BinmixWarning):
    """A class has next to no weight, so the data say nothing about its coefficients.

    Fit fewer components, or leave out the zero or one class that the message names.
    """


class DuplicateComponentsWarning(BinmixWarning):
    """Some components predict alike, so the split of their weight is arbitrary.

    They have no standard errors, and the other components keep theirs. Fit fewer components.
    """


class IdentifiabilityWarning(BinmixWarning):
    """The design or the data leave some parameters undetermined.

    Many values fit equally well, and a penalty only picks one of them.
    """


class SecondMaximumWarning(BinmixWarning):
    """Other values of the parameters, well apart from the estimate, fit the data as well.

    They are kept in ``second_maxima_`` and shown beside the estimate. A number on which the maxima
    disagree has no standard error.
    """


class LinkShapeWarning(BinmixWarning):
    """The classes may only make up for a link of the wrong shape.

    Some slopes cannot be told from parallel, and one component fewer fits as well with an
    estimated link. Compare the K under ``link="estimated"``. With that link, the warning says
    that the spline cannot follow the data, or that a few events let it fall to 0 or rise to 1.
    """


class ExtrapolationWarning(BinmixWarning):
    """A prediction is one that the fitted data do not determine.

    Its row lies outside the range of a spline or a polynomial, or in a cell that the data never
    held, or it differs between answers that fit the data equally well.
    """


class UndeterminedNormWarning(BinmixWarning):
    """The moments fix a component's direction but not the length of its slope.

    Maximum likelihood may still determine it.
    """


class NonGaussianWarning(BinmixWarning):
    """A moment method was given covariates that are plainly not Gaussian.

    Its estimate may be biased. Maximum likelihood assumes nothing about their law.
    """


class DroppedRowsWarning(BinmixWarning):
    """Rows with missing values were left out.

    The message counts them by column.
    """


class MergedLabelsWarning(BinmixWarning):
    """Labels that differ only in letter case or a closing full stop were taken as one.

    ``keep_case=True`` keeps them apart.
    """


class FractionalWeightsWarning(BinmixWarning):
    """Weights that are taken as counts of repeats are not whole numbers.

    If they are survey weights, the standard errors and criteria are wrong: set
    ``weight_type="sampling"``.
    """
