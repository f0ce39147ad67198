"""Routes as the controller would send them."""


def address_of(node):
    return f"10.0.0.{ord(node) - ord('A') + 1}"


def route(id, stops, functions=None, *, lanes=2, packets=6, packet_ms=0.01, match=None, **fields):
    """Stops are one letter each. Packets take the lanes in turn; labels are id, hop, lane."""
    functions = functions or ["plain"] * (len(stops) - 2)
    functions = [{"type": f} if isinstance(f, str) else f for f in functions]
    ends = {"source": address_of(stops[0]), "destination": address_of(stops[-1])}
    return {
        "id": id,
        "chain": "web",
        "stream": 1,
        "reverse": False,
        "packets": packets,
        "window": 2,
        "forward": "batch",
        "packet_bytes": 1250,
        "stops": list(stops),
        "functions": [{"settings": {}, "packet_ms": packet_ms, **f} for f in functions],
        "hops": [
            [
                {"label": id << 16 | hop << 8 | lane, "packets": list(range(lane, packets, lanes))}
                for lane in range(lanes if stops[hop] != stops[hop + 1] else 0)
            ]
            for hop in range(len(stops) - 1)
        ],
        "match": match and {"port": None, "source_port": None, **ends, **match},
        **fields,
    }


def replies(id, forward, **fields):
    """The reverse route of a symmetric chain."""
    match = forward["match"]
    swapped = {"protocol": match["protocol"], "source_port": match["port"]}
    stops, functions = forward["stops"][::-1], forward["functions"][::-1]
    return route(
        id, stops, functions, match=swapped, reverse=True, chain=forward["chain"], **fields
    )


def paced(spec, *mbps, delay_ms=1):
    """Give each lane of each hop one link, and return the links. Lanes take the rates in turn."""
    spec["addresses"], links = list(map(address_of, spec["stops"])), []
    for hop, lanes in enumerate(spec["hops"]):
        for index, lane in enumerate(lanes):
            a, b = lane["path"] = [spec["stops"][hop], f"link {index}"]
            links.append({"a": a, "b": b, "mbps": mbps[index % len(mbps)], "delay_ms": delay_ms})
    return links


def ends_of(routes):
    """Which node each label leads to."""
    return {
        lane["label"]: spec["stops"][hop + 1]
        for spec in routes
        for hop, lanes in enumerate(spec["hops"])
        for lane in lanes
    }


def arm(node, routes, epoch_ns, *, run=1, dilation=1, holds_ms=None, **fields):
    """Functions run in the order of the routes."""
    return {
        "op": "arm",
        "run": run,
        "epoch_ns": epoch_ns,
        "dilation": dilation,
        "routes": [spec["id"] for spec in routes],
        "holds_ms": holds_ms or {},
        "order": [
            (spec["id"], index)
            for spec in routes
            for index, stop in enumerate(spec["stops"][1:-1])
            if stop == node
        ],
        **fields,
    }
