# Six chains for `chainlane flows`, one from each edge switch of the data centre to the far side.
topology: datacenter
lanes: 3
forward: window
window: 1

# The usual function nodes, fast enough that the 10 Mbit/s links set the capacity.
hosts: {c1: 25, c2: 25, c3: 25, c4: 25, a2: 25, a5: 25}

chains:
  - {name: s1, source: e1, destination: e4, packets: 48, functions: [firewall]}
  - {name: s2, source: e2, destination: e5, packets: 48, functions: [monitor]}
  - {name: s3, source: e3, destination: e6, packets: 48, functions: [firewall]}
  - {name: s4, source: e4, destination: e1, packets: 48, functions: [monitor]}
  - {name: s5, source: e5, destination: e2, packets: 48, functions: [firewall]}
  - {name: s6, source: e6, destination: e3, packets: 48, functions: [monitor]}
