# What do lanes gain, for short and long batches, under each timing?
# Every combination is one cell: 2 × 3 × 2 × 2 × 3 = 72.
topology: [atlanta, datacenter]
seed: 0-2
chains: 4
packets: [3-6, 24]
timing: [batch, packet]
lanes: [1, 2, 3]
time_limit: 0.5
