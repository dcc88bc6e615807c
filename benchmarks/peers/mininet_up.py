#!/usr/bin/python3
"""Prints the seconds that Mininet takes to build N hosts on one bridge, and to remove them. Run it in namespaces of its own."""
import sys
import time

import mininet.net
from mininet.nodelib import LinuxBridge
from mininet.topo import SingleSwitchTopo


def main(hosts: int) -> None:
    mininet.net.fixLimits = lambda: None  # It would change the host's sysctls.
    began = time.monotonic()
    network = mininet.net.Mininet(SingleSwitchTopo(hosts), switch=LinuxBridge, controller=None)
    network.start()
    up = time.monotonic()
    network.stop()
    print(up - began, time.monotonic() - up)


if __name__ == '__main__':
    main(int(sys.argv[1]))
