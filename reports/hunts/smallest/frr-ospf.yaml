# This fails with: longest_loop == 0
duration: 5s
nodes: 9
layout: grid
routing: frr-ospf
expect:
- longest_loop == 0
seed: 1
events: []
name: tables
backend: air
radio: disk-160m
