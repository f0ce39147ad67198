"""The agent's own failure, which users see as one message."""


class HostError(Exception):
    """The host lacks something that the agent needs."""
