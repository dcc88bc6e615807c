# A ping across three nodes, with a link that fails for a while. Change it to suit you.
name: starter
duration: 15s

# `testbed list` shows the radios and the protocols. `routing` can also be your own daemon: {command: [my-daemon]}
radio: disk-160m
routing: aodv

# In metres. This radio reaches 160 m, so node1 and node3 need node2.
nodes:
  node1: {position: [0, 0]}
  node2: {position: [120, 0]}
  node3: {position: [240, 0]}

events:
  - {at: 5s, link: [node2, node3], state: down}
  - {name: mend, at: 7s, link: [node2, node3], state: up}

workloads:
  - {name: probe, type: ping, from: node1, to: node3, interval: 200ms}

# `testbed up` exits with 1 unless all of these hold. Add `fidelity.ok` to fail a run in which the host fell behind.
expect:
  - probe.delivery >= 70%
  - probe.delay.p50 < 50ms
  - probe.longest_outage < 6s
  - mend.recovery < 4s
