topology: atlanta
lanes: 2
chains:
  - name: video
    source: N3
    destination: N12
    packets: 24
    functions: [firewall, {type: dpi, work: 2}]
  - name: backup
    source: N14
    destination: N5
    packets: 12
    functions: [monitor]
