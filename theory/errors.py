"""Each way that the theory can refuse, by name."""


class LinkError(ValueError):
    """The text is not a usable link; the message names the cause."""


class ExpressionError(ValueError):
    """The text is outside the restricted grammar, or too large to work with."""


class DomainError(ValueError):
    """A number or a setting is outside the domain of the formula asked for."""


class PrecisionError(ValueError):
    """The digits asked for cannot be guaranteed, so none are returned."""
