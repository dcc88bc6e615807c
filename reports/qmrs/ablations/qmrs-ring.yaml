protocol: qmrs
expanding_ring_search: true
