"""Each way that input or a fit can go wrong, by name."""


class InputError(ValueError):
    """The data or a setting cannot be used; the message names the cause."""


class IdentificationError(ValueError):
    """These moments do not determine one mixture."""


class BinmixWarning(UserWarning):
    """Base class of the warnings about a fit."""


class ConvergenceWarning(BinmixWarning):
    """The optimiser stopped before it reached an optimum."""


class SeparationWarning(BinmixWarning):
    """The likelihood keeps rising as some coefficients of a component grow without bound."""


class VanishingWeightWarning(BinmixWarning):
    """A component has next to no weight, so the data say nothing about its coefficients."""


class DuplicateComponentsWarning(BinmixWarning):
    """Two components coincide, so the split of their weight is arbitrary."""


class IdentifiabilityWarning(BinmixWarning):
    """The design or the data leave some parameters undetermined."""


class UndeterminedNormWarning(BinmixWarning):
    """The moments fix a component's direction but not the length of its slope."""


class NonGaussianWarning(BinmixWarning):
    """A moment method was given covariates that are plainly not Gaussian."""


class DroppedRowsWarning(BinmixWarning):
    """Rows with missing values were left out."""


class MergedLabelsWarning(BinmixWarning):
    """Labels that differ only in letter case or a closing full stop were taken as one."""
