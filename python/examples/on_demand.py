"""A reactive protocol in the manner of AODV: a source floods a request, and the destination's reply lays the route.

A node whose radio fails to reach a next hop tells its neighbours, and so on back to the sources, which search again.

    testbed up qmrs-80 --routing on_demand.py --clock virtual
"""

import struct
from typing import ClassVar, NamedTuple

import testbed

REQUEST, REPLY, ERROR = 1, 2, 3
# A type, the hops so far, the node that wrote the message, that node's sequence number, and the node that it is for.
SEARCH = struct.Struct("!BBIII")
LOST_PER_MESSAGE = 300
MAX_HOPS = 35
RELAY_JITTER = 0.01


class Route(NamedTuple):
    next_hop: int | None  # A broken route stays, to remember its sequence number.
    sequence: int


class OnDemand(testbed.Protocol):
    message_types: ClassVar = {REQUEST: "rreq", REPLY: "rrep", ERROR: "rerr"}
    needs = testbed.Needs(link_failures=True)

    def __init__(self, settings: testbed.Settings) -> None:
        self.wait = settings.duration("search_wait", 1.0)
        self.tries = settings.integer("search_tries", 3, 1, 10)
        self.sequence = 0
        self.routes: dict[int, Route] = {}
        self.searches: dict[int, testbed.Timer] = {}

    def on_start(self, rebooted: bool) -> None:
        # A node that restarts must not use its old numbers again.
        self.sequence = int(self.node.now * 1000)

    def on_no_route(self, packet: testbed.Packet) -> None:
        if packet.source != self.node.address:
            self.node.discard(packet)
            self.report_lost([packet.destination])
            return
        self.node.hold(packet)
        if packet.destination not in self.searches:
            self.search(packet.destination, 0)

    def search(self, destination: int, tried: int) -> None:
        if tried == self.tries:
            del self.searches[destination]
            self.node.discard_held(destination)
            return
        self.node.broadcast(self.write(REQUEST, destination))
        wait = self.wait * 2**tried + self.node.jitter(RELAY_JITTER)
        self.searches[destination] = self.node.call_later(wait, self.search, destination, tried + 1)

    def write(self, kind: int, target: int) -> bytes:
        self.sequence += 1
        return SEARCH.pack(kind, 0, self.node.address, self.sequence, target)

    def on_message(self, message: testbed.Message) -> None:
        node, data = self.node, message.data
        if data[0] == ERROR:
            self.break_routes([lost for (lost,) in struct.iter_unpack("!I", data[1:])], message.sender)
            return
        kind, hops, origin, sequence, target = SEARCH.unpack(data)
        known = self.routes.get(origin)
        if (known and sequence <= known.sequence) or not node.is_peer(origin):
            return
        self.routes[origin] = Route(message.sender, sequence)
        node.set_route(origin, message.sender)
        if origin in self.searches:
            self.searches.pop(origin).cancel()
        if target == node.address:
            if kind == REQUEST:
                node.send(message.sender, self.write(REPLY, origin))
        elif hops < MAX_HOPS:
            relayed = SEARCH.pack(kind, hops + 1, origin, sequence, target)
            if kind == REQUEST:
                node.call_later(node.jitter(RELAY_JITTER), node.broadcast, relayed)
            elif (back := self.routes.get(target)) and back.next_hop:
                node.send(back.next_hop, relayed)

    def on_link_failed(self, failure: testbed.LinkFailure) -> None:
        self.break_routes(list(self.routes), failure.neighbour)

    def break_routes(self, destinations: list[int], neighbour: int) -> None:
        broken = [it for it in destinations if it in self.routes and self.routes[it].next_hop == neighbour]
        for destination in broken:
            self.routes[destination] = self.routes[destination]._replace(next_hop=None)
            self.node.delete_route(destination)
        # Nobody needs to hear of a route that carries nothing.
        recently = self.node.now - self.wait
        self.report_lost([it for it in broken if (self.node.last_sent_to(it) or recently) > recently])

    def report_lost(self, destinations: list[int]) -> None:
        for first in range(0, len(destinations), LOST_PER_MESSAGE):
            some = destinations[first : first + LOST_PER_MESSAGE]
            self.node.broadcast(struct.pack(f"!B{len(some)}I", ERROR, *some))
