# Ever more nodes on the same ground, for the claims of the QAODV paper.
name: clusters
duration: 100s
nodes: 50
radio: 802.11b-160m
routing: aodv-ns3
mobility: {model: random-waypoint, area: [600, 600], max_speed: 5}
workloads:
  - {name: flows, type: cbr, flows: 10, rate: 16kbit/s, size: 512, start: 10s, start_spread: 10s,
     min_bandwidth: 16kbit/s, max_delay: 400ms}
expect:
  - delivery >= 50%
compare:
  protocols: [aodv, qaodv, c-qaodv]
  vary: {nodes: [20, 50, 100, 150, 200]}
  seeds: 12
