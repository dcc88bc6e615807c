#!/usr/bin/env python3
"""Measures how long programs take to wake up when one frame reaches them all: `wake_up.py [real|lockstep]`.

One node broadcasts, and a program in each other node compares its clock with the kernel's time stamp on the packet.
Run it on an idle machine. The default of `wake_up_latency` rests on the real clock's figures.
"""
import json
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, quantiles

PORT, SO_TIMESTAMPNS, FRAMES, INTERVAL_S = 7000, 35, 200, 0.05
LISTENER_COUNTS = (1, 2, 5, 10, 20)


def send() -> None:
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b'wlan0')
        for _ in range(FRAMES):
            udp.sendto(b'wake up', ('<broadcast>', PORT))
            time.sleep(INTERVAL_S)


def listen() -> None:
    latencies_us = []
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        udp.bind(('', PORT))
        for _ in range(FRAMES):
            _, [(_, _, stamp)], _, _ = udp.recvmsg(16, 64)
            now_ns = time.time_ns()
            seconds, nanoseconds = struct.unpack('qq', stamp)
            latencies_us.append((now_ns - seconds * 10**9 - nanoseconds) / 1000)
    print(json.dumps(latencies_us))


def measure(clock: str, listeners: int) -> list[float]:
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
    from runs import TESTBED

    def program(node: int, role: str, start: str) -> dict[str, object]:
        command = [sys.executable, str(Path(__file__).resolve()), role]
        return {'name': f'{role}{node}', 'type': 'exec', 'node': f'node{node}', 'start': start, 'command': command}

    workloads = [program(1, 'send', '3s'), *(program(node, 'listen', '0s') for node in range(2, listeners + 2))]
    scenario = {'duration': '16s', 'nodes': listeners + 1, 'layout': {'type': 'grid', 'spacing': '5m'}, 'routing': 'none'}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, 'room.yaml').write_text(json.dumps({**scenario, 'workloads': workloads}))
        command = [TESTBED, 'up', 'room.yaml', '--clock', clock, '--out', 'out']
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return [each for log in Path(folder).glob('out/exec/listen*.log') for each in json.loads(log.read_text())]


def main(clock: str) -> None:
    for listeners in LISTENER_COUNTS:
        latencies = measure(clock, listeners)
        low, *_, high = quantiles(latencies, n=10)
        print(f'{listeners} listeners: mean {mean(latencies):.0f} µs, 10th percentile {low:.0f}, 90th {high:.0f}')


if __name__ == '__main__':
    match sys.argv[1:]:
        case ['send']:
            send()
        case ['listen']:
            listen()
        case clock:
            main(*clock or ['real'])
