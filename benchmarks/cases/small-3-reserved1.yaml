timing: batch
lanes: 2
window: 2
topology:
  nodes:
    - {name: n1}
    - {name: n2, packets_per_ms: 2}
    - {name: n3, packets_per_ms: 0.5}
    - {name: n4, packets_per_ms: 2}
    - {name: n5}
    - {name: n6}
  links:
    - {a: n1, b: n2, mbps: 10, delay_ms: 1}
    - {a: n1, b: n3, mbps: 10, delay_ms: 1}
    - {a: n2, b: n3, mbps: 10, delay_ms: 1}
    - {a: n2, b: n4, mbps: 10, delay_ms: 1}
    - {a: n3, b: n4, mbps: 10, delay_ms: 1}
    - {a: n3, b: n5, mbps: 10, delay_ms: 1}
    - {a: n4, b: n5, mbps: 10, delay_ms: 1}
    - {a: n4, b: n6, mbps: 10, delay_ms: 1}
    - {a: n5, b: n6, mbps: 10, delay_ms: 1}
chains:
  - {name: s1, source: n1, destination: n6, packets: 4, functions: [dpi], rate_mbps: 6.5}
  - {name: s2, source: n1, destination: n5, packets: 3, functions: [firewall], rate_mbps: 6.5}
  - {name: s3, source: n1, destination: n6, packets: 4, functions: [firewall], rate_mbps: 6.5}
