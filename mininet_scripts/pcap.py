"""Packet captures that tcpdump and Wireshark read."""

import re
import struct
from contextlib import suppress
from pathlib import Path

_NANOSECONDS, _ETHERNET = 0xA1B23C4D, 1


def capture_name(number: int, a: str, b: str) -> str:
    """Return a link's file name. The number keeps it unique, whatever the nodes are called."""
    a, b = (re.sub(r"\W+", "_", name)[:25] for name in (a, b))
    return f"{number}-{a}-{b}.pcap"


class Capture:
    """Each frame is written at once, so the file is whole however the emulation ends."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("wb", buffering=0)
        self._file.write(struct.pack("<IHHiIII", _NANOSECONDS, 2, 4, 0, 0, 2**18, _ETHERNET))

    def write(self, when_ns: int, frame: bytes) -> None:
        """Add a frame."""
        header = struct.pack("<4I", *divmod(when_ns, 10**9), len(frame), len(frame))
        with suppress(OSError):  # A full disk must not take the network down.
            self._file.write(header + frame)
