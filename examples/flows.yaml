# One chain across the data centre, on three lanes, for `chainlane flows`.
topology: datacenter
links: {mbps: 100}
lanes: 3
forward: window
window: 1

# The usual function nodes, fast enough that the links set the capacity.
hosts: {c1: 100, c2: 100, c3: 100, c4: 100, a2: 100, a5: 100}

chains:
  - name: web
    source: e1
    destination: e4
    packets: 240
    match: {protocol: tcp, port: 5001}
    symmetric: true
    functions: [monitor]
