# A small relative of qmrs-80 that follows a trace.
name: qmrs-16
duration: 40s
nodes: 16
radio: 802.11b-160m
routing: aodv-ns3
mobility: {trace: traces/qmrs-16.ns_movements}
workloads:
  - {name: flows, type: cbr, flows: 4, rate: 2kbit/s, size: 64, start: 3s, max_delay: 150ms}
expect:
  - delivery >= 60%
compare:
  protocols: [aodv, qmrs]
  vary: {workloads.flows.rate: [2kbit/s, 8kbit/s]}
  seeds: 4
