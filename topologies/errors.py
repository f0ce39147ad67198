"""The errors that users see as one message, with no traceback."""


class ChainlaneError(Exception):
    """The work failed. Commands exit with status 1."""


class InputError(ChainlaneError, ValueError):
    """The input or the usage is wrong. Commands exit with status 2."""
