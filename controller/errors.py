"""Why the controller could not do what it was asked."""

from topologies.errors import ChainlaneError, InputError


class SwitchError(ChainlaneError):
    """A switch refused a rule, or is gone."""


class AgentError(ChainlaneError):
    """An agent refused a request, or is gone."""


class NotFound(InputError):
    """There is nothing of that name."""
