# The network of own_network.py and own_topology.py. The nth node is switch sn with host hn.
topology:
  nodes:
    - {name: west}
    - {name: north, packets_per_ms: 2}
    - {name: east}
    - {name: south, packets_per_ms: 1}
  links:
    - {a: west, b: north, mbps: 100, delay_ms: 0.1}
    - {a: north, b: east, mbps: 100, delay_ms: 0.1}
    - {a: east, b: south, mbps: 100, delay_ms: 0.1}
    - {a: south, b: west, mbps: 100, delay_ms: 0.1}
    - {a: west, b: east, mbps: 100, delay_ms: 0.1}
chains:
  - name: pings
    source: west
    destination: east
    packets: 8
    functions: [monitor]
    match: {protocol: icmp}
