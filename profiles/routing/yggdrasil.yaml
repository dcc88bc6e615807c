# Yggdrasil, an encrypted IPv6 overlay, by Debian's package `yggdrasil`. Neighbours find each other by multicast, and peer
# over TLS. Each node's address follows from its key, so workloads need `ip: 6`, and go to that address.
name: yggdrasil
setup:
  - [sh, -c, 'yggdrasil -genconf | sed "s|IfName:.*|IfName: ygg0|; s|unix:.*|unix:///run/yggdrasil.sock|" > "$0"', "{dir}/yggdrasil.conf"]
command: [yggdrasil, -useconffile, "{dir}/yggdrasil.conf"]
data_interface: ygg0
own_address: true
ip: 6
settle: 30s
