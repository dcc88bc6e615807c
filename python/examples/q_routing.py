"""Q-routing (Boyan and Littman, 1993), which keeps what it has learnt from one run to the next.

Each node estimates how long a packet takes to each destination through each neighbour, and picks the least. The
neighbour answers each packet with the time that the hop took plus its own best estimate. All estimates start at zero, so
packets wander until every wrong way has been tried.

    python q_routing.py    # Learns over several runs, and writes q_tables.json.
    testbed up SCENARIO --routing q_routing.py --set routing.tables=q_tables.json
"""

import json
import struct
from pathlib import Path
from typing import ClassVar

import testbed

HELLO, ESTIMATE = 1, 2
SENT_AT = struct.Struct("!d")
FEEDBACK = struct.Struct("!BId")  # The type, a destination, and the seconds to it through the sender.
HELLOS_TO_EXPIRE = 4

# The seconds to a destination through a neighbour, by "DESTINATION NEIGHBOUR".
Table = dict[str, float]


class QRouting(testbed.Protocol):
    message_types: ClassVar = {HELLO: "hello", ESTIMATE: "estimate"}
    needs = testbed.Needs(header_room=SENT_AT.size)

    def __init__(self, settings: testbed.Settings) -> None:
        self.rate = settings.number("learning_rate", 0.5, 0, 1)
        self.hello_interval = settings.duration("hello_interval", 1.0)
        self.file = settings.text("tables", "")
        self.table: Table = {}
        self.heard: dict[testbed.Address, float] = {}

    def on_start(self, rebooted: bool) -> None:
        if self.file:
            self.table = json.loads(Path(self.file).read_text()).get(str(self.node.address), {})
        self.node.call_later(self.node.jitter(self.hello_interval), self.say_hello)

    def say_hello(self) -> None:
        self.node.broadcast(bytes([HELLO]))
        self.node.call_later(self.hello_interval - self.node.jitter(self.hello_interval / 10), self.say_hello)

    def on_message(self, message: testbed.Message) -> None:
        self.heard[message.sender] = self.node.now
        if message.data[0] == ESTIMATE:
            _, destination, estimate = FEEDBACK.unpack(message.data)
            key = f"{testbed.Address(destination)} {message.sender}"
            known = self.table.get(key, 0.0)
            self.table[key] = known + self.rate * (estimate - known)

    def on_no_route(self, packet: testbed.Packet) -> None:
        self.pass_on(packet)

    def on_carried(self, sender: testbed.Address, header: bytes, packet: testbed.Packet) -> None:
        taken = self.node.shared_time - SENT_AT.unpack(header)[0]
        self.node.send(sender, FEEDBACK.pack(ESTIMATE, packet.destination, taken + self.pass_on(packet)))

    def pass_on(self, packet: testbed.Packet) -> float:
        """Returns the time that the packet will take from here."""
        node = self.node
        if packet.destination == node.address:
            node.deliver(packet)
            return 0.0
        oldest = node.now - HELLOS_TO_EXPIRE * self.hello_interval
        choices = [
            (self.table.get(f"{packet.destination} {it}", 0.0), it) for it, at in self.heard.items() if at > oldest
        ]
        if not choices:
            node.discard(packet)
            return self.hello_interval
        estimate, neighbour = min(choices)
        node.carry(packet, neighbour, SENT_AT.pack(node.shared_time))
        return estimate


GRID = {
    "duration": "20s",
    "nodes": 25,
    "layout": {"type": "grid", "spacing": "120m"},
    "workloads": [{"type": "cbr", "from": "node1", "to": "node25", "interval": "500ms", "start": "5s"}],
}


def learn(runs: int) -> tuple[list[float], dict[str, Table]]:
    """Returns the mean hops of each run, and each node's table after the last."""
    hops: list[float] = []
    tables: dict[str, Table] = {}
    for seed in range(1, runs + 1):
        with testbed.Experiment(GRID, routing=QRouting, seed=seed) as experiment:
            for name in experiment.nodes:
                protocol = experiment.protocol(name)
                assert isinstance(protocol, QRouting)
                protocol.table = tables.setdefault(str(experiment.address(name)), {})
            hops.append(experiment.finish().summary["hops"])
    return hops, tables


if __name__ == "__main__":
    hops_by_run, learnt = learn(runs=8)
    print("Mean hops in each run, where the shortest path has 8:", *(f"{mean:.1f}" for mean in hops_by_run))
    Path("q_tables.json").write_text(json.dumps(learnt))
