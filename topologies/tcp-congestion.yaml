# One TCP transfer across three hops of 802.11, with each of Linux's congestion controls in turn. It needs the guest kernel:
#   testbed compare tcp-congestion
name: tcp-congestion
duration: 20s
nodes: 4
layout: line
routing: ideal
workloads:
  - {name: bulk, type: tcp, from: node1, to: node4}
compare:
  clock: lockstep
  seeds: 5
  vary:
    workloads.bulk.congestion_control:
      [reno, cubic, bbr, bic, cdg, dctcp, highspeed, htcp, hybla, illinois, lp, nv, scalable, vegas, veno, westwood, yeah]
