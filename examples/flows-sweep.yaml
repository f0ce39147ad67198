# How do flow completion times grow with load? Each cell plays its flows through four variants.
scenario: flows-datacenter.yaml
seed: 0-1
load: [0.3, 0.6, 0.8]
seconds: 5
time_limit: 2
