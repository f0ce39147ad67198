"""Short forms of a topology, for comparing."""


def links(topology):
    return [(link.a, link.b, link.mbps, link.delay_ms) for link in topology.network.links]


def values(topology):
    return [link[2:] for link in links(topology)]


def pairs(topology):
    return " ".join(f"{link.a}-{link.b}" for link in topology.network.links)


def notes(topology):
    return "; ".join(topology.notes)
