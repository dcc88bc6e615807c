# 802.11g with OFDM rates only and the short slot, in a built-up area. The rate is fixed: full frames carry
# about 50 m at 54 Mbit/s, and broadcasts at 6 Mbit/s about 200 m. Lower `data_rate` for longer links.
standard: 802.11g
data_rate: 54Mbit/s
broadcast_rate: 6Mbit/s
ack_rate: 24Mbit/s
queue: {packets: 500, max_delay: 500ms}
propagation: log-distance
frequency: 2.412GHz
path_loss_exponent: 3
tx_power: 20dBm
noise: -94dBm
sensitivity: -89dBm
