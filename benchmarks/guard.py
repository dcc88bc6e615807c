#!/usr/bin/env python3
"""Counts the work of a release build, and fails if a count is over 3% above the one in guard.json.

Usage: guard.py TESTBED [--update]. With --update it writes the counts to guard.json. It needs valgrind and strace.
"""
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

FIGURES = Path(__file__).with_suffix('.json')
MARGIN = 0.03
Scenario = dict[str, Any]
MOVING: Scenario = {
    'duration': '60s', 'nodes': 30, 'radio': '802.11b-160m',
    'mobility': {'model': 'random-waypoint', 'area': [700, 300], 'max_speed': 10},
    'workloads': [{'type': 'cbr', 'flows': 8, 'interval': '200ms', 'size': 256, 'max_delay': '400ms'}],
}
CONGESTED: Scenario = {**MOVING, 'duration': '10s', 'workloads': [{'type': 'cbr', 'flows': 8, 'rate': '400kbit/s', 'size': 1000}]}
GRID: Scenario = {'duration': '20s', 'nodes': 100, 'layout': 'grid', 'routing': 'olsr'}
# How often these are made follows the host's speed.
TIMED_CALLS = 'clock_gettime,clock_getres,futex'


def up(testbed: str, scenario: Scenario, clock: str, counter: Callable[[Path], list[str]]) -> tuple[str, Any]:
    """Runs a scenario under a tool, and returns what the tool wrote and the run's summary."""
    with tempfile.TemporaryDirectory() as folder:
        file, counts = Path(folder, 'case.yaml'), Path(folder, 'counts')
        file.write_text(json.dumps(scenario))
        command = [*counter(counts), testbed, 'up', str(file), '--clock', clock, '--json', '--out', f'{folder}/out']
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise SystemExit(f'{" ".join(command)} exited with {done.returncode}: {done.stderr[-2000:]}')
        return counts.read_text(), json.loads(done.stdout)['summary']


def million_instructions(testbed: str, scenario: Scenario) -> float:
    def cachegrind(out: Path) -> list[str]:
        return ['valgrind', '--tool=cachegrind', '--cache-sim=no', f'--cachegrind-out-file={out}']

    return int(up(testbed, scenario, 'virtual', cachegrind)[0].rsplit('summary:', 1)[1]) / 1e6


def calls_for_each(testbed: str, less: Scenario, more: Scenario, unit: Callable[[Scenario, Any], int]) -> float:
    """The system calls that one more unit of work takes on the lockstep clock."""
    def strace(out: Path) -> list[str]:
        return ['strace', '-f', '-c', '-U', 'calls', '-e', f'trace=!{TIMED_CALLS}', '-o', str(out)]

    calls, units = [], []
    for scenario in (less, more):
        table, summary = up(testbed, scenario, 'lockstep', strace)
        calls.append(int(table.splitlines()[-1].split()[0]))
        units.append(unit(scenario, summary))
    return (calls[1] - calls[0]) / (units[1] - units[0])


def protocols(testbed: str) -> list[str]:
    listing = subprocess.run([testbed, 'list'], capture_output=True, text=True, check=True).stdout
    return [line.split()[0] for line in listing.split('\n\n')[0].splitlines()[1:]]


def count(testbed: str) -> dict[str, float]:
    cases = {f'{name}, 30 moving nodes': {**MOVING, 'routing': name} for name in protocols(testbed)}
    cases |= {'aodv, congested': CONGESTED, 'olsr, a grid of 100': GRID}
    with ThreadPoolExecutor(2) as pool:
        counts = pool.map(partial(million_instructions, testbed), cases.values())
        figures = {f'million instructions: {name}': value for name, value in zip(cases, counts)}
    idle: Scenario = {'duration': '1ms', 'layout': 'grid'}
    figures['system calls: setting up a node'] = calls_for_each(
        testbed, {**idle, 'nodes': 4}, {**idle, 'nodes': 36}, lambda scenario, _: int(scenario['nodes']))
    hellos: Scenario = {'nodes': 9, 'layout': 'grid', 'routing': 'aodv-ns3'}
    figures['system calls: a HELLO among 9 nodes'] = calls_for_each(
        testbed, {**hellos, 'duration': '5s'}, {**hellos, 'duration': '105s'}, lambda _, run: int(run['control_packets']))
    flow: Scenario = {'nodes': 3, 'layout': 'line', 'workloads': [{'type': 'cbr', 'from': 'node1', 'to': 'node3', 'interval': '20ms'}]}
    figures['system calls: a frame of data'] = calls_for_each(
        testbed, {**flow, 'duration': '5s'}, {**flow, 'duration': '25s'}, lambda _, run: 2 * int(run['received']))
    return {name: round(value, 1) for name, value in figures.items()}


def main(arguments: list[str]) -> int:
    if not arguments or arguments[1:] not in ([], ['--update']):
        raise SystemExit(__doc__)
    figures = count(arguments[0])
    if arguments[1:]:
        FIGURES.write_text(json.dumps(figures, indent=2) + '\n')
    kept, faults = json.loads(FIGURES.read_text()), 0
    for name, value in figures.items():
        change = value / kept[name] - 1 if name in kept else float('inf')
        faults += change > MARGIN
        print(f'{"MORE" if change > MARGIN else "ok  "} {name}: {value} ({change:+.1%})')
    if faults:
        print(f'If that is meant, or the compiler has changed, run `{sys.argv[0]} TESTBED --update` in the same commit.')
    return int(faults > 0)


if __name__ == '__main__':
    sys.exit(main(sys.argv[1:]))
