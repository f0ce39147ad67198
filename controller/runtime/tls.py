"""TLS for the API and for OpenFlow."""

import ssl

from controller.runtime.settings import Tls
from topologies.errors import InputError


def server_context(tls: Tls) -> ssl.SSLContext:
    """Return a server's context, or say which file is wrong."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    # `TlsSocket` never writes on behalf of its reader, which a renegotiation would need.
    context.options |= ssl.OP_NO_RENEGOTIATION
    try:
        context.load_cert_chain(tls.cert, tls.key, password="")
    except OSError as error:
        raise InputError(f"cannot use {tls.cert} with the key {tls.key}: {error}") from None
    if tls.ca:
        context.verify_mode = ssl.CERT_REQUIRED
        try:
            context.load_verify_locations(tls.ca)
        except OSError as error:
            raise InputError(f"cannot use {tls.ca} as an authority: {error}") from None
    return context
