"""The hosts: where each is, and who may claim a node's address. Pure."""

from collections import Counter
from collections.abc import Mapping

from controller.discovery import frames
from controller.discovery.addresses import Addresses
from controller.discovery.survey import End, Host, Survey

MOST_HOSTS, MOST_ON_A_PORT, MOST_ADDRESSES = 4096, 256, 4
"""Beyond these, hosts still work as on a learning switch whose table is full."""
AGE_S = 300.0
"""IEEE 802.1D's default."""
CHALLENGES = 3
"""The probes that an owner must miss before it loses its address."""
_CONFLICT_S = 60.0


class HostTable:
    """A node's address belongs to the first host that answers for it on that node's switch.

    That owner keeps it for as long as it answers, and takes it along to another port or switch.
    """

    def __init__(self, addresses: Addresses, survey: Survey, checks_tcp: bool) -> None:
        self._addresses, self._checks_tcp = addresses, checks_tcp
        self.hosts = {host.mac: host for host in survey.hosts}
        self.owners = dict(survey.owners)
        self.live: set[str] = set()
        """The nodes whose owner has answered since its port came up."""
        self.doubts: dict[str, int] = {}
        """The probes that each challenged owner has missed."""
        self.revision = 0
        """Grows with each change."""
        self._silent: set[str] = set()
        self._unconfirmed: set[str] = set()
        self._activity: dict[str, tuple[int, float]] = {}
        self._conflicts: dict[str, tuple[str, float]] = {}
        self._load = Counter(host.end for host in survey.hosts)
        self.follow_addresses()

    def follow_addresses(self) -> None:
        """Release the addresses that are no longer their nodes'."""
        for node, owner in list(self.owners.items()):
            if owner.addresses != (self._addresses.current(node),):
                self._disown(node)
        self.revision += 1

    def protected(self) -> frozenset[str]:
        """Return the addresses that only their owners may claim."""
        return self._addresses.reserved | {owner.addresses[0] for owner in self.owners.values()}

    def is_full(self, end: End) -> bool:
        """Say whether no more hosts are learned on a port."""
        return len(self.hosts) >= MOST_HOSTS or self._load[end] >= MOST_ON_A_PORT

    def owned_ports(self) -> set[End]:
        """Return the ports of the owners that answer."""
        return {self.owners[node].end for node in self.live}

    def claimed(self, end: End, frame: bytes, now: float) -> bool:
        """Take an ARP frame's claim, and say whether the owner of a node's address made it."""
        address, mac = frames.arp_sender(frame), frames.source(frame)
        if not (address and mac and (node := self._addresses.node_at.get(address))):
            return False
        owner = self.owners.get(node)
        if owner and owner.end != end and node not in self._silent:
            self.doubts.setdefault(node, 0)
        elif end[0] == node or (owner and (owner.mac == mac or owner.end == end)):
            self._own(node, Host(mac, *end, (address,)))
            return True
        if address in self.protected():
            text = f"{mac} on port {end[1]} of {end[0]} claims {address}, which is the address"
            self._conflicts[node] = f"{text} of {node}'s host: its ARP is dropped", now
        return False

    def saw(self, end: End, frame: bytes, now: float) -> None:
        """Learn from a frame that came in by an edge port."""
        if not (mac := frames.source(frame)):
            return
        owns = self.claimed(end, frame, now)
        for node, owner in list(self.owners.items()):
            if owner.mac == mac and owner.end != end and not owns:
                if node not in self._silent:
                    self.doubts.setdefault(node, 0)
                    return
                self._own(node, Host(mac, *end, owner.addresses))
                owns = True
        known = self.hosts.get(mac)
        if not (owns or (known and known.end == end)) and self.is_full(end):
            self._forget(mac)
            return
        host = known or Host(mac, *end, checksums="unseen" if self._checks_tcp else "fine")
        host = host._replace(node=end[0], port=end[1])
        address = frames.arp_sender(frame)
        is_new = address and address not in host.addresses and len(host.addresses) < MOST_ADDRESSES
        if address and is_new and (owns or address not in self.protected()):
            host = host._replace(addresses=(*host.addresses, address))
        if host.checksums != "fine" and (verdict := frames.tcp_checksums(frame)):
            host = host._replace(checksums=verdict)
        self._unconfirmed.discard(mac)
        self._put(host)

    def seek(self, mac: str) -> Host | None:
        """Return the host that a frame is for, and give it routes."""
        if host := self.hosts.get(mac):
            self._put(host._replace(sought=True))
        return host

    def challenge_missed(self, node: str) -> None:
        """Count a probe of an owner that has a rival."""
        self.doubts[node] += 1
        if self.doubts[node] > CHALLENGES:
            self._fell_silent(node)

    def port_went(self, end: End, for_good: bool) -> None:
        """Take a port that is down or leads to a switch, or one that is only out of sight."""
        for node, owner in self.owners.items():
            if owner.end == end:
                self._fell_silent(node) if for_good else self.live.discard(node)
        self.revision += 1
        if for_good and self._load[end]:
            owned = {owner.mac for owner in self.owners.values() if owner.end == end}
            for mac in [mac for mac, host in self.hosts.items() if host.end == end]:
                if mac not in owned:
                    self._forget(mac)

    def switch_joined(self, node: str) -> None:
        """Note which hosts are only remembered."""
        self._unconfirmed |= {mac for mac, host in self.hosts.items() if host.node == node}

    def forget_switch(self, node: str, everything: bool = False) -> None:
        """Forget the hosts that were not seen since the switch joined, or all of them."""
        for name, owner in list(self.owners.items()):
            if owner.node == node and name not in self.live:
                self._disown(name)
        for mac in [mac for mac, host in self.hosts.items() if host.node == node]:
            if everything or mac in self._unconfirmed:
                self._forget(mac)

    def counted(self, node: str, packets: Mapping[str, int], now: float) -> None:
        """Take a switch's count of each host's frames, and forget those that are long silent."""
        owned = {owner.mac for owner in self.owners.values()}
        for mac, count in packets.items():
            if mac in self.hosts and self.hosts[mac].node == node and mac not in owned:
                before, since = self._activity.setdefault(mac, (count, now))
                if count != before:
                    self._activity[mac] = count, now
                elif now - since > AGE_S:
                    self._forget(mac)

    def warnings(self, now: float) -> list[str]:
        """Return what an operator should know."""
        found = [text for text, at in self._conflicts.values() if now - at < _CONFLICT_S]
        if full := sorted(end for end, count in self._load.items() if count and self.is_full(end)):
            where = f"port {full[0][1]} of {full[0][0]}"
            found.append(f"the table of hosts is full on {where}: frames for others are flooded")
        if unfinished := [x for x in self.hosts.values() if x.checksums == "unfinished"]:
            names = ", ".join((*x.addresses, x.mac)[0] for x in unfinished[:5])
            found.append(
                f"TCP from {names} has unfinished checksums, and hangs: userspace switches ignore "
                "checksum offload. On each host, run `ethtool -K INTERFACE tx off`"
            )
        return found

    def _own(self, node: str, owner: Host) -> None:
        before = self.owners.get(node)
        if before and before.mac == owner.mac and before.end != owner.end:
            self._conflicts.pop(node, None)  # Its rival was itself, on the move.
        self.revision += before != owner or node not in self.live
        self.owners[node] = owner
        self.live.add(node)
        self._silent.discard(node)
        self.doubts.pop(node, None)

    def _fell_silent(self, node: str) -> None:
        self._silent.add(node)
        self.live.discard(node)
        self.doubts.pop(node, None)
        self.revision += 1

    def _disown(self, node: str) -> None:
        self._fell_silent(node)
        del self.owners[node]

    def _put(self, host: Host) -> None:
        if (before := self.hosts.get(host.mac)) != host:
            self._load.subtract([before.end] if before else [])
            self._load[host.end] += 1
            self.hosts[host.mac] = host
            self.revision += 1

    def _forget(self, mac: str) -> None:
        if host := self.hosts.pop(mac, None):
            self._load[host.end] -= 1
            self._activity.pop(mac, None)
            self._unconfirmed.discard(mac)
            self.revision += 1
