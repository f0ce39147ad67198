timing: batch
lanes: 2
window: 2
topology: "networks/atlanta.yaml"
nodes:
  N1:
    functions:
      - firewall
      - dpi
  N6:
    functions:
      - encrypt
      - monitor
  N7:
    functions:
      - monitor
      - firewall
  N8:
    functions:
      - firewall
      - dpi
  N2:
    functions:
      - dpi
      - encrypt
  N9:
    functions:
      - dpi
      - encrypt
chains:
  - {name: s1, source: N12, destination: N5, packets: 6, functions: [firewall]}
  - {name: s2, source: N5, destination: N13, packets: 4, functions: [firewall, dpi]}
  - {name: s3, source: N3, destination: N15, packets: 3, functions: [firewall, encrypt]}
  - {name: s4, source: N3, destination: N11, packets: 6, functions: [firewall, dpi]}
  - {name: s5, source: N14, destination: N13, packets: 4, functions: [encrypt]}
  - {name: s6, source: N14, destination: N11, packets: 6, functions: [dpi]}
  - {name: s7, source: N11, destination: N10, packets: 5, functions: [dpi, encrypt]}
  - {name: s8, source: N15, destination: N5, packets: 5, functions: [firewall, monitor]}
  - {name: s9, source: N12, destination: N14, packets: 5, functions: [encrypt, dpi]}
  - {name: s10, source: N13, destination: N10, packets: 5, functions: [monitor, encrypt]}
  - {name: s11, source: N5, destination: N15, packets: 5, functions: [firewall]}
  - {name: s12, source: N13, destination: N5, packets: 4, functions: [encrypt, dpi]}
