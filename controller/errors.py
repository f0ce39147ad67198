"""Why the controller could not do what it was asked."""

from topologies.errors import ChainlaneError, InputError


class SwitchError(ChainlaneError):
    """A switch refused a rule, or is gone."""


class AgentError(ChainlaneError):
    """An agent refused a request, or is gone."""


class StateStuck(AgentError):
    """A function's state could not be copied to its new node. Later plans leave it where it is."""


class NotFound(InputError):
    """There is nothing of that name."""


class StoreError(ChainlaneError):
    """The database cannot be read or written."""


class SolverFailed(ChainlaneError):
    """The solver's process crashed or hung, which says nothing about the problem."""


class Cancelled(ChainlaneError):
    """The client of a request has gone."""

    def __init__(self) -> None:
        super().__init__("the request was cancelled, because its client has gone")
