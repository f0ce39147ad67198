# Programs that know nothing of Chainlane, as functions. docs/programs.md has the commands to try.
topology:
  nodes:
    - client
    - {name: left, packets_per_ms: 50, functions: [nftables, monitor]}
    - {name: right, packets_per_ms: 50, functions: [nftables, monitor]}
    - {name: tools, packets_per_ms: 50, functions: [program, linux]}
    - server
  links:
    - {a: client, b: left}
    - {a: client, b: right}
    - {a: client, b: tools}
    - {a: left, b: server}
    - {a: right, b: server}
    - {a: tools, b: server}
links: {mbps: 100}
x-chain: &chain {source: client, destination: server, packets: 8, symmetric: true}

chains:
  # All that no other chain takes: a stateful firewall, then a NAT. Connections survive their moves.
  - <<: *chain
    name: office
    match: {protocol: any}
    functions:
      - type: nftables
        settings:
          rules: |
            table ip firewall {
              chain forward {
                type filter hook forward priority 0; policy drop;
                ct state established,related accept
                tcp dport 23 reject with tcp reset
                iifname "source" tcp flags syn accept
                iifname "source" meta l4proto { udp, icmp } accept
              }
            }
      - type: nftables
        settings:
          rules: |
            table ip nat {
              chain postrouting {
                type nat hook postrouting priority srcnat;
                oifname "destination" masquerade random
              }
            }

  # tcpdump gets a copy of each packet, and prints it to the function's log.
  - <<: *chain
    name: watched
    match: {protocol: udp, port: 7001}
    functions:
      - type: program
        node: tools
        settings:
          mode: passive
          command: [tcpdump, -i, source, -l, -n, -A, --immediate-mode]

  # A delay line, which keeps each frame in user space for 20 ms.
  - <<: *chain
    name: delayed
    match: {protocol: udp, port: 7002}
    functions:
      - type: program
        settings:
          mode: wire
          command: [python3, delay.py]
          files:
            delay.py: |
              import collections, select, socket, time
              sides = [socket.socket(socket.AF_PACKET, socket.SOCK_RAW) for _ in range(2)]
              for side, name in zip(sides, ("source", "destination")):
                  side.bind((name, 3))
              held = collections.deque()
              while True:
                  wait = max(0, held[0][0] - time.monotonic()) if held else None
                  for side in select.select(sides, [], [], wait)[0]:
                      held.append((time.monotonic() + 0.02, sides[side is sides[0]], side.recv(65535)))
                  while held and held[0][0] <= time.monotonic():
                      _, other, frame = held.popleft()
                      other.send(frame)

  # HAProxy takes each connection over, and opens one of its own to the server that was meant.
  - <<: *chain
    name: proxied
    match: {protocol: tcp, port: 8080}
    functions:
      - type: program
        settings:
          command: [haproxy, -f, haproxy.cfg]
          memory_mb: 128
          rules: |
            table ip intercept {
              chain prerouting {
                type nat hook prerouting priority dstnat;
                iifname "source" tcp dport 8080 redirect to :3128
              }
            }
          files:
            haproxy.cfg: |
              global
                maxconn 1000
              listen web
                bind :3128
                mode http
                timeout connect 5s
                timeout client 30s
                timeout server 30s
                http-response add-header Via haproxy
                server meant 0.0.0.0
