protocol: amr
expanding_ring_search: true
