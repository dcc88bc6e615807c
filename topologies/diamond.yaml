# Two ways from node1 to node4. Bring it up with `--detach`, cut one, and watch the route take the other.
name: diamond
duration: 30s
routing: aodv
nodes:
  node1: {position: [0, 0]}
  node2: {position: [110, 90]}
  node3: {position: [110, -90]}
  node4: {position: [220, 0]}
