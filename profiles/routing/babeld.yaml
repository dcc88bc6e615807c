# Babel (RFC 8966), by Debian's package `babeld`, with its own defaults for a wireless interface.
command: [babeld, -c, "{dir}/babeld.conf"]
files:
  babeld.conf: |
    # The testbed has set the kernel up.
    skip-kernel-setup true
    interface {interface} type wireless
    redistribute local ip {address}/32 allow
    redistribute local deny
control: [udp 6696]
subnet_route: false
ready: routes
ready_timeout: 3min
