# Two kinds of node, for the claims of the cell routing paper: 30 that reach 320 m at 5.5 Mbit/s, and 30 that reach 160 m
# at 2 Mbit/s. A link between the kinds works one way only beyond 160 m.
name: mixed
duration: 100s
radio: 802.11b-160m
routing: {protocol: cell, range: 320m, low_power: 16dBm}
nodes:
  b1: &strong {radio: {tx_power: 27dBm, range: 320m, data_rate: 5.5Mbit/s}}
  b2: *strong
  b3: *strong
  b4: *strong
  b5: *strong
  b6: *strong
  b7: *strong
  b8: *strong
  b9: *strong
  b10: *strong
  b11: *strong
  b12: *strong
  b13: *strong
  b14: *strong
  b15: *strong
  b16: *strong
  b17: *strong
  b18: *strong
  b19: *strong
  b20: *strong
  b21: *strong
  b22: *strong
  b23: *strong
  b24: *strong
  b25: *strong
  b26: *strong
  b27: *strong
  b28: *strong
  b29: *strong
  b30: *strong
  g1: &plain {routing: {backbone: false}}
  g2: *plain
  g3: *plain
  g4: *plain
  g5: *plain
  g6: *plain
  g7: *plain
  g8: *plain
  g9: *plain
  g10: *plain
  g11: *plain
  g12: *plain
  g13: *plain
  g14: *plain
  g15: *plain
  g16: *plain
  g17: *plain
  g18: *plain
  g19: *plain
  g20: *plain
  g21: *plain
  g22: *plain
  g23: *plain
  g24: *plain
  g25: *plain
  g26: *plain
  g27: *plain
  g28: *plain
  g29: *plain
  g30: *plain
mobility: {model: random-waypoint, area: [700, 700], max_speed: 10}
workloads:
  - {name: flows, type: cbr, flows: 5, size: 128, interval: 50ms, start: 10s, start_spread: 10s}
expect:
  - delivery >= 50%
compare:
  protocols: [aodv, cell]
  vary: {mobility.max_speed: [2, 5, 10, 15, 20]}
  seeds: 20
