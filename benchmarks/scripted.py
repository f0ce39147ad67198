"""A real controller on loopback, and switches that say just enough OpenFlow to stay connected."""

import datetime
import ipaddress
import re
import socket
import ssl
import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from controller.api.client import Client

SCENARIO = Path(__file__).resolve().parent.parent / "examples/own_network.yaml"
HELLO, ECHO_REQUEST, ECHO_REPLY, FEATURES_REQUEST, FEATURES_REPLY = 0, 2, 3, 5, 6
FLOW_MOD, MULTIPART_REQUEST, MULTIPART_REPLY, BARRIER_REQUEST, BARRIER_REPLY = 14, 18, 19, 20, 21
_HEADER = struct.Struct("!BBHI")
_EMPTY_REPLY_BYTES = {0: 1056, 2: 24, 8: 40}
"""The description, the aggregate counts and the group features are one structure each."""


def write_certificate(path: Path) -> None:
    """Write PATH.crt and PATH.key, self-signed for 127.0.0.1."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, path.name)])
    day, loopback = datetime.timedelta(1), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    signed = builder.add_extension(x509.SubjectAlternativeName([loopback]), False).sign(
        key, hashes.SHA256()
    )
    pem = serialization.Encoding.PEM
    path.with_suffix(".crt").write_bytes(signed.public_bytes(pem))
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    path.with_suffix(".key").write_bytes(key.private_bytes(pem, *plain))


@dataclass
class LoneController:
    """`chainlane controller` for the four nodes of the example."""

    pid: int
    folder: Path
    api: Client
    api_port: int
    openflow_port: int
    tls: ssl.SSLContext | None
    """For its clients."""

    def dial(self, port: int) -> socket.socket:
        """Return a connection to one of its ports."""
        sock = socket.create_connection(("127.0.0.1", port), 10)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self.tls.wrap_socket(sock, server_hostname="127.0.0.1") if self.tls else sock

    def log(self) -> str:
        """Return all that it has printed."""
        return (self.folder / "log").read_text()


@contextmanager
def lone_controller(folder: Path, framework: str, tls: bool) -> Iterator[LoneController]:
    """Run a controller, with TLS on the API and OpenFlow or on neither."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-P", "-m", "chainlane", "controller", str(SCENARIO), "--state=."]
    command += ["--api=127.0.0.1:0", f"--openflow=127.0.0.1:{port}", "--agents=unix:agents.sock"]
    command += [f"--framework={framework}", "--settle=3600"]
    certificate = folder / "tls.crt" if tls else None
    if tls:
        write_certificate(folder / "tls")
        for door in ("api", "openflow"):
            command += [f"--{door}-cert=tls.crt", f"--{door}-key=tls.key"]
    log = folder / "log"
    with log.open("wb") as file, subprocess.Popen(command, cwd=folder, stderr=file) as process:
        try:
            while not (url := re.search(r"http\S+:(\d+)(?=,)", log.read_text())):
                if process.poll() is not None:
                    raise RuntimeError(log.read_text())
                time.sleep(0.02)
            api = Client(url[0], (folder / "token").read_text().strip(), certificate)
            api.get("/v1/status")
            context = ssl.create_default_context(cafile=certificate) if tls else None
            yield LoneController(process.pid, folder, api, int(url[1]), port, context)
        finally:
            process.terminate()


class ScriptedSwitch:
    """It has no ports and no rules. One thread uses it, so its own TLS is safe."""

    def __init__(self, sock: socket.socket, dpid: int, auxiliary_id: int = 0) -> None:
        self.sock = sock
        self._features = struct.pack("!QIBB2xII", dpid, 0, 254, auxiliary_id, 0, 0)
        self._unread = b""
        self.seen: set[int] = set()
        """The types of message that it has had."""
        self.send(HELLO)
        while MULTIPART_REQUEST not in self.seen:
            self.step()

    def send(self, kind: int, xid: int = 0, body: bytes = b"") -> None:
        """Send one message."""
        self.sock.sendall(_HEADER.pack(4, kind, _HEADER.size + len(body), xid) + body)

    def step(self) -> list[tuple[int, bytes]]:
        """Wait for messages and answer them. Return the xid and body of each echo reply."""
        if not (data := self.sock.recv(1 << 16)):
            raise ConnectionError("the controller hung up")
        self._unread += data
        echoes = []
        while len(self._unread) >= _HEADER.size:
            _, kind, size, xid = _HEADER.unpack_from(self._unread)
            if len(self._unread) < size:
                break
            body, self._unread = self._unread[_HEADER.size : size], self._unread[size:]
            self.seen.add(kind)
            if kind == ECHO_REPLY:
                echoes.append((xid, body))
            elif kind == ECHO_REQUEST:
                self.send(ECHO_REPLY, xid, body)
            elif kind == FEATURES_REQUEST:
                self.send(FEATURES_REPLY, xid, self._features)
            elif kind == MULTIPART_REQUEST:
                nothing = bytes(_EMPTY_REPLY_BYTES.get(int.from_bytes(body[:2]), 0))
                self.send(MULTIPART_REPLY, xid, body[:2] + bytes(6) + nothing)
            elif kind == BARRIER_REQUEST:
                self.send(BARRIER_REPLY, xid)
        return echoes
