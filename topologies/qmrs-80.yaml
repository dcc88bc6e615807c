# The scenario of the QMRS paper's Table 2, at its highest speed.
name: qmrs-80
duration: 200s
nodes: 80
radio: 802.11b-160m
# The paper's baseline is ns-3's AODV.
routing: aodv-ns3
mobility: {model: random-waypoint, area: [1500, 600], max_speed: 10}
workloads:
  # The paper does not say when its flows start, and names no bound on their delay.
  - {name: flows, type: cbr, flows: 15, rate: 2kbit/s, size: 64, start: 10s, start_spread: 10s, max_delay: 150ms}
expect:
  - delivery >= 60%
# The paper's Figures 2 to 4.
compare:
  protocols: [aodv, amr, qmrs]
  vary: {mobility.max_speed: [0, 2, 4, 6, 8, 10]}
  seeds: 60
