timing: batch
lanes: 2
window: 2
topology: small
hosts:
  n2: 1.9
  n3: 1.3
  n4: 1.3
chains:
  - {name: s1, source: n5, destination: n6, packets: 6, functions: [monitor, firewall]}
  - {name: s2, source: n5, destination: n6, packets: 4, functions: [encrypt, firewall]}
  - {name: s3, source: n1, destination: n5, packets: 3, functions: [firewall, encrypt]}
