# An iPAQ with an 802.11b card, indoors among walls and other 2.4 GHz users (the ODRM thesis, chapter 5).
# The thesis gives only the range, "about ten meters". These values are chosen to give it: data at 11 Mbit/s
# carries about 13 m, and broadcasts at 2 Mbit/s about 16 m, so there is a gray zone between the two.
standard: 802.11b
data_rate: 11Mbit/s
broadcast_rate: 2Mbit/s
ack_rate: 2Mbit/s
queue: {packets: 100, max_delay: 1s}
propagation: log-distance
reference_loss: 48dB
path_loss_exponent: 4
tx_power: 15dBm
noise: -85dBm
sensitivity: -83dBm
# Fitted: it makes the three-hop round trip of the thesis's test 2 come to 22 ms.
processing_delay: 3.3ms
