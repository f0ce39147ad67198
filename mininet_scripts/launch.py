"""What the process inside the namespaces is started with."""

from pathlib import Path

from controller.runtime.settings import Settings
from topologies.network import Arc

LOG, CONTROLLER_LOG = "emulation.log", "controller.log"


class Launch(Settings):
    """The controller's settings, and the emulation's own."""

    lifeline_fd: int
    """A pipe that ends with the process outside, however that ends."""
    temporary: bool
    """The state folder goes with the emulation."""
    cut: tuple[Arc, ...] = ()
    capture: Path | None = None
    allow_commands: bool = False

    def for_controller(self, openflow_fd: int, agents_fd: int) -> Settings:
        """Return the controller's part."""
        shared = {name: getattr(self, name) for name in Settings.model_fields}
        return Settings.model_validate(
            shared | {"openflow_fd": openflow_fd, "agents_fd": agents_fd}
        )
