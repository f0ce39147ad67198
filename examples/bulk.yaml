# Long batches and fast nodes, where more lanes pay most. Try --lanes 1, 2 and 3.
topology: datacenter
lanes: 3
window: 2
hosts: {c1: 2, c2: 2, c3: 4, c4: 2, a2: 2, a5: 4}
chains:
  - {name: s1, source: e2, destination: e1, packets: 48, functions: [firewall]}
  - {name: s2, source: e2, destination: e1, packets: 40, functions: [dpi, firewall]}
  - {name: s3, source: e1, destination: e6, packets: 48, functions: [firewall]}
