"""A running controller's answers, for people to read."""

import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from chainlane.cli.tables import print_table
from chainlane_drawing.text import lane_name, number, printable

Answer = Mapping[str, Any]
_MOST_LOADS, _MOST_DETAILS = 12, 10
_OLD_S = 5
"""A delay that is older is shown with its age."""


def print_change(answer: Answer) -> None:
    """Print what a new plan changes, or would."""
    if change := answer.get("change"):
        _print_differences(change)
    for effect in answer.get("effects", ()):
        print(effect)
    state = f"Plan {answer['id']} is in force." if "id" in answer else "Nothing was installed."
    print(f"{_totals(change)} {state}" if change else state)


def _print_differences(change: Answer) -> None:
    for edit in (edits := change.get("edits", ())):
        print(edit)
    if rows := [(x["name"], x["kind"], x.get("detail", "")) for x in change["chains"]]:
        print_table(("chain", "change", ""), rows)
    else:
        print("No chain moves." if edits else "No chain changes.")
    for loss in change.get("lost_state", ()):
        where = f"In chain {loss['chain']}, {loss['type']} on {loss['node']}"
        print(f"{where} loses {loss['state']}: {loss['cause']}.")
    if loads := change.get("loads", ())[:_MOST_LOADS]:
        print()
        shares = ((x["name"], f"{x['before']:.0%}", f"{x['after']:.0%}") for x in loads)
        print_table(("busiest", ">load before", ">after"), shares)


def _totals(change: Answer) -> str:
    before, after, gain = change["before_ms"], change["after_ms"], change["gain_ms"]
    if not gain:
        return f"The total stays at {after:.6g} ms."
    if not change.get("comparable", True):
        return f"Total {after:.6g} ms for these chains; it was {before:.6g} ms for those before."
    way = "less" if gain > 0 else "more"
    return f"Total {before:.6g} → {after:.6g} ms, which is {abs(gain):.6g} ms {way}."


def print_status(status: Answer) -> None:
    """Print the controller's state."""
    nodes, links, chains = status["nodes"], status["links"], status["chains"]
    print(
        f"{'Ready' if status['ready'] else 'Not ready'}, {status['activity']}. "
        f"{sum(node['switch'] for node in nodes)} of {len(nodes)} switches, "
        f"{sum(link['up'] for link in links)} of {len(links)} links, {status['rules']} rules."
    )
    if status["plan_id"]:
        total = f"{status['total_ms']:.6g} ms in total"
        print(f"Plan {status['plan_id']}: {total}. Dilation {status['dilation']:g}.")
    print()
    _print_nodes(nodes)
    own = {(node["name"], node["address"]) for node in nodes}
    hosts = status.get("hosts", ())
    if any((host["node"], *host["addresses"]) not in own for host in hosts):
        print()
        rows = ((", ".join(x["addresses"]), x["mac"], x["node"], x["port"]) for x in hosts)
        print_table(("host", "Ethernet address", "switch", ">port"), rows)
    print()
    print_table(
        ("chain", "state", ">predicted ms", ">measured ms", "stops"),
        ((x["name"], _state(x), x["predicted_ms"], x["measured_ms"], _stops(x)) for x in chains),
    )
    if live := [chain for chain in chains if chain.get("traffic")]:
        print()
        header = "traffic", ">Mbit/s", ">delivered", ">filtered", ">lost", ">delay ms", "functions"
        print_table(header, map(_traffic_row, live))
    for line in _drop_lines(status):
        print(line)
    for warning in status["warnings"]:
        print(f"warning: {warning}")


def _print_nodes(nodes: Sequence[Answer]) -> None:
    header = "node", "address", "switch", "agent", ">packets/ms", ">planned load", ">measured"
    rows = (
        (
            node["name"],
            node["address"],
            "up" if node["switch"] else "down",
            "up" if node["agent"] else "down" if node.get("agent_expected", True) else "none",
            node["packets_per_ms"],
            *(
                f"{node.get(f'{kind}_load', 0):.0%}" if node["packets_per_ms"] else None
                for kind in ("planned", "measured")
            ),
            node.get("filtered"),
            sum(_dropped(node).values()),
            "drained" if node["drained"] else "",
        )
        for node in nodes
    )
    print_table((*header, ">filtered", ">other drops", ""), rows)


def _dropped(node: Answer) -> Mapping[str, int]:
    return dict(node.get("dropped") or (node["counters"] or {}).get("dropped", {}))


def _drop_lines(status: Answer) -> list[str]:
    places = [(f"the agent on {node['name']}", _dropped(node)) for node in status["nodes"]]
    places += [(f"the switch of {x['name']}", x.get("switch_dropped", {})) for x in status["nodes"]]
    places += [
        (f"link {way['source']} → {way['target'] or 'its host, and back'}", way["dropped"])
        for way in status.get("link_drops", ())
    ]
    lines = [f"{place} dropped: {_counts(counts)}" for place, counts in places if _counts(counts)]
    return ["", *lines] if lines else []


def _counts(counts: Mapping[str, int]) -> str:
    return printable(", ".join(f"{count:,} {name}" for name, count in counts.items() if count))


def _state(chain: Answer) -> str:
    return "up, late" if chain.get("late_ms") else str(chain["state"])


def _stops(chain: Answer) -> str:
    return str(
        chain["reason"] or " → ".join([chain["source"], *chain["nodes"], chain["destination"]])
    )


def _traffic_row(chain: Answer) -> Sequence[object]:
    traffic = chain["traffic"]
    counted = ((f["type"], _counts(f["counters"])) for f in chain["functions"])
    return (
        chain["name"],
        number(traffic["mbps"]),
        *(f"{traffic[name]:,}" for name in ("delivered", "filtered", "lost")),
        traffic["delay"] and _with_error(traffic["delay"]) + _age(traffic["delay"]),
        "; ".join(f"{type}: {counts}" for type, counts in counted if counts),
    )


def _with_error(delay: Answer) -> str:
    error = f" ± {number(delay['error_ms'])}" if delay["error_ms"] else ""
    return f"{number(delay['median_ms'])}{error}"


def _age(delay: Answer) -> str:
    return f" ({delay['age_s']:.0f} s ago)" if delay["age_s"] > _OLD_S else ""


def match_text(chain: Answer) -> str | None:
    """Write a chain's match as in "tcp from 10.0.0.0/24 to port 80, and replies"."""
    if not (match := chain.get("match")):
        return None
    words = [match["protocol"]]
    for word, address, port in (("from", "source", "source_port"), ("to", "destination", "port")):
        end = [match.get(address), match.get(port) and f"port {match[port]}"]
        words += [word, *filter(None, end)] if any(end) else []
    priority = f", priority {match['priority']}" if match.get("priority") else ""
    return " ".join(words) + priority + (", and replies" if chain["symmetric"] else "")


def print_chain_list(chains: Sequence[Answer]) -> None:
    """Print what each chain is."""
    rows = []
    for chain in chains:
        placed = (
            f"{f['type']}@{f['node']}" if f["node"] else f["type"]
            for f in chain.get("functions", ())
        )
        stops = " → ".join([chain["source"], *placed, chain["destination"]])
        times = chain["predicted_ms"], chain["measured_ms"]
        why = chain["reason"] or ""
        rows.append((chain["name"], _state(chain), *times, match_text(chain), stops, why))
    print_table(("chain", "state", ">predicted ms", ">measured ms", "match", "stops", ""), rows)


def print_chain(chain: Answer, events: Sequence[Answer]) -> None:
    """Print all that is known of one chain, and its events, which come newest first."""
    state = f"down: {chain['reason']}" if chain["reason"] else "up"
    print(f"Chain {chain['name']} from {chain['source']} to {chain['destination']} is {state}.\n")
    facts = [("match", match_text(chain) or "none, so it carries only measurements")]
    facts += _traffic_facts(chain) + _batch_facts(chain)
    for name, text in facts:
        print(f"{name:<12} {text}")
    if chain["functions"]:
        print()
        numbered = enumerate(chain["functions"], 1)
        rows = (
            (i, f["type"], f["node"], _counts(f["counters"]) or None, _remarks(f))
            for i, f in numbered
        )
        print_table((">", "function", "node", "counters", ""), rows)
    for function in (function for function in chain["functions"] if function["log"]):
        print(f"{function['type']} logs to {printable(function['log'])} on {function['node']}.")
    for function, details in zip(chain["functions"], chain["details"], strict=True):
        _print_details(function["type"], details)
    packets = chain["definition"]["packets"]
    lanes = [
        (lane_name(h, k), _share(len(lane["packets"]) / packets), " → ".join(lane["path"]))
        for h, hop in enumerate(chain["lanes"])
        for k, lane in enumerate(hop)
    ]
    if lanes:
        print()
        print_table(("lane", ">share", "path"), lanes)
    if events:
        print()
        print_events(events[::-1])


def _remarks(function: Answer) -> str:
    remarks = (
        function["fault"],
        function["pinned"] and "pinned",
        function["stays_for"] and f"stays for {function['stays_for']}",
        function["moves_with"]
        and not function["pinned"]
        and f"moves with {function['moves_with']}",
    )
    return "; ".join(remark for remark in remarks if remark)


def _share(share: float) -> str:
    return f"{share:.0%}" if share else "spare"


def _traffic_facts(chain: Answer) -> list[tuple[str, str]]:
    if not (traffic := chain["traffic"]):
        return []
    replies = f", of which {number(traffic['reply_mbps'])} are replies" * chain["symmetric"]
    rates = (
        f"{number(traffic['mbps'])} Mbit/s enter{replies}, in {number(traffic['packets_per_s'])} "
        f"packets a second; {number(traffic['delivered_mbps'])} Mbit/s are delivered"
    )
    names = "entered", "delivered", "filtered", "lost"
    facts = [("rate", rates), ("packets", ", ".join(f"{traffic[x]:,} {x}" for x in names))]
    facts.append(("delay", _delay_text(traffic["delay"])))
    return facts + [("reply delay", _delay_text(traffic["reply_delay"]))] * chain["symmetric"]


def _delay_text(delay: Answer | None) -> str:
    if not delay:
        return "not known: in the last minute, no packet could be told again at its end"
    clocks = ". The ± is what two hosts' clocks leave open" if delay["error_ms"] else ""
    return (
        f"{_with_error(delay)} ms one way, and 95% within {number(delay['p95_ms'])} ms, "
        f"over {delay['packets']} timed{_age(delay)}{clocks}"
    )


def _batch_facts(chain: Answer) -> list[tuple[str, str]]:
    if chain["predicted_ms"] is None:
        return []
    packets = chain["definition"]["packets"]
    batch = f"{packets} packets, predicted to take {number(chain['predicted_ms'])} ms"
    if chain["measured_ms"] is not None:
        batch += f" and measured at {number(chain['measured_ms'])} ms"
    if chain["deadline_ms"] is None:
        return [("batch", batch)]
    ways = {"late_ms": "in the plan", "predicted_late_ms": "as predicted on real queues"}
    ways |= {"measured_late_ms": "as measured"} if chain["measured_ms"] is not None else {}
    verdicts = (
        f"missed by {number(chain[key])} ms {how}" if chain[key] else f"met {how}"
        for key, how in ways.items()
    )
    return [
        ("batch", batch),
        ("deadline", f"{number(chain['deadline_ms'])} ms: {', '.join(verdicts)}"),
    ]


def _print_details(type: str, details: Any) -> None:
    """A list of like records, such as a monitor's flows, is a table."""
    if not details:
        return
    print(f"\n{type} shows:")
    records: list[Any] = details if isinstance(details, list) else [None]
    if all(isinstance(x, dict) and x and x.keys() == records[0].keys() for x in records):
        header = [printable(key) for key in records[0]]
        print_table(header, ([x[key] for key in records[0]] for x in records[:_MOST_DETAILS]))
    else:
        print(json.dumps(details))


def print_events(events: Sequence[Answer]) -> None:
    """Print events, each on a line, in the local time."""
    for event in events:
        when = datetime.fromisoformat(event["time"]).astimezone()
        print(f"{when:%Y-%m-%d %H:%M:%S}  {event['level']:<7}  {printable(event['text'])}")


def print_trace(trace: Answer) -> None:
    """Print a packet's way, and then its fate."""
    print(f"{trace['packet']}\n")
    for step in trace["steps"]:
        place, text = step["place"], printable(step["text"])
        indent = "    " if place == "switch" and step.get("lane") else ""
        name = f"lane {step['lane']}" if place == "lane" else f"{place} {step['node']}"
        print(f"{indent}{name}: {text}")
        for rule in step["rules"]:
            print(f"{indent}    {printable(rule)}")
    print(f"\n{trace['verdict'].capitalize()}. {printable(trace['summary'])}")
    for note in trace["notes"]:
        print(f"Note: {note}.")
