# Real applications through real functions. docs/functions.md has the commands to try.
topology: datacenter
links: {mbps: 2}
lanes: 3
forward: window

# Encryption and decryption run on different nodes, so a stretch of the network is protected.
hosts: {a2: 2, a3: 2, c3: 2, c4: 2, a5: 2, a6: 2}
nodes:
  a2: {functions: [firewall, dpi, encrypt]}
  a3: {functions: [firewall, dpi, encrypt]}
  c3: {functions: [monitor, nftables]}
  c4: {functions: [monitor, nftables]}
  a5: {functions: [decrypt]}
  a6: {functions: [decrypt]}

chains:
  # One iperf3 connection, over several lanes at once.
  - name: bulk
    source: e1
    destination: e4
    packets: 48
    match: {protocol: tcp, port: 5201}
    functions: [monitor]

  # All TCP from e2 to e5, and its replies. Only port 8080 is open.
  - name: web
    source: e2
    destination: e5
    packets: 12
    match: {protocol: tcp}
    symmetric: true
    functions:
      - type: firewall
        settings:
          default: deny
          rules: [{action: allow, port: 8080}]
      - {type: dpi, settings: {signatures: [top secret]}}
      - encrypt
      - decrypt

  # The kernel's own firewall, which lets only small pings through.
  - name: ping
    source: e3
    destination: e6
    packets: 6
    match: {protocol: icmp}
    symmetric: true
    functions:
      - type: nftables
        settings:
          rules: |
            table ip guard {
              chain forward {
                type filter hook forward priority 0; policy drop;
                ip length > 500 drop
                ct state established accept
                iifname "source" icmp type echo-request accept
              }
            }
