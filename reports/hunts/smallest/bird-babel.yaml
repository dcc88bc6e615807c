# This fails with: longest_loop == 0
duration: 32s
nodes: 9
layout: grid
routing: bird-babel
expect:
- longest_loop == 0
seed: 1
events:
- at: 21s
  node: node9
  state: crash
- at: 28s
  node: node9
  state: restart
  name: mended
name: tables
backend: air
radio: disk-160m
