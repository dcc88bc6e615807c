# AOMDV with the constants of ns-2.35, which is built to take no word of broken links from the MAC.
protocol: aomdv
node_disjoint: true
link_layer_feedback: false
# ns-2 allows 4.5 s of silence, and checks once a second.
allowed_hello_loss: 5
ratelimit: false
wait_on_reboot: false
active_route_timeout: 10s
my_route_timeout: 10s
path_discovery_time: 6s
net_diameter: 30
node_traversal_time: 30ms
net_traversal_time: 1s
timeout_buffer: 0
rreq_retries: 3
ttl_start: 5
