"""How a controller and an agent that share a token come to trust a TLS 1.3 connection.

1. Each sends one line with its protocol number, so that two releases can name their difference.
2. TLS starts. The controller shows a certificate that it made itself, which proves nothing yet.
3. Each sends a challenge, and then an HMAC under the token of both challenges, both lines and
   that certificate. A relay that can read the connection must show a certificate of its own, so
   the proofs do not pass it (channel binding, as in RFC 5929).

The agent proves first, so a stranger who dials the controller gets nothing to test guesses on.
"""

import hmac
import os
import re
import socket
import ssl
from functools import cache

from vnf_agent.control.keys import derive
from vnf_agent.control.tls import TlsSocket, limit_to

PROTOCOL = 3
"""Raise it when messages or frames change so that two releases cannot work together."""

_GREETING = re.compile(rb"chainlane agent (\d{1,6})\n")
_LONGEST_GREETING = 23
_SIZE = 32
"""Of a challenge and of a proof."""
_REFUSAL = bytes(_SIZE)
_ADVICE = "install the same release of Chainlane on both"
_MISMATCH = "has a different token, or something on the way is intercepting TLS"


class ChannelError(Exception):
    """The connection is closed, broken or not authentic, and of no further use."""


def as_controller(sock: socket.socket, token: str, deadline: float) -> TlsSocket:
    """Return the connection once the agent has proved itself."""
    sock.sendall(_greeting())
    try:
        protocol = _read_greeting(sock, deadline)
    except (ChannelError, ConnectionError):
        raise ChannelError(
            f"it hung up on hearing of protocol {PROTOCOL}, as an agent of the first release does "
            f"(protocol 1, without TLS): {_ADVICE}"
        ) from None
    if protocol is None:
        raise ChannelError("it is not a Chainlane agent")
    _require_same(protocol, "agent", "controller")
    context, certificate = _identity()
    secured = TlsSocket(sock, context, server_side=True)
    secured.handshake(deadline)
    ours = os.urandom(_SIZE)
    secured.sendall(ours)
    answer = read_exactly(secured, 2 * _SIZE, deadline)
    agents_proof, our_proof = _proofs(token, certificate, ours, answer[:_SIZE])
    if not hmac.compare_digest(answer[_SIZE:], agents_proof):
        secured.sendall(_REFUSAL)
        raise ChannelError(f"the agent {_MISMATCH}")
    secured.sendall(our_proof)
    return secured


def as_agent(sock: socket.socket, token: str, deadline: float) -> TlsSocket:
    """Return the connection once the controller has proved itself."""
    # At once, or giving up on a busy controller would look like the first release's silence.
    sock.sendall(_greeting())
    protocol = _read_greeting(sock, deadline)
    if protocol is None:
        raise ChannelError("this is not a Chainlane controller's port for agents")
    _require_same(protocol, "controller", "agent")
    secured = TlsSocket(sock, _agent_context(), server_side=False)
    secured.handshake(deadline)
    theirs, ours = read_exactly(secured, _SIZE, deadline), os.urandom(_SIZE)
    our_proof, controllers_proof = _proofs(token, secured.peer_certificate(), theirs, ours)
    secured.sendall(ours + our_proof)
    if not hmac.compare_digest(read_exactly(secured, _SIZE, deadline), controllers_proof):
        raise ChannelError(f"the controller {_MISMATCH}")
    return secured


def read_exactly(
    sock: socket.socket | TlsSocket, size: int, deadline: float | None = None
) -> bytes:
    """Return that many bytes."""
    data = bytearray()
    while len(data) < size:
        if deadline is not None:
            limit_to(sock, deadline)
        if not (chunk := sock.recv(min(size - len(data), 1 << 16))):
            raise ChannelError("the connection is closed")
        data += chunk
    return bytes(data)


def _greeting() -> bytes:
    return b"chainlane agent %d\n" % PROTOCOL


def _read_greeting(sock: socket.socket, deadline: float) -> int | None:
    line = b""
    while not line.endswith(b"\n") and len(line) < _LONGEST_GREETING:
        line += read_exactly(sock, 1, deadline)  # What follows the line belongs to TLS.
    match = _GREETING.fullmatch(line)
    return int(match[1]) if match else None


def _require_same(protocol: int, peer: str, we: str) -> None:
    if protocol != PROTOCOL:
        raise ChannelError(
            f"the {peer} is of {'an older' if protocol < PROTOCOL else 'a newer'} release, with "
            f"protocol {protocol} where this {we} has {PROTOCOL}: {_ADVICE}"
        )


def _proofs(token: str, certificate: bytes, *challenges: bytes) -> tuple[bytes, bytes]:
    session = derive(token.encode(), "channel", _greeting(), certificate, *challenges)
    return derive(session, "agent's proof"), derive(session, "controller's proof")


@cache
def _agent_context() -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    # No authority vouches for the certificate: the controller's proof does.
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


@cache
def _identity() -> tuple[ssl.SSLContext, bytes]:
    """Return a server's context and its certificate, whose key lives and ends with this process."""
    # Only the controller comes here, so an agent needs only the standard library.
    from datetime import UTC, datetime

    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "Chainlane controller")])
    never = datetime(9999, 12, 31, tzinfo=UTC)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now, never)
    certificate = builder.sign(key, hashes.SHA256())
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version, context.num_tickets = ssl.TLSVersion.TLSv1_3, 0
    # `ssl` loads keys only from files, and this one never reaches a disk.
    with open(os.memfd_create("identity"), "wb", buffering=0) as file:
        file.write(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
        file.write(certificate.public_bytes(Encoding.PEM))
        context.load_cert_chain(f"/proc/self/fd/{file.fileno()}")
    return context, certificate.public_bytes(Encoding.DER)
