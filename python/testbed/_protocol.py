"""The class from which a routing protocol derives, and the plain values that it meets."""

from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, NamedTuple

from ._native import Message, Node, Packet, Settings


class Address(int):
    """A node's IPv4 address: an `int` that prints with dots.

    Pack one into a message as a 32-bit number. The plain `int` that you unpack does as well wherever one is wanted.
    """

    __slots__ = ()

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Reads an address such as "10.0.0.1"."""
        import ipaddress

        return cls(int(ipaddress.IPv4Address(text)))

    def __repr__(self) -> str:
        return ".".join(map(str, self.to_bytes(4, "big")))

    __str__ = __repr__


class Position(NamedTuple):
    """A place, in metres."""

    x: float
    y: float
    z: float = 0.0


class Needs(NamedTuple):
    """What a protocol needs beyond messages and routes. It is given only what it asks for."""

    signal: bool = False
    """`Message.signal` and `Heard.signal`."""
    link_failures: bool = False
    """`Protocol.on_link_failed`."""
    delay: bool = False
    """`Node.queue_delay`, `Node.access_delay` and `Node.delay_to`."""
    busy_time: bool = False
    """`Node.channel_busy_time`."""
    position: bool = False
    """`Node.position`."""
    own_packets: bool = False
    """Each of this node's own packets comes to `Protocol.on_no_route`. Routes then serve only relayed packets."""
    header_room: int | None = None
    """The longest header that the protocol gives `Node.carry`, in bytes."""
    overhearing: bool = False
    """`Protocol.on_overheard`."""
    locations: bool = False
    """`Node.position_of`."""
    battery: bool = False
    """`Node.charge`."""


class Heard(NamedTuple):
    """The last frame of any kind from a neighbour: its time, and its strength in dBm."""

    at: float
    signal: float | None


class LinkFailure(NamedTuple):
    """A unicast that the radio gave up on. If the radio reports what was lost, that is a message or a packet."""

    neighbour: Address
    message: bytes | None
    packet: Packet | None
    header: bytes | None
    """The header before the packet, if that was sent with `Node.carry`."""


class Overheard(NamedTuple):
    """A message or a carried packet that a neighbour sent to another node. Each retry may be heard again."""

    sender: Address
    receiver: Address
    message: bytes | None
    packet: Packet | None
    header: bytes | None


class RouteEntry(NamedTuple):
    """One line of the routing table in a node's log."""

    destination: int
    next_hop: int
    hops: int | None = None
    valid: bool = True
    sequence: int | None = None
    expires: float | None = None
    precursors: Sequence[int] = ()


class Protocol:
    """One node's routing protocol. Override the methods for the events that it needs, and act through `self.node`.

    It must read no clock and use no socket, so that the same file runs on every clock. Times are in seconds.
    """

    port: ClassVar[int] = 7000
    """The UDP port of the protocol's messages. Carried packets use the next port."""
    proactive: ClassVar[bool] = False
    """Whether it keeps a route to every node whatever the traffic. The testbed then measures its convergence."""
    message_types: ClassVar[Mapping[int, str]] = {}
    """The name of each type of message by its first byte, so that results count each type."""
    mechanism_settings: ClassVar[Sequence[str]] = ()
    """The settings that a study must not make equal to other protocols' settings of the same name."""
    needs: Needs = Needs()
    """The readings and events that it needs. `__init__` may set this too."""
    node: Node
    """The node that it runs on, which can be used while it handles an event or a timer."""

    def __init__(self, settings: Settings) -> None:
        """Reads the protocol's settings. This is also called only to check them, so begin any work in `on_start`."""

    def on_start(self, rebooted: bool) -> None:
        """The first event. If the node has `rebooted`, its neighbours may still hold routes through it."""

    def on_message(self, message: Message) -> None:
        """A neighbour's message has arrived."""

    def on_no_route(self, packet: Packet) -> None:
        """A packet that this node sent or must relay has no route. Hold, forward, carry or discard it."""
        self.node.discard(packet)

    def on_carried(self, sender: Address, header: bytes, packet: Packet) -> None:
        """A neighbour has passed on a packet with `Node.carry`. Deliver, forward, carry or discard it."""
        self.node.deliver(packet)

    def on_link_failed(self, failure: LinkFailure) -> None:
        """The radio has given up on a unicast. This needs `Needs.link_failures`."""

    def on_overheard(self, overheard: Overheard) -> None:
        """The radio has received what a neighbour sent to another node. This needs `Needs.overhearing`."""

    def routing_table(self) -> Iterable[RouteEntry] | None:
        """The routes for the node's log. With `None`, the log shows the routes that were set."""
        return None
