# B.A.T.M.A.N. at layer 2, by the kernel module `batman-adv`, set up with Debian's package `batctl`.
# The guest kernel has it. On the real clock, where the kernel does not load it on demand: `sudo modprobe batman-adv`.
command: none
setup:
  # With no room for its header, it would split each full packet in two.
  - [sh, -c, 'for name; do ip link set "$name" mtu 1532 || exit; done', sh, "{interfaces}"]
  - [batctl, meshif, bat0, interface, add, "{interfaces}"]
  # The other nodes' ARP entries then outlast a restart.
  - [ip, link, set, bat0, address, "{mac}"]
  # There are no bridges, and waiting to be sure of that would hold traffic back for half a minute.
  - [batctl, meshif, bat0, bridge_loop_avoidance, 0]
teardown: [[batctl, meshif, bat0, interface, destroy]]
data_interface: bat0
# Originator messages of both versions, neighbour probes, and translation tables.
control: [ether 0x4305 0x00, ether 0x4305 0x03, ether 0x4305 0x04, ether 0x4305 0x44]
ipv6: false
# A link's quality is counted over 64 messages, one a second. Until then it is too low for long routes.
settle: 65s
