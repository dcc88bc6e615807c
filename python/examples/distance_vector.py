"""A proactive protocol: each node broadcasts its distances, and the kernel forwards by the routes that follow.

Only a destination raises its own sequence number, and a route gives way only to a newer or a shorter route, so no loop
forms. It is the twin of examples/src/distance_vector.rs, and gives the same numbers.

    testbed up ipaq-chain --routing distance_vector.py --clock virtual
"""

import struct
from typing import NamedTuple

import testbed

ENTRY = struct.Struct("!IIB")  # An address, its sequence number, and the hops to it.
ENTRIES_PER_MESSAGE = 150
ROUNDS_TO_EXPIRE = 4


class Route(NamedTuple):
    sequence: int
    hops: int
    expires: float


class DistanceVector(testbed.Protocol):
    def __init__(self, settings: testbed.Settings) -> None:
        self.interval = settings.duration("interval", 0.5)
        self.sequence = 0
        # Expired routes stay, to remember their sequence numbers.
        self.routes: dict[int, Route] = {}

    def on_start(self, rebooted: bool) -> None:
        self.node.call_later(self.node.jitter(self.interval), self.advertise)

    def advertise(self) -> None:
        node = self.node
        self.sequence += 1
        entries = [ENTRY.pack(node.address, self.sequence, 0)]
        for destination, route in sorted(self.routes.items()):
            if route.expires > node.now:
                entries.append(ENTRY.pack(destination, route.sequence, route.hops))
            else:
                node.delete_route(destination)
        for first in range(0, len(entries), ENTRIES_PER_MESSAGE):
            node.broadcast(b"".join(entries[first : first + ENTRIES_PER_MESSAGE]))
        # Without jitter, two nodes that collide once would collide for ever.
        node.call_later(self.interval - node.jitter(self.interval / 10), self.advertise)

    def on_message(self, message: testbed.Message) -> None:
        node = self.node
        expires = node.now + self.interval * ROUNDS_TO_EXPIRE
        for destination, sequence, hops in ENTRY.iter_unpack(message.data):
            hops, known = min(hops + 1, 255), self.routes.get(destination)
            is_better = known is None or (sequence, -hops) > (known.sequence, -known.hops)
            if is_better and node.is_peer(destination):
                node.set_route(destination, message.sender)
                self.routes[destination] = Route(sequence, hops, expires)

    def on_no_route(self, packet: testbed.Packet) -> None:
        self.node.hold(packet)  # `set_route` sends the packet on if a route turns up in time.
