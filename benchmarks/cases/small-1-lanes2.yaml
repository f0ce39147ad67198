timing: batch
lanes: 2
window: 2
topology: small
chains:
  - {name: s1, source: n5, destination: n6, packets: 6, functions: [dpi, firewall]}
