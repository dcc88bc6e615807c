# Thirty drones that fly in three dimensions and report to a station on the ground.
#
# `testbed compare drones` sets GPSR against AODV and OLSR as the drones get faster. GPSR's sources are told where the
# station is at no cost, and its way round a void is sure only in a plane.
name: drones
duration: 100s
# With ns-2's ARP, a packet for a neighbour that has just left could wait for seconds.
radio: {profile: wavelan-250m, arp: static}
# A study gives this setting to every protocol, so that all learn of broken links from the radio.
routing: {protocol: aodv, link_layer_feedback: true}
nodes:
  station: {position: [0, 400, 0]}
mobility: {model: gauss-markov, nodes: 30, area: [800, 800, 120], max_speed: 20}
workloads:
  # OLSR needs about 20 s to find its first routes.
  - {name: telemetry, type: cbr, from: all, to: station, size: 200, interval: 1s, start: 20s}
compare:
  protocols: [gpsr, aodv, olsr]
  vary: {mobility.max_speed: [5, 20, 40]}
  seeds: 10
