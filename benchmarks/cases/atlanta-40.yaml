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
  - {name: s13, source: N13, destination: N5, packets: 6, functions: [dpi]}
  - {name: s14, source: N5, destination: N15, packets: 5, functions: [dpi, firewall]}
  - {name: s15, source: N12, destination: N5, packets: 6, functions: [dpi, monitor]}
  - {name: s16, source: N10, destination: N15, packets: 3, functions: [dpi]}
  - {name: s17, source: N3, destination: N15, packets: 3, functions: [firewall]}
  - {name: s18, source: N12, destination: N4, packets: 3, functions: [firewall, monitor]}
  - {name: s19, source: N12, destination: N11, packets: 3, functions: [encrypt, monitor]}
  - {name: s20, source: N15, destination: N4, packets: 3, functions: [monitor, firewall]}
  - {name: s21, source: N3, destination: N12, packets: 3, functions: [encrypt]}
  - {name: s22, source: N13, destination: N14, packets: 6, functions: [dpi, encrypt]}
  - {name: s23, source: N4, destination: N11, packets: 6, functions: [firewall, dpi]}
  - {name: s24, source: N5, destination: N11, packets: 6, functions: [firewall]}
  - {name: s25, source: N3, destination: N15, packets: 3, functions: [dpi]}
  - {name: s26, source: N15, destination: N13, packets: 5, functions: [monitor, encrypt]}
  - {name: s27, source: N14, destination: N10, packets: 6, functions: [monitor, firewall]}
  - {name: s28, source: N13, destination: N10, packets: 3, functions: [monitor]}
  - {name: s29, source: N3, destination: N4, packets: 3, functions: [encrypt]}
  - {name: s30, source: N11, destination: N15, packets: 4, functions: [encrypt, firewall]}
  - {name: s31, source: N11, destination: N15, packets: 3, functions: [encrypt]}
  - {name: s32, source: N13, destination: N11, packets: 4, functions: [firewall, monitor]}
  - {name: s33, source: N14, destination: N3, packets: 6, functions: [encrypt]}
  - {name: s34, source: N4, destination: N5, packets: 5, functions: [dpi, monitor]}
  - {name: s35, source: N14, destination: N15, packets: 3, functions: [encrypt, dpi]}
  - {name: s36, source: N14, destination: N3, packets: 3, functions: [monitor]}
  - {name: s37, source: N3, destination: N15, packets: 3, functions: [firewall, encrypt]}
  - {name: s38, source: N5, destination: N13, packets: 4, functions: [firewall, dpi]}
  - {name: s39, source: N13, destination: N5, packets: 3, functions: [monitor, firewall]}
  - {name: s40, source: N3, destination: N4, packets: 4, functions: [firewall]}
