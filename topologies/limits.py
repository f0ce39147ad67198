"""How large an input may be. Each limit is far above real use and keeps a refusal quick."""

FILE_BYTES = 32 * 2**20
RESULT_BYTES = 512 * 2**20
NESTING = 32
TOO_DEEP = f"the nesting is deeper than the limit, {NESTING} levels"
VALUES = 2_000_000
"""In one YAML or JSON input, after aliases are expanded."""
DOT_BYTES = 256 * 2**10
"""Lower than for other formats, as pydot parses only some 7 KiB a second."""
NAME_LENGTH = 200
NODES = 50_000
LINKS = 200_000
CHAINS = 20_000
FUNCTIONS = 100
"""In one chain."""
PACKETS = 100_000
"""In one chain."""
TOTAL_PACKETS = 5_000_000
MOVES = 20_000_000
"""Packets times hops, in a scenario to plan. A plan lists each, at about 100 bytes of memory."""
WEIGHT = 1e6
LANES = 64
PACKET_BYTES = 65_535

LISTS = {"chains": CHAINS, "nodes": NODES, "links": 2 * LINKS, "edges": 2 * LINKS}
"""By key, so that a list is refused before it is read. A link may be listed in both directions."""

# Between these, no time that follows from a rate or a speed overflows or loses its microseconds.
SMALLEST = 1e-6
LARGEST = 1e12

QUEUE_PACKETS = 100_000
"""A full queue of 1500-byte frames then takes 150 MB."""
OTHER_HOSTS = 250
"""On one switch."""
