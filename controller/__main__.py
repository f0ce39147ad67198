"""The controller's process: `python -m controller FD`, where FD holds its settings."""

# The framework comes first, because Ryu's eventlet must patch the standard library before use.
import controller.openflow.framework  # isort: skip

import logging
import os
import signal
import sys

from controller.api.server import serve_api
from controller.runtime.settings import Settings, read_settings
from controller.service import Service
from topologies.errors import ChainlaneError


def main() -> None:
    """Run until a signal comes. Nothing needs saving then, and the switches keep their rules."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    log = logging.getLogger("controller")
    log.setLevel(logging.INFO)
    try:
        service = Service(Settings.model_validate_json(read_settings(int(sys.argv[1]))))
        service.start()
        name = controller.openflow.framework.NAME
        log.info("waiting for switches, on %s, at %s", name, service.listening)
        serve_api(service)
    except ChainlaneError as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        os._exit(1)


if __name__ == "__main__":
    main()
