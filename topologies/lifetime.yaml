# A field of sensors on batteries, which report to a sink on mains power.
#
# `testbed compare lifetime` shows when the first sensor dies under each protocol, and how many are alive over time.
# An idle radio draws almost nothing here, as if it slept, so that the traffic decides the lifetime.
name: lifetime
duration: 600s
routing: {protocol: aodv, link_layer_feedback: true}
radio:
  power_draw: {idle: 1mW}
  battery: 6J
nodes:
  sink: {position: [-100, 0], battery: none}
layout: {type: grid, nodes: 25}
workloads:
  - {name: readings, type: cbr, from: all, to: sink, size: 100, interval: 2s, arrivals: poisson, start: 20s}
compare:
  protocols: [aodv, dsr, olsr, gpsr]
  seeds: 10
plots:
  measures: [lifetime, alive-over-time, energy_per_bit, delivery]
