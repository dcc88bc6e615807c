profile: aodv-ns3
expanding_ring_search: false
