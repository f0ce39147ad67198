"""A second simulator, written for plainness. It shares no code with the optimizer's.

It steps a clock and looks at every packet, link and node on each tick. Times must be on its grid.
"""

from collections import defaultdict
from dataclasses import dataclass, field

TICK_MS = 0.25


def ticks(ms):
    assert ms % TICK_MS == 0, f"{ms} is off the grid"
    return int(ms / TICK_MS)


@dataclass
class Record:
    """Times in ms, by (chain, hop, packet), and (start, end) by (chain, function, first packet)."""

    left: dict = field(default_factory=dict)
    arrived: dict = field(default_factory=dict)
    windows: dict = field(default_factory=dict)


def step_through(scenario, choices):
    chains, routes, record = scenario.chains, choices.routes, Record()
    speed = {node.name: node.packets_per_ms for node in scenario.topology.nodes}
    wire = {}
    for link in scenario.topology.links:
        send = ticks(scenario.packet_bytes * 8 / (link.mbps * 1000))
        wire[link.a, link.b] = wire[link.b, link.a] = send, ticks(link.delay_ms)
    to_do = {
        node: [
            (c, f, list(range(chains[c].packets))[first : first + scenario.window])
            for c, f in tasks
            for first in range(0, chains[c].packets, scenario.window)
        ]
        for node, tasks in choices.order.items()
    }
    ready = {
        (c, 0, p): ticks(chain.release_ms)
        for c, chain in enumerate(chains)
        for p in range(chain.packets)
    }
    ahead, due, queues, busy = {}, defaultdict(list), defaultdict(list), defaultdict(int)
    everything = sum(chain.packets * (len(chain.functions) + 1) for chain in chains)

    for now in range(100_000):
        for packet in [packet for packet, tick in ready.items() if tick <= now]:
            c, h, p = packet
            if not routes[c].holds_ms or ticks(routes[c].holds_ms[h]) <= now:
                del ready[packet]
                record.left[packet] = now * TICK_MS
                ahead[packet] = [n for ln in routes[c].lanes[h] if p in ln.packets for n in ln.path]
                due[now].append(packet)

        for packet in sorted(due.pop(now, [])):
            if len(ahead[packet]) < 2:
                record.arrived[packet] = now * TICK_MS
            else:
                queues[tuple(ahead[packet][:2])].append(packet)

        for link, queue in queues.items():
            if queue and busy[link] <= now:
                packet = queue.pop(0)
                ahead[packet].pop(0)
                busy[link] = now + wire[link][0]
                due[busy[link] + wire[link][1]].append(packet)

        for node, windows in to_do.items():
            if not windows or busy[node] > now:
                continue
            c, f, packets = windows[0]
            if all((c, f, p) in record.arrived for p in packets):
                windows.pop(0)
                busy[node] = now + ticks(len(packets) * chains[c].functions[f].work / speed[node])
                record.windows[c, f, packets[0]] = now * TICK_MS, busy[node] * TICK_MS
                if scenario.forward == "batch":
                    whole = packets[-1] == chains[c].packets - 1
                    packets = range(chains[c].packets) if whole else []
                ready.update({(c, f + 1, p): busy[node] for p in packets})

        if len(record.arrived) == everything:
            return record
    raise AssertionError("some packets never arrived")
