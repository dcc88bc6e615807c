# As recovery.yaml, for cell routing: the corners of the grid have the stronger radio, and can be its backbone.
duration: 120s
radio: 802.11b-160m
routing: {protocol: cell, range: 320m, low_power: 16dBm}
nodes:
  b1: &strong {radio: {tx_power: 27dBm, range: 320m, data_rate: 5.5Mbit/s}}
  g2: &plain {routing: {backbone: false}}
  b3: *strong
  g4: *plain
  g5: *plain
  g6: *plain
  b7: *strong
  g8: *plain
  b9: *strong
layout: {type: grid, spacing: 110m}
faults: {count: 10, start: 10s, stop: 40s}
workloads:
  - {name: during, type: cbr, flows: 6, interval: 100ms, start: 5s}
  - {name: after, type: ping, flows: 6, interval: 1s, start: 100s, stop: 115s}
expect: [after.delivery >= 90%, drops.ttl_expired == 0]
