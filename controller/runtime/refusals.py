"""Log who was turned away, without a line for each time that it dials again."""

import logging
import time
from functools import lru_cache
from typing import Any

log = logging.getLogger(__name__)
_REPEAT_S = 60


def log_refusal(kind: str, address: Any, cause: Exception) -> None:
    """Warn, at most once a minute for one host and cause."""
    host = address[0] if isinstance(address, tuple) else "a local socket"
    _warn_once(f"refused {kind} at {host}: {cause}", time.monotonic() // _REPEAT_S)


@lru_cache(maxsize=1024)
def _warn_once(text: str, _period: float) -> None:
    log.warning("%s", text)
