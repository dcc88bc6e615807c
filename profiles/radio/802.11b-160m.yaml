# disk-160m with a signal that falls with distance, from -24 dBm at 1 m to -90 dBm at 160 m, where it ends.
# The links are the same as on the disk, but a near sender captures a receiver, and signal strength means something.
profile: disk-160m
propagation: log-distance
reference_loss: 40dB
path_loss_exponent: 3
tx_power: 16dBm
noise: -95dBm
sensitivity: -91dBm
