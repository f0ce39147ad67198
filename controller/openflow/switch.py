"""One connected switch: requests and their answers."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from threading import Lock
from typing import Any

from controller.errors import SwitchError
from controller.openflow import messages
from controller.openflow.framework import ofp, parser
from controller.rules.table import Change, FlowKey, PutFlow, Table

_TIMEOUT_S = 10.0


class Switch:
    """The one place that sends to a switch. A reconnected switch is a new object."""

    def __init__(self, node: str, datapath: Any) -> None:
        self.node, self.datapath = node, datapath
        self._lock = Lock()
        self._waiting: dict[int, tuple[Future[list[Any]], list[Any]]] = {}
        self._errors: dict[int, str] = {}
        self._sent: dict[int, Change] = {}
        self._closed, self._batches = False, 0
        self.flow_count: int | None = None
        """Of our flows, if it has reported that since our last change."""
        self.source_counts: Mapping[str, int] = {}
        """The frames from each host, when its table was last read."""
        self.mbps: dict[int, float] = {}
        """Each port's rate, or 0 if it does not tell."""
        self.lacks: str | None = None

    def check_features(self, tables: int) -> None:
        """Find out what it `lacks`, without waiting."""

        def note(answer: Future[list[Any]]) -> None:
            groups = None if answer.exception() else answer.result()[0]
            self.lacks = messages.lacking(tables, groups)

        self._ask(parser.OFPGroupFeaturesStatsRequest(self.datapath)).add_done_callback(note)

    def send_changes(self, changes: Sequence[Change]) -> Future[list[Any]]:
        """Send changes and a barrier. Pass the result to `confirm`."""
        batch = bytearray()
        for i, change in enumerate(changes):
            if i and _stage(changes[i - 1]) != _stage(change):
                # Without a barrier, a switch may take a flow before its group, or before its guard.
                batch += self._serialize(parser.OFPBarrierRequest(self.datapath))
            message = messages.encode(self.datapath, change)
            batch += self._serialize(message)
            self._sent[message.xid] = change
        self.datapath.send(batch)
        self._batches, self.flow_count = self._batches + 1, None
        return self._ask(parser.OFPBarrierRequest(self.datapath))

    def confirm(self, barrier: Future[list[Any]]) -> None:
        """Wait for a barrier, and raise SwitchError if a change before it was refused."""
        try:
            self._wait(barrier)
        finally:
            errors, self._errors, sent, self._sent = self._errors, {}, self._sent, {}
        for xid, error in errors.items():
            raise SwitchError(f"switch {self.node} refused {sent[xid]}: {error}")

    def read_table(self) -> Table:
        """Return our rules as the switch has them."""
        self.flow_count = None
        flows = self._ask(messages.flows_request(self.datapath))
        groups = self._ask(parser.OFPGroupDescStatsRequest(self.datapath))
        found = self._wait(flows)
        self.source_counts = messages.source_counts(found)
        return messages.decode(found, self._wait(groups))

    def count_flows(self) -> Future[list[Any]]:
        """Ask for `flow_count`, without waiting."""
        batches = self._batches

        def note(answer: Future[list[Any]]) -> None:
            if not answer.exception() and batches == self._batches:
                self.flow_count = answer.result()[0].flow_count

        answer = self._ask(messages.count_request(self.datapath))
        answer.add_done_callback(note)
        return answer

    def read_sent_bytes(self) -> dict[int, int]:
        """Return each port's count of bytes sent."""
        ports = self._wait(self._ask(parser.OFPPortStatsRequest(self.datapath, 0, ofp.OFPP_ANY)))
        return {port.port_no: port.tx_bytes for port in ports}

    def read_drops(self) -> dict[FlowKey, tuple[float, int]]:
        """Return the age in seconds and the packets of each of our flows that has dropped some."""
        flows = self._wait(self._ask(messages.drops_request(self.datapath)))
        return {
            messages.key_of(x): (x.duration_sec, x.packet_count) for x in flows if x.packet_count
        }

    def send_frame(self, port: int, frame: bytes) -> None:
        """Send a frame out of a port."""
        self.datapath.send(self._serialize(messages.packet_out(self.datapath, port, frame)))

    def on_reply(self, message: Any) -> None:
        """Take a barrier reply, or a part of a multipart reply."""
        if waiting := self._waiting.get(message.xid):
            body = getattr(message, "body", [])
            waiting[1].extend(body if isinstance(body, list) else [body])
            if not getattr(message, "flags", 0) & ofp.OFPMPF_REPLY_MORE:
                del self._waiting[message.xid]
                waiting[0].set_result(waiting[1])

    def on_error(self, message: Any) -> None:
        """Take an error message."""
        if waiting := self._waiting.pop(message.xid, None):
            text = f"switch {self.node} refused a request: {messages.describe(message)}"
            waiting[0].set_exception(SwitchError(text))
        elif message.xid in self._sent:
            self._errors[message.xid] = messages.describe(message)

    def on_close(self) -> None:
        """Fail all that waits for an answer."""
        with self._lock:
            self._closed = True
            waiting, self._waiting = self._waiting, {}
        for future, _ in waiting.values():
            future.set_exception(self._gone())

    def _gone(self) -> SwitchError:
        return SwitchError(f"switch {self.node} has disconnected")

    def _serialize(self, message: Any) -> bytes:
        with self._lock:
            self.datapath.set_xid(message)
        message.serialize()
        return bytes(message.buf)

    def _ask(self, request: Any) -> Future[list[Any]]:
        future: Future[list[Any]] = Future()
        data = self._serialize(request)
        with self._lock:
            if self._closed:
                future.set_exception(self._gone())
                return future
            self._waiting[request.xid] = future, []
        self.datapath.send(data)
        return future

    def _wait(self, future: Future[list[Any]]) -> list[Any]:
        try:
            return future.result(_TIMEOUT_S)
        except TimeoutError:
            raise SwitchError(f"switch {self.node} gave no answer in {_TIMEOUT_S:g} s") from None


def _stage(change: Change) -> object:
    return change.key.priority if isinstance(change, PutFlow) else type(change)
