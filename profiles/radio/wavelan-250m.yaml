# ns-2's default radio, a 914 MHz WaveLAN, which most published comparisons of MANET protocols use.
# Frames are received to 250 m and sensed to 550 m.
standard: 802.11b
data_rate: 2Mbit/s
broadcast_rate: 1Mbit/s
ack_rate: 1Mbit/s
mac: ns-2
arp: ns-2
rts_threshold: 0
# ns-2's queue never expires a packet.
queue: {packets: 50, max_delay: 1000s, routing_first: true}
propagation: two-ray
frequency: 914MHz
antenna_height: 1.5m
tx_power: 24.5dBm
reception: ns-2
sensitivity: -64.375dBm
carrier_sense: -78.072dBm
preamble_snr: 10dB
capture_threshold: 10dB
# ns-2 has no noise.
noise: -100dBm
