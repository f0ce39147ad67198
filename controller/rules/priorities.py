"""The priorities of all flows.

They also order the three tables' flows among each other: a switch gets the highest first and loses
it last. So it has its guards before it forwards, and its routes before it admits.
"""

# Admission
PROBES = 40000
LANES = 30000
NEVER = 29900

# Guarding
PASSED = 29000
GUARDS = 20000
"""And up, by rank."""
TRANSLATED = 19999
ERRORS = 19998
HOSTS_IPV6 = 19990
HOSTS_IPV6_FRAGMENTS = 19989

# Forwarding
HAIRPIN = 10420
STEERED = 10410
ASTRAY = 10400
OWNER = 10300
UNICAST = 10200
OFF_TREE = 10130
IPV6_FLOOD = 10120
IPV6_UNICAST = 10110
FLOOD = 10100
MUTED = 10050
UNKNOWN = 10001

# Guarding
UNGUARDED = 9000

# Admission
TRUNK = 5000
HANDED_BACK = 4600
FORGED = 4500
OWN_ARP = 4000
CLAIM = 3000
NEWS = 2000
HOST = 1500
STRANGER = 1000
