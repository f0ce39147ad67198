timing: batch
lanes: 1
window: 2
topology: "networks/datacenter.yaml"
chains:
  - {name: s1, source: e2, destination: e5, packets: 5, functions: [firewall]}
  - {name: s2, source: e5, destination: e4, packets: 4, functions: [dpi]}
  - {name: s3, source: e1, destination: e5, packets: 5, functions: [dpi, firewall]}
  - {name: s4, source: e1, destination: e6, packets: 6, functions: [firewall]}
  - {name: s5, source: e4, destination: e1, packets: 3, functions: [encrypt]}
  - {name: s6, source: e5, destination: e1, packets: 3, functions: [encrypt, monitor]}
  - {name: s7, source: e3, destination: e1, packets: 4, functions: [encrypt, dpi]}
  - {name: s8, source: e4, destination: e2, packets: 5, functions: [encrypt, monitor]}
  - {name: s9, source: e2, destination: e1, packets: 6, functions: [dpi]}
  - {name: s10, source: e6, destination: e3, packets: 3, functions: [encrypt, dpi]}
  - {name: s11, source: e6, destination: e5, packets: 4, functions: [monitor]}
  - {name: s12, source: e3, destination: e1, packets: 4, functions: [monitor, firewall]}
