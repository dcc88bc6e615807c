"""Holds the choices that closed a Babel run's loops against the feasibility condition of RFC 8966, 3.5.1."""
import csv
import json
from collections.abc import Iterator
from pathlib import Path

from captures import UPDATE, Frame, read_capture

IPV4, SETS_DEFAULT_PREFIX = 1, 0x80
# A distance is better if its seqno is higher, or else if its metric is lower. So this pair holds minus the seqno.
Distance = tuple[int, int]


def updates(frame: Frame) -> Iterator[tuple[int, Distance]]:
    """Yields the destination's number and the distance of each update for a host (RFC 8966, 4.6.9)."""
    body, default = frame.data[66:], bytes(4)
    while len(body) >= 2:
        value = body[2:2 + body[1]]
        if body[0] == UPDATE and value[0] == IPV4 and value[2] == 32:
            prefix = default[:value[3]] + value[10:14 - value[3]]
            default = prefix if value[1] & SETS_DEFAULT_PREFIX else default
            yield prefix[3] - 1, (-int.from_bytes(value[6:8], 'big'), int.from_bytes(value[8:10], 'big'))
        body = body[2 + body[1]:] if body[0] else body[1:]


def is_feasible(capture: list[Frame], node: int, next_hop: int, destination: int, at_s: float) -> bool:
    """Whether what a node had last heard from its next hop was better than all that it had announced itself."""
    own: list[Distance] = []
    heard: list[Distance] = []
    for frame in capture:
        if frame.is_babel and frame.at_s < at_s and frame.sender in (node, next_hop):
            (own if frame.sender == node else heard).extend(distance for to, distance in updates(frame) if to == destination)
    return not own or not heard or heard[-1] < min(own)


def explain_loops(out: Path) -> dict[str, str]:
    replay = json.loads((out / 'replay.json').read_text())
    names, routes = [node['name'] for node in replay['nodes']], replay['routes']
    with (out / 'packets.csv').open() as file:
        lost = [packet for packet in csv.DictReader(file) if packet['lost_to']]
    # Each loop is its destination and its nodes, with the time at which it first cost a packet.
    looped = [packet for packet in lost if packet['lost_to'] == 'ttl_expired']
    loops = {(packet['to'], frozenset(packet['route'].split()[-20:])): float(packet['lost_s']) for packet in reversed(looped)}
    unfeasible = 0
    for (destination, members), lost_s in loops.items():
        last = {names[node]: (at_s, routes['next_hops'][hop]) for at_s, node, to, hop in routes['changes']
                if routes['destinations'][to] == destination and names[node] in members and at_s <= lost_s and hop is not None}
        verdicts = []
        for node, (at_s, next_hop) in last.items():
            capture = read_capture(out / 'pcap' / f'{node}.pcap')
            # The replay's times are rounded to milliseconds.
            verdicts.append(is_feasible(capture, names.index(node), names.index(next_hop), names.index(destination), at_s + 0.001))
        unfeasible += not all(verdicts)
    return {'Lost packets': str(len(lost)), '... in loops': str(len(looped)), 'Loops that cost packets': str(len(loops)),
            '... in which a node had chosen an unfeasible route': str(unfeasible)}
