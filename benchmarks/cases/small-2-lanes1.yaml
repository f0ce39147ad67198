timing: batch
lanes: 1
window: 2
topology: small
chains:
  - {name: s1, source: n5, destination: n6, packets: 6, functions: [dpi, firewall]}
  - {name: s2, source: n1, destination: n6, packets: 5, functions: [encrypt]}
