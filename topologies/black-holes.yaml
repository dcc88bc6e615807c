# Delivery among moving nodes, as ever more of them are black holes.
#
# A black hole says that it is next to every destination, and drops the data that this brings it.
name: black-holes
duration: 100s
radio: wavelan-250m
routing: {protocol: aodv, link_layer_feedback: true}
nodes: 40
mobility: {model: random-waypoint, area: [1200, 400], max_speed: 5}
misbehaving: {behaviour: blackhole, share: 10%}
workloads:
  # OLSR needs about 20 s to find its first routes.
  - {type: cbr, flows: 8, size: 512, interval: 250ms, start: 20s}
compare:
  protocols: [aodv, dsr, olsr]
  vary: {misbehaving.share: [0%, 5%, 10%, 20%]}
  seeds: 8
plots:
  labels: {misbehaving.share: Black holes (% of the nodes)}
