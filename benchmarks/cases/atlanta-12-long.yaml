timing: batch
lanes: 2
window: 1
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
  - {name: s1, source: N12, destination: N5, packets: 6, functions: [firewall, monitor, encrypt]}
  - {name: s2, source: N13, destination: N15, packets: 3, functions: [firewall, dpi, monitor, encrypt]}
  - {name: s3, source: N3, destination: N11, packets: 3, functions: [monitor, firewall, dpi, encrypt]}
  - {name: s4, source: N13, destination: N4, packets: 3, functions: [encrypt, monitor, dpi, firewall]}
  - {name: s5, source: N3, destination: N13, packets: 5, functions: [encrypt, firewall, dpi, monitor]}
  - {name: s6, source: N10, destination: N11, packets: 3, functions: [monitor, encrypt, dpi]}
  - {name: s7, source: N11, destination: N10, packets: 6, functions: [encrypt, firewall, dpi, monitor]}
  - {name: s8, source: N10, destination: N12, packets: 3, functions: [encrypt, firewall, monitor, dpi]}
  - {name: s9, source: N5, destination: N13, packets: 5, functions: [monitor, firewall, encrypt, dpi]}
  - {name: s10, source: N4, destination: N11, packets: 3, functions: [encrypt, dpi, firewall, monitor]}
  - {name: s11, source: N12, destination: N5, packets: 6, functions: [dpi, monitor, encrypt, firewall]}
  - {name: s12, source: N11, destination: N5, packets: 3, functions: [firewall, dpi, monitor]}
