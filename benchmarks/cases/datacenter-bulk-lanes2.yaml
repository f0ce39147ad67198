timing: packet
lanes: 2
window: 2
topology: "networks/datacenter.yaml"
hosts:
  c1: 2
  a2: 2
  a5: 4
  c2: 2
  c3: 4
  c4: 2
chains:
  - {name: s1, source: e2, destination: e1, packets: 48, functions: [firewall]}
  - {name: s2, source: e2, destination: e1, packets: 40, functions: [dpi, firewall]}
  - {name: s3, source: e1, destination: e6, packets: 48, functions: [firewall]}
