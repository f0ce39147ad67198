"""The connected agents: requests to them, their answers, and their heartbeats."""

import socket
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from itertools import count
from threading import Lock
from typing import Any

from controller.discovery.servers import node_of_agent
from controller.discovery.switches import Discovery
from controller.errors import AgentError
from controller.runtime.refusals import log_refusal
from controller.runtime.threads import repeat, serve_connections
from vnf_agent.control.channel import Channel, ChannelError, accept
from vnf_agent.control.protocol import Assign, Counters, Translated

_TIMEOUT_S = 10.0
_HEARTBEAT_S, _MISSED_HEARTBEATS = 1.0, 4
_MOST_TRANSLATED = 4096
"""Reports that wait to be learned. An agent repeats one that is lost."""
Counted = Callable[[str, Counters, float], None]
"""Takes a node, its agent's counters, and when they were asked for."""


class AgentConnection:
    """One connection. An agent that dials again is a new object."""

    def __init__(self, node: str, sock: socket.socket, channel: Channel) -> None:
        self.node, self._socket, self._channel = node, sock, channel
        self.mac = ""
        self.assigned: Assign | None = None
        """The last assignment that it confirmed."""
        self.refusal: AgentError | None = None
        """Why it has not confirmed a later one."""
        self.marks: dict[str, Any] = {}
        self.counters: Counters | None = None
        self.translated: deque[Translated] = deque(maxlen=_MOST_TRANSLATED)
        self.finished_run = 0
        self.closed = False
        self.fell_silent = False
        """It was closed for missing its heartbeats."""
        self._missed = 0
        self._ids, self._lock = count(1), Lock()
        self._waiting: dict[int, Future[Any]] = {}

    def ask(self, request: Mapping[str, Any]) -> Future[Any]:
        """Send a request. Pass the result to `answer`."""
        future: Future[Any] = Future()
        with self._lock:
            number = next(self._ids)
            self._waiting[number] = future
        try:
            self._channel.send({**request, "id": number})
        except (ChannelError, OSError):
            self.close()
        return future

    def answer(self, future: Future[Any]) -> Any:
        """Wait for an answer, or raise AgentError."""
        try:
            return future.result(_TIMEOUT_S)
        except TimeoutError:
            raise AgentError(
                f"the agent on {self.node} gave no answer in {_TIMEOUT_S:g} s"
            ) from None

    def beat(self, counted: Counted) -> None:
        """Fetch its counters, and give up on an agent that has stopped answering."""
        self._missed += 1
        self.fell_silent = self._missed > _MISSED_HEARTBEATS
        self.close() if self.fell_silent else self.count(counted)

    def count(self, counted: Counted) -> None:
        """Fetch its counters, without waiting."""

        def heard(future: Future[Any]) -> None:
            if not future.exception():
                self.counters, self._missed = future.result(), 0
                counted(self.node, future.result(), asked_at)

        asked_at = time.monotonic()
        self.ask({"op": "stats"}).add_done_callback(heard)

    def listen(self, counted: Counted, has_news: Callable[[], None]) -> None:
        """Take its messages until the connection ends."""
        with suppress(ChannelError, OSError):
            while True:
                message = self._channel.receive()
                if message.get("event") == "done":
                    self.finished_run = message["run"]
                elif message.get("event") == "changed":
                    self.count(counted)
                elif message.get("event") == "translated":
                    self.translated.extend(message["flows"])
                    has_news()
                with self._lock:
                    future = self._waiting.pop(message.get("id", 0), None)
                if future and "error" in message:
                    future.set_exception(
                        AgentError(f"the agent on {self.node}: {message['error']}")
                    )
                elif future:
                    future.set_result(message.get("result"))

    def close(self) -> None:
        """End the connection, and fail all that waits for it."""
        self.closed = True
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        with self._lock:
            waiting, self._waiting = self._waiting, {}
        for future in waiting.values():
            future.set_exception(AgentError(f"the agent on {self.node} has disconnected"))


class Agents:
    """Calls `changed` whenever an agent comes or goes."""

    def __init__(self, discovery: Discovery, token: str, changed: Callable[[], None]) -> None:
        self._discovery, self._token, self._changed = discovery, token, changed
        self._connected: dict[str, AgentConnection] = {}
        self.on_counted: Counted = lambda *_: None

    def serve(self, listener: socket.socket) -> None:
        """Accept agents from now on, in the background."""
        serve_connections(listener, self._serve)
        repeat(self.beat, _HEARTBEAT_S)

    def add(self, agent: AgentConnection) -> None:
        """Take a connection, in place of an earlier one from its node."""
        if earlier := self._connected.get(agent.node):
            earlier.close()
        self._connected[agent.node] = agent
        self._changed()

    def connected(self) -> dict[str, AgentConnection]:
        """Return the agents by node."""
        return {node: agent for node, agent in dict(self._connected).items() if not agent.closed}

    def fell_silent(self, node: str) -> bool:
        """Say whether the node's latest connection was given up for missing its heartbeats."""
        return node in self._connected and self._connected[node].fell_silent

    def ask_all(self, requests: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
        """Ask several agents at once, and return their answers by node."""
        agents = self.connected()
        if missing := sorted(requests.keys() - agents.keys()):
            raise AgentError(f"no agent is connected on {', '.join(missing)}")
        asked = {node: agents[node].ask(request) for node, request in requests.items()}
        return {node: agents[node].answer(future) for node, future in asked.items()}

    def assign(self, assignments: Mapping[str, Assign]) -> dict[str, AgentError]:
        """Update each agent whose assignment has changed, and return the failures by node."""
        asked = {
            agent: agent.ask(assignments[node])
            for node, agent in self.connected().items()
            if node in assignments and (agent.refusal or agent.assigned != assignments[node])
        }
        failures = {}
        for agent, future in asked.items():
            try:
                agent.marks = agent.answer(future)["marks"]
                agent.assigned, agent.refusal = assignments[agent.node], None
            except AgentError as error:
                failures[agent.node] = agent.refusal = error
        return failures

    def beat(self) -> None:
        """Send each agent its heartbeat."""
        for agent in self.connected().values():
            agent.beat(self.on_counted)
        if self._discovery.addresses.declared.discover:
            owners = self._discovery.wiring().edge.owners
            for node, agent in self.connected().items():
                if node in owners and owners[node].node != node:
                    agent.close()  # Its host has moved. It dials again, and is placed anew.

    def count(self) -> None:
        """Fetch each agent's counters between two heartbeats."""
        for agent in self.connected().values():
            agent.count(self.on_counted)

    def _mac_on(self, node: str) -> str | None:
        agent = self.connected().get(node)
        return agent.mac if agent else None

    def _serve(self, sock: socket.socket, address: Any) -> None:
        try:
            channel = accept(sock, self._token)
            node = node_of_agent(self._discovery, hello := channel.receive(), self._mac_on)
        except (ChannelError, OSError, ValueError) as error:
            if type(error) is ValueError:  # It has the token, so it is the operator's own.
                self._discovery.notices.post(f"refused an agent: {error}")
            else:
                log_refusal("an agent", address, error)
            time.sleep(2)  # It dials again as soon as we hang up.
            return
        agent = AgentConnection(node, sock, channel)
        agent.mac = str(hello.get("mac"))
        self.add(agent)
        try:
            agent.listen(self.on_counted, self._changed)
        finally:
            agent.close()
            self._changed()
