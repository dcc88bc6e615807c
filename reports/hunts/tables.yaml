# Nine idle nodes suffer six cuts and crashes. Their tables must never loop, and must be right again within 150 s.
duration: 200s
nodes: 9
layout: grid
routing: dsdv
faults: {kinds: [link, crash], count: 6, start: 2s, stop: 40s}
expect: [longest_loop == 0, mended.convergence < 150s]
