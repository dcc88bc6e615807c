# This fails with: longest_loop == 0
duration: 21s
nodes: 9
layout: grid
routing: babeld
expect:
- longest_loop == 0
seed: 31
events:
- at: 4s
  node: node4
  state: crash
- at: 4s
  node: node2
  state: crash
- at: 14.1s
  node: node2
  state: restart
- at: 17.277s
  node: node4
  state: restart
  name: mended
name: tables
backend: air
radio: disk-160m
