# AODV as ns-3 3.37 sets it up. It interoperates with ns-3's own.
protocol: aodv
ttl_start: 1
my_route_timeout: 11.2s
optimized_hellos: false
link_layer_feedback: true
rreq_gratuitous: true
local_repair: false
wait_on_reboot: false
hold_packets: 64
hold_timeout: 30s
# ns-3 does not hear 255.255.255.255.
broadcast_address: subnet
