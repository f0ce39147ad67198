"""Why there is no plan, or why one is wrong."""

from topologies.errors import ChainlaneError, InputError


class NoPlan(ChainlaneError):
    """The solver has no plan. `proved` tells "none exists" from "none found"."""

    def __init__(self, message: str, proved: bool = False) -> None:
        super().__init__(message)
        self.proved = proved


class InvalidPlan(InputError):
    """A plan breaks a rule of the model."""
