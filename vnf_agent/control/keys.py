"""Keys derived from a shared secret, so that none is in a plan or on the wire."""

import hmac


def derive(secret: bytes, *purpose: str | bytes) -> bytes:
    """Return 32 bytes that only holders of the secret can compute, different for each purpose."""
    parts = [part.encode() if isinstance(part, str) else part for part in purpose]
    return hmac.digest(secret, b"".join(len(p).to_bytes(4) + p for p in parts), "sha256")
