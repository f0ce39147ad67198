timing: packet
lanes: 1
window: 2
topology: "networks/atlanta.yaml"
hosts:
  N1: 2
  N6: 2
  N7: 4
  N8: 4
  N2: 4
  N9: 2
chains:
  - {name: s1, source: N12, destination: N4, packets: 24, functions: [dpi]}
  - {name: s2, source: N13, destination: N15, packets: 24, functions: [firewall, dpi]}
  - {name: s3, source: N3, destination: N15, packets: 24, functions: [firewall]}
