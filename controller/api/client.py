"""A client of the HTTP API."""

import json
import ssl
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from topologies.errors import ChainlaneError, InputError


class Unreachable(ChainlaneError):
    """The controller does not answer."""


class Client:
    """Raises what the API refuses as an error. It uses no proxy, and follows no redirect."""

    def __init__(self, url: str, token: str, certificate: Path | None = None) -> None:
        """`certificate` is the server's very own, so its name need not match."""
        self.url = url if "://" in url else f"http://{url}"
        self._token, self._certificate = token, certificate

    def get(self, path: str, timeout: float | None = 60) -> Any:
        """Return the answer to a GET."""
        return self.request("GET", path, timeout=timeout)

    def post(self, path: str, body: Any = None) -> Any:
        """Return the answer to a POST."""
        return self.request("POST", path, body)

    def request(
        self, method: str, path: str, body: Any = None, timeout: float | None = None
    ) -> Any:
        """Return the answer's JSON, or its text if it is not JSON."""
        connection = self._connection(timeout)
        headers = {
            "Authorization": f"Bearer {self._token}".encode(),
            "Content-Type": b"application/json",
        }
        try:
            connection.request(method, path, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            text = response.read().decode(errors="replace")
        except (OSError, HTTPException, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise Unreachable(f"no answer from the controller at {self.url}: {cause}") from None
        finally:
            connection.close()
        is_json = response.headers.get_content_type() == "application/json"
        answer = json.loads(text) if is_json else text
        if response.status < 300:
            return answer
        message = answer.get("error") if isinstance(answer, dict) else None
        kind = InputError if response.status in (400, 404, 413) else ChainlaneError
        raise kind(message or f"{self.url}{path} answered {response.status} {response.reason}")

    def _connection(self, timeout: float | None) -> HTTPConnection:
        try:
            place = urlsplit(self.url)
            if place.scheme == "https":
                context = ssl.create_default_context(cafile=self._certificate)
                context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
                context.check_hostname = not self._certificate
                return HTTPSConnection(place.netloc, timeout=timeout, context=context)
            return HTTPConnection(place.netloc, timeout=timeout)
        except (OSError, HTTPException, ValueError) as error:
            raise InputError(f"cannot use {self.url} as the API's address: {error}") from None
