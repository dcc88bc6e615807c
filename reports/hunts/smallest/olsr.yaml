# This fails with: longest_loop == 0
duration: 21s
nodes: 9
layout: grid
routing: olsr
expect:
- longest_loop == 0
seed: 1
events:
- at: 14s
  node: node6
  state: crash
name: tables
backend: air
radio: disk-160m
