# 802.11b at 2 Mbit/s on a unit disk: within 160 m every signal is equally strong, and beyond it nothing
# is heard or sensed. This is ns-3's RangePropagationLossModel with its 802.11b defaults.
standard: 802.11b
data_rate: 2Mbit/s
broadcast_rate: 1Mbit/s
ack_rate: 2Mbit/s
mac: ns-3
attempts: 7
queue: {packets: 500, max_delay: 500ms}
propagation: unit-disk
range: 160m
