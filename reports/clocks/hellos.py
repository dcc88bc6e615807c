#!/usr/bin/env python3
"""Counts the hellos that six idle BIRDs in one room hear of each other, on the real clock and with each wake-up latency.

It rewrites the table in reports/clocks/README.md, needs Debian's bird2, and takes two minutes.
"""
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from runs import ROOT, TESTBED, replace_table

NODES = 6
# BIRD remembers which of a neighbour's last 16 hellos it heard.
REMEMBERED = 16
REAL_SEEDS, LOCKSTEP_SEEDS = range(1, 4), range(1, 13)
LATENCIES = ('0s', '200us', '500us', '1ms')


def hellos_heard(seed: int, clock: str, keys: dict[str, str]) -> list[int]:
    """How many hellos each node has heard of each other node. A neighbour that it does not list counts as none."""
    show = ['birdc', '-s', '/run/bird.ctl', 'show', 'babel', 'neighbors']
    scenario = {
        'duration': '80s',
        'seed': seed,
        'nodes': NODES,
        'layout': {'type': 'grid', 'spacing': '10m'},
        'routing': {'profile': 'bird-babel', 'ready': 'none'},
        'workloads': [{'type': 'exec', 'node': f'node{n + 1}', 'start': '79s', 'command': show} for n in range(NODES)],
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, 'room.yaml').write_text(json.dumps({**scenario, **keys, 'expect': ['fidelity.ok']}))
        command = [TESTBED, 'up', 'room.yaml', '--clock', clock, '--out', 'out']
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        lines = [line for log in Path(folder).glob('out/exec/*.log') for line in log.read_text().splitlines()]
    heard = [int(line.split()[4]) for line in lines if line.startswith('fe80')]
    return heard + [0] * (NODES * (NODES - 1) - len(heard))


def row(title: str, seeds: range, clock: str, keys: dict[str, str]) -> list[str]:
    with ThreadPoolExecutor(len(REAL_SEEDS)) as pool:
        heard = [count for run in pool.map(lambda seed: hellos_heard(seed, clock, keys), seeds) for count in run]
    return [title, f'{100 * sum(heard) / len(heard) / REMEMBERED:.1f}', str(min(heard))]


def main() -> None:
    rows = [['Clock', 'Hellos heard (%)', f'Fewest of {REMEMBERED}'], row('Real', REAL_SEEDS, 'real', {})]
    rows += [row(f'Lockstep, `{it}`', LOCKSTEP_SEEDS, 'lockstep', {'wake_up_latency': it}) for it in LATENCIES]
    replace_table(ROOT / 'reports/clocks/README.md', rows, '## Wake-up latency')


if __name__ == '__main__':
    main()
