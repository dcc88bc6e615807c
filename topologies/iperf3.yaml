# TCP throughput across two hops, measured by iperf3. Its report is left in exec/client.log.
name: iperf3
duration: 10s
nodes: 3
layout: line
routing: aodv
workloads:
  - {name: server, type: exec, node: node3, command: [iperf3, --server], start: 0s, exit_code: running}
  - {name: client, type: exec, node: node1, command: [iperf3, --client, node3, --time, 4, --json], start: 1s}
