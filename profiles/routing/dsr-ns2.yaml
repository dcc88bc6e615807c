# DSR with the rules and options of ns-2.35: a path cache whose routes last until a link is reported broken.
protocol: dsr
variant: ns-2
route_cache: paths
route_cache_timeout: 3600s
cache_requests: false
blacklist_timeout: 0
# An ns-2 source route has at most 16 nodes.
discovery_hop_limit: 15
link_layer_feedback: true
purge_queue: true
salvage_requests: true
hold_packets: 64
hold_timeout: 30s
