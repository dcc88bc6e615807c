# The four iPAQs of the ODRM thesis, each in range of its neighbours only. node1 pings node4 through node2 and node3.
name: ipaq-chain
duration: 15s
radio: ipaq
routing: aodv-ipaq
nodes:
  node1: {position: [0, 3]}
  node2: {position: [7, 3]}
  node3: {position: [14, 3]}
  node4: {position: [23, 3]}
obstacles:  # the two iron doors
  - {from: [3.5, 0], to: [3.5, 6], attenuation: 6dB}
  - {from: [10.5, 0], to: [10.5, 6], attenuation: 6dB}
workloads:
  - {name: probe, type: ping, from: node1, to: node4, interval: 1s, size: 64}
expect:
  - probe.delivery == 100%
  - probe.hops == 3
