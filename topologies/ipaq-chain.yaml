# Four iPAQs in a line, each in range of its neighbours only. node1 pings node4 through node2 and node3.
name: ipaq-chain
duration: 15s
radio: ipaq
routing: aodv-ipaq
nodes:
  node1: {position: [0, 0]}
  node2: {position: [10, 0]}
  node3: {position: [20, 0]}
  node4: {position: [30, 0]}
workloads:
  - {name: probe, type: ping, from: node1, to: node4, interval: 1s, size: 64}
expect:
  - probe.delivery == 100%
  - probe.hops == 3
