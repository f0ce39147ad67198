# The controller repairs most failures within seconds, so each rule waits before it fires.
groups:
  - name: chainlane
    rules:
      - alert: ChainlaneControllerAway
        expr: up{job="chainlane"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The controller at {{ $labels.instance }} does not answer
          description: Traffic and detours go on, but nothing is repaired.

      - alert: ChainlaneNotReady
        expr: chainlane_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The controller has installed no plan
          description: "`chainlane status` says what it waits for."

      - alert: ChainlaneChainDown
        expr: chainlane_chain_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Chain {{ $labels.chain }} is down
          description: Its traffic is dropped. `chainlane chains show` says why.

      # TCP finds a chain's rate by losing a few packets, so a small share is no fault.
      - alert: ChainlaneChainLosingPackets
        expr: >-
          rate(chainlane_chain_packets_total{outcome="lost"}[2m])
          > ignoring (outcome) 0.05 * rate(chainlane_chain_packets_total{outcome="entered"}[2m])
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Chain {{ $labels.chain }} loses over 5% of its packets
          description: "`chainlane status` shows each agent's drops by reason."

      # Each queue holds 250 ms. The delay is in real time, so raise this for a dilated emulation.
      - alert: ChainlaneChainSlow
        expr: >-
          chainlane_chain_delay_seconds{statistic="median"}
          - ignoring (statistic) chainlane_chain_delay_error_seconds > 0.25
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Packets take {{ $value | humanizeDuration }} or more through chain {{ $labels.chain }}
          description: A node or a link on it is full. `chainlane reoptimize --measured` may help.

      - alert: ChainlaneChainLate
        expr: chainlane_chain_late_seconds{kind="planned"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Chain {{ $labels.chain }} misses its deadline
          description: The plan for what is left of the network completes it too late.

      - alert: ChainlaneFunctionFailing
        expr: increase(chainlane_function_counts_total{counter=~"errors|restarts"}[5m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.type }} in chain {{ $labels.chain }} has repeated {{ $labels.counter }}"
          description: "`chainlane events` says where its log is."

      - alert: ChainlaneSwitchDown
        expr: chainlane_switch_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The switch of {{ $labels.node }} is not connected
          description: Its links and its host are not used.

      - alert: ChainlaneAgentDown
        expr: chainlane_agent_up == 0 unless chainlane_node_drained == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The agent on {{ $labels.node }} is not connected
          description: No function runs there. Drain the node if that is meant.

      - alert: ChainlaneLinkDown
        expr: chainlane_link_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Link {{ $labels.source }}–{{ $labels.target }} is not used
          description: It is down, or held back for flapping. `chainlane events` says which.

      # TCP backs off, so what limits it shows as full and never as more.
      - alert: ChainlaneNodeOverloaded
        expr: chainlane_node_load_ratio{kind="measured"} >= 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Node {{ $labels.node }} is at {{ $value | humanizePercentage }} of its speed
          description: "`chainlane reoptimize --measured` plans for this traffic."

      - alert: ChainlaneLinkFull
        expr: chainlane_link_load_ratio >= 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Link {{ $labels.source }} → {{ $labels.target }} is at {{ $value | humanizePercentage }} of its rate
          description: "`chainlane reoptimize --measured` plans for this traffic."
