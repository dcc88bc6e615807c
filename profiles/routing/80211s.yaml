# The kernel's 802.11s mesh, which routes at layer 2 by HWMP and the airtime metric, set up with Debian's package `iw`.
name: 80211s
command: none
needs_hwsim: true
setup:
  - [ip, link, set, "{interface}", down]
  - [iw, dev, "{interface}", interface, add, mesh0, type, mp, addr, "{mac}"]
  - [ip, link, set, mesh0, up]
  # The scenario's radio model decides who hears whom, whatever this frequency is.
  - [iw, dev, mesh0, mesh, join, testbed, freq, 2412]
teardown: [[iw, dev, mesh0, del]]
data_interface: mesh0
# Beacons, and the action frames of peering and of HWMP.
control: [ether 0x2452 0x80, ether 0x2452 0xd0]
ipv6: false
settle: 5s
