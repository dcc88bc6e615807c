# Nine nodes suffer ten faults of any kind under load. A minute after the last, new flows must get through.
duration: 120s
nodes: 9
layout: grid
faults: {count: 10, start: 10s, stop: 40s}
workloads:
  - {name: during, type: cbr, flows: 6, interval: 100ms, start: 5s}
  - {name: after, type: ping, flows: 6, interval: 1s, start: 100s, stop: 115s}
expect: [after.delivery >= 90%, drops.ttl_expired == 0]
