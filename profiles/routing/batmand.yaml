# B.A.T.M.A.N. at layer 3, by Debian's package `batmand`, with its own defaults.
command: [batmand, --no-detach, "{interface}"]
control: [udp 4305]
ipv6: false
ready: routes
ready_timeout: 3min
