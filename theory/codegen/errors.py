"""The one way that generation refuses."""


class CodegenError(ValueError):
    """The code asked for cannot be generated; the message gives the reason."""
