"""The one exception that the package raises on purpose."""


class KalikoError(ValueError):
    """A problem that the user can act on. The message is one line and names the cause."""
