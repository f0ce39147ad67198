"""The API's server on real sockets, plain and with TLS, around a small application."""

import json
import socket
import ssl
from contextlib import ExitStack, suppress
from http.client import HTTPResponse
from queue import SimpleQueue
from threading import Event

import pytest
from flask import Flask, request

from benchmarks.drills import wait_for
from benchmarks.scripted import write_certificate
from controller.api.admission import Admission, Visitor
from controller.api.server import CLIENT_GONE, ApiServer
from controller.runtime.settings import Tls
from controller.runtime.threads import spawn
from controller.runtime.tls import server_context

PLACES = 4
TOKEN = "Authorization: Bearer secret"


class Site(ExitStack):
    def __init__(self, folder, tls):
        super().__init__()
        self.waiting, self.solved = SimpleQueue(), Event()
        self.callback(self.solved.set)
        app = Flask(__name__)
        app.add_url_rule("/healthz", "health", lambda: "well", methods=["GET", "POST"])
        app.add_url_rule("/echo", "echo", lambda: request.get_data(), methods=["POST"])
        app.add_url_rule("/solve", "solve", self.solve, methods=["POST"])
        app.add_url_rule("/large", "large", lambda: bytes(2**23))
        write_certificate(folder / "tls")
        files = Tls(cert=folder / "tls.crt", key=folder / "tls.key")
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if tls else None
        if tls:
            self.tls.load_verify_locations(files.cert)
        server = ApiServer(app, "secret", server_context(files) if tls else None, PLACES)
        self.listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.callback(self.listener.shutdown, socket.SHUT_RDWR)
        spawn(self.serve, server)

    def serve(self, server):
        with suppress(OSError):
            while True:
                server.accept(self.listener)

    def solve(self):
        self.waiting.put(request.environ[CLIENT_GONE])
        self.solved.wait()
        return "solved"

    def dial(self, plain=False):
        sock = socket.create_connection(self.listener.getsockname(), 10)
        if self.tls and not plain:
            sock = self.tls.wrap_socket(sock, server_hostname="127.0.0.1")
        return self.enter_context(sock)

    def ask(self, line, *headers, body=b"", sock=None):
        sock = sock or self.dial()
        sock.sendall("\r\n".join([f"{line} HTTP/1.1", "Host: x", *headers, "\r\n"]).encode() + body)
        return sock


def answer(sock):
    with HTTPResponse(sock) as response:
        response.begin()
        return response.status, response.read()


@pytest.fixture(params=[False, True], ids=["plain", "tls"])
def site(request, tmp_path):
    with Site(tmp_path, request.param) as site:
        yield site


def test_no_kind_of_slow_stranger_shuts_out_others_or_ends_a_request_with_the_token(site):
    write = site.ask("POST /solve", TOKEN)
    site.waiting.get(timeout=10)
    for stall in (
        lambda: site.dial(plain=True),
        lambda: site.dial().sendall(b"GET /healthz HTTP/1.1\r\nX-Slow"),
        lambda: site.ask("POST /healthz", "Content-Length: 1000000000", body=b"a"),
        lambda: site.ask("GET /large"),
    ):
        for _ in range(2 * PLACES):
            stall()
        assert answer(site.ask("GET /healthz")) == (200, b"well")
    site.solved.set()
    assert answer(write) == (200, b"solved")


def test_waiting_writes_are_bounded_and_leave_room_for_reads(site):
    writes = []
    for _ in range(PLACES):
        writes.append(site.ask("POST /solve", TOKEN))
        site.waiting.get(timeout=10)
    assert answer(site.ask("POST /solve", TOKEN))[0] == 503
    assert answer(site.ask("GET /healthz", TOKEN)) == (200, b"well")
    site.solved.set()
    assert [answer(sock) for sock in writes] == [(200, b"solved")] * PLACES


@pytest.mark.parametrize("leave", ["close", "close after more data", "end only TLS"])
def test_a_request_learns_that_its_client_has_gone(site, leave):
    sock = site.ask("POST /solve", TOKEN)
    gone = site.waiting.get(timeout=10)
    if leave == "close after more data":
        site.ask("GET /healthz", sock=sock)
    assert not gone()
    if leave == "end only TLS" and site.tls:
        sock.setblocking(False)
        with suppress(ssl.SSLWantReadError):
            sock.unwrap()
    else:
        sock.close()
    wait_for(gone, 10)


def test_one_connection_carries_bodies_of_each_kind(site):
    large = bytes(range(256)) * 2000
    sock = site.ask("POST /echo", TOKEN, f"Content-Length: {len(large)}", body=large)
    assert answer(sock) == (200, large)
    chunks = b"2\r\nab\r\n1\r\nc\r\n0\r\n\r\n"
    site.ask("POST /echo", "Transfer-Encoding: chunked", body=chunks, sock=sock)
    assert answer(sock) == (200, b"abc")
    site.ask("POST /echo", "Content-Length: 2", "Expect: 100-continue", sock=sock)
    assert sock.recv(100).startswith(b"HTTP/1.1 100")
    sock.sendall(b"ok")
    assert answer(sock) == (200, b"ok")


def test_a_bad_request_gets_an_error_in_json(site):
    for sock, expected in (
        (site.ask("what is this"), 400),
        (site.ask("GET http://[/"), 400),
        (site.ask("GET /healthz", "X: " + "x" * 200_000), 431),
        *([(site.ask("GET /healthz", sock=site.dial(plain=True)), 400)] if site.tls else []),
    ):
        status, body = answer(sock)
        assert (status, list(json.loads(body))) == (expected, ["error"])
    broken = site.ask("POST /echo", "Transfer-Encoding: chunked", body=b"2\r\nab\r\nno\r\n")
    assert answer(broken)[0] >= 400


def test_a_host_with_many_connections_displaces_only_its_own():
    admission, ended = Admission(3), []
    for name in ("a1", "b1", "b2", "b3", "b4"):
        admission.admit(Visitor(name[0], lambda name=name: ended.append(name)))
    assert ended == ["b1", "b2"]
