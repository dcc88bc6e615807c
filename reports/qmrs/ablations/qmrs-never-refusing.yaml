# No path can add up to the bound.
protocol: qmrs
hop_delay: 1ms
