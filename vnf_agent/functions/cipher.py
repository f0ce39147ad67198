"""`encrypt` and `decrypt`: an AES-256-GCM tunnel between two places in a chain.

A sealed packet is an IPv4 header, a salt, a counter, the whole inner packet as cipher text, and
GCM's tag. Each instance draws a 128-bit salt and derives its own key from it, and the counter is
the nonce. So no key meets a nonce twice, however often a function moves or restarts, and no state
has to be stored.
"""

import os
from itertools import count
from typing import ClassVar

from vnf_agent.control.keys import derive
from vnf_agent.datapath import ip
from vnf_agent.functions.base import Context, Function, Settings, Traits
from vnf_agent.functions.settings import only, text

_SALT_END = ip.HEADER_BYTES + 16
_COUNTER_END = _SALT_END + 8
_TAG_BYTES = 16
_NONCE_PADDING = bytes(4)
_REMEMBERED_PEERS = 64


class _Tunnel(Function):
    growth = _COUNTER_END + _TAG_BYTES
    seals_requests: ClassVar[bool]

    def __init__(self, settings: Settings, context: Context) -> None:
        # Imported here, so that checking settings and finding the MTU stay cheap.
        from cryptography.exceptions import InvalidTag
        from cryptography.hazmat.primitives.ciphers.aead import AESGCM

        super().__init__(settings, context)
        key = context.key("tunnel " + text(settings, "key_name", "default"))
        self._cipher_for = lambda salt: AESGCM(derive(key, salt))
        self._invalid = InvalidTag
        self._salt = os.urandom(_SALT_END - ip.HEADER_BYTES)
        self._cipher, self._numbers = self._cipher_for(self._salt), count()
        self._peers: dict[bytes, AESGCM] = {}
        # OpenSSL's first use takes about a millisecond, which no window should pay.
        self._seal(ip.sample(b""))

    @classmethod
    def check(cls, settings: Settings) -> None:
        only(settings, "key_name")
        text(settings, "key_name", "default")

    @classmethod
    def traits(cls, settings: Settings) -> Traits:
        return Traits()

    @classmethod
    def size_change(cls, reverse: bool) -> int:
        return cls.growth if cls.seals_requests != reverse else -_Tunnel.growth

    def process(self, packet: bytes, reverse: bool) -> bytes | None:
        # Replies meet `decrypt` first, so the two swap roles and protect the same stretch.
        if self.seals_requests != reverse:
            self.counters["encrypted"] += 1
            return self._seal(packet)
        inner = self._open(packet)
        self.counters["rejected" if inner is None else "decrypted"] += 1
        return inner

    def sample(self, packet: bytes) -> bytes:
        return packet if self.seals_requests else self._seal(packet)

    def _seal(self, packet: bytes) -> bytes:
        number, ends = next(self._numbers).to_bytes(8), packet[12:20].ljust(8, b"\0")
        sealed = self._cipher.encrypt(_NONCE_PADDING + number, packet, ends)
        return ip.build(ip.SEALED, ends[:4], ends[4:], self._salt + number + sealed)

    def _open(self, packet: bytes) -> bytes | None:
        if len(packet) < self.growth or packet[9] != ip.SEALED:
            return None
        salt = packet[ip.HEADER_BYTES : _SALT_END]
        cipher = self._peers.get(salt) or self._cipher_for(salt)
        nonce = _NONCE_PADDING + packet[_SALT_END:_COUNTER_END]
        try:
            inner = cipher.decrypt(nonce, packet[_COUNTER_END:], packet[12:20])
        except self._invalid:
            return None
        if salt not in self._peers:
            if len(self._peers) >= _REMEMBERED_PEERS:
                del self._peers[next(iter(self._peers))]
            self._peers[salt] = cipher
        return inner


class Encrypt(_Tunnel):
    """Seals requests and opens replies."""

    seals_requests = True


class Decrypt(_Tunnel):
    """Opens requests and seals replies. It drops what it cannot open."""

    seals_requests = False
