# Six chains for `chainlane flows`, between the ends of the first six in atlanta.yaml.
topology: atlanta
lanes: 3
forward: window
window: 1

# The usual function nodes, fast enough that the 10 Mbit/s links set the capacity.
hosts: {N1: 25, N2: 25, N6: 25, N7: 25, N8: 25, N9: 25}

chains:
  - {name: s1, source: N12, destination: N5, packets: 48, functions: [firewall]}
  - {name: s2, source: N5, destination: N13, packets: 48, functions: [monitor]}
  - {name: s3, source: N3, destination: N15, packets: 48, functions: [firewall]}
  - {name: s4, source: N3, destination: N11, packets: 48, functions: [monitor]}
  - {name: s5, source: N14, destination: N13, packets: 48, functions: [firewall]}
  - {name: s6, source: N14, destination: N11, packets: 48, functions: [monitor]}
