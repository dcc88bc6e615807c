#!/usr/bin/env python3
"""Draws scenarios from idle to saturated, runs each on testbed and on ns-2 or ns-3, and lists where they differ most.

It needs Debian's ns2, g++, libns3-dev, libgsl-dev and libsqlite3-dev. A scenario follows from its number alone, so
`--only NUMBER --runs 10 --keep DIR` looks at one again, with more runs of each program and with its files.
"""
import argparse
import csv
import json
import math
import os
import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from itertools import permutations
from pathlib import Path
from statistics import geometric_mean, mean, median
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / 'reports'))
from runs import ROOT, TESTBED

PEERS = ROOT / 'benchmarks/peers'
NS3_LIBRARIES = ('aodv', 'olsr', 'internet', 'traffic-control', 'wifi', 'mobility', 'propagation', 'network', 'core')
# Each profile of ours, with the radio of its simulator and that radio's range in metres.
PROFILES = {
    'aodv-ns2': ('wavelan-250m', 250),
    'dsr-ns2': ('wavelan-250m', 250),
    'dsdv-ns2': ('wavelan-250m', 250),
    'aodv-ns3': ('disk-160m', 160),
    'olsr-ns3': ('disk-160m', 160),
}
# The flows start after the proactive protocols have settled, and the peers stop them 5 s before the end.
START_S, STOP_S, DURATION_S = 30, 60, 65
LOADS_KBPS = {'light': (10, 100), 'medium': (100, 500), 'saturating': (500, 2000)}


@dataclass(frozen=True)
class Case:
    number: int
    profile: str
    load: str
    nodes: int
    width_m: int
    height_m: int
    max_speed: int
    flows: int
    size: int
    interval_s: float

    @property
    def offered_kbps(self) -> float:
        return self.flows * self.size * 8 / self.interval_s / 1000


class Outcome(NamedTuple):
    sent: int
    delivery: float
    delay_p50_ms: float
    control_packets: int


class Comparison(NamedTuple):
    case: Case
    ours: list[Outcome]
    theirs: list[Outcome]

    @property
    def points(self) -> float:
        """Our delivery minus the peer's, in percentage points."""
        return 100 * (mean(run.delivery for run in self.ours) - mean(run.delivery for run in self.theirs))

    @property
    def control_ratio(self) -> float:
        return mean(run.control_packets for run in self.ours) / mean(run.control_packets for run in self.theirs)


def draw_case(number: int) -> Case:
    draw, profile = random.Random(f'case {number}'), list(PROFILES)[number % len(PROFILES)]
    nodes, neighbours, shape = draw.randint(5, 30), draw.uniform(6, 14), draw.choice([1, 2, 5])
    height = math.sqrt(nodes * math.pi * PROFILES[profile][1] ** 2 / neighbours / shape)
    load = list(LOADS_KBPS)[number % len(LOADS_KBPS)]
    kbps = math.exp(draw.uniform(*map(math.log, LOADS_KBPS[load])))
    # Packets of 64 bytes fill one hop at under 400 kbit/s.
    flows, size = draw.randint(1, min(nodes, 12)), draw.choice([64, 512, 1000] if kbps < 500 else [512, 1000])
    interval = round(min(flows * size * 8 / kbps / 1000, 2), 4)
    speed = draw.choice([0, 5, 20])
    return Case(number, profile, load, nodes, round(shape * height), round(height), speed, flows, size, interval)


def movement(case: Case) -> str:
    """Random waypoint with no pause, in ns-2's format, which all three programs read."""
    draw, lines = random.Random(f'movement {case.number}'), []

    def place() -> tuple[float, float]:
        return round(draw.uniform(1, case.width_m), 2), round(draw.uniform(1, case.height_m), 2)

    for node in range(case.nodes):
        here, time = place(), 0.0
        lines += [f'$node_({node}) set {axis}_ {value}' for axis, value in zip('XYZ', (*here, 0))]
        while case.max_speed and time < DURATION_S:
            there, speed = place(), round(draw.uniform(1, case.max_speed), 2)
            lines.append(f'$ns_ at {time:.3f} "$node_({node}) setdest {there[0]} {there[1]} {speed}"')
            here, time = there, time + math.dist(here, there) / speed + 0.01
    return '\n'.join(lines) + '\n'


def write_files(case: Case, folder: Path) -> None:
    draw = random.Random(f'flows {case.number}')
    pairs = draw.sample(list(permutations(range(case.nodes), 2)), case.flows)
    flows = [(source, destination, round(START_S + draw.uniform(0, 3), 6)) for source, destination in pairs]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / 'movement.ns2').write_text(movement(case))
    (folder / 'flows.csv').write_text('from,to,start_s\n' + ''.join(','.join(map(str, flow)) + '\n' for flow in flows))
    traffic = {'type': 'cbr', 'size': case.size, 'interval': f'{case.interval_s}s', 'stop': f'{STOP_S}s'}
    scenario = {
        'duration': f'{DURATION_S}s',
        'nodes': case.nodes,
        'radio': PROFILES[case.profile][0],
        'routing': case.profile,
        'mobility': {'trace': 'movement.ns2'},
        'workloads': [{**traffic, 'from': f'node{a + 1}', 'to': f'node{b + 1}', 'start': f'{at}s'} for a, b, at in flows],
    }
    (folder / 'scenario.yaml').write_text(json.dumps(scenario, indent=1))


def output(command: Sequence[object], folder: Path) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False, timeout=900)
    if done.returncode:
        raise subprocess.SubprocessError(f'{words[0]} exited with {done.returncode}: {done.stderr.strip()[-200:]}')
    return done.stdout


def in_testbed(folder: Path, run: int) -> Outcome:
    command = [TESTBED, 'up', 'scenario.yaml', '--clock', 'virtual', '--json', '--seed', run, '--out', 'results']
    summary = json.loads(output(command, folder))['summary']
    return Outcome(summary['sent'], summary['delivery'], summary['delay_ms']['p50'] or 0, summary['control_packets'])


def in_peer(case: Case, folder: Path, run: int, ns3: Path) -> Outcome:
    protocol, simulator = case.profile.split('-')
    if simulator == 'ns2':
        files = [PEERS / 'classic.tcl', protocol.upper(), 'movement.ns2', 'flows.csv']
        printed = output(['ns', *files, DURATION_S, case.size, case.interval_s, case.nodes, run], folder)
        # The line of figures stands among ns-2's own messages.
        sent, _, delivery, delay, control = re.findall(r'(\d+),(\d+),([\d.]+),([\d.]+),(\d+)', printed)[-1]
    else:
        flags = {'trace': 'movement.ns2', 'flows': 'flows.csv', 'nodes': case.nodes, 'duration': DURATION_S, 'run': run}
        flags |= {'protocol': protocol, 'size': case.size, 'interval': case.interval_s, 'staticArp': 1}
        printed = output([ns3, *(f'--{name}={value}' for name, value in flags.items())], folder)
        sent, _, delivery, _, delay, _, control = printed.split(',')[:7]
    return Outcome(int(sent), float(delivery), float(delay), int(control))


def compare(case: Case, runs: int, folder: Path, ns3: Path) -> Comparison | None:
    """Gives None if the peer crashes, which both simulators sometimes do."""
    write_files(case, folder)
    ours = [in_testbed(folder, run) for run in range(1, runs + 1)]
    try:
        theirs = [in_peer(case, folder, run, ns3) for run in range(1, runs + 1)]
    except subprocess.SubprocessError as error:
        print(f'{case.number} is left out: {error}', file=sys.stderr)
        return None
    if abs(ours[0].sent - theirs[0].sent) > case.flows:
        raise SystemExit(f'{case}: testbed sent {ours[0].sent} packets, and its peer {theirs[0].sent}')
    return Comparison(case, ours, theirs)


def print_row(*cells: object) -> None:
    print('| ' + ' | '.join(map(str, cells)) + ' |')


def print_agreement(comparisons: Sequence[Comparison]) -> None:
    print_row('Profile', 'Offered load', 'Scenarios', 'Delivery, ours minus theirs (points): mean', 'Median size',
              'Largest', 'Control packets, ours over theirs')
    print_row(*['---'] * 7)
    for profile in PROFILES:
        for load in LOADS_KBPS:
            if group := [it for it in comparisons if (it.case.profile, it.case.load) == (profile, load)]:
                points = [it.points for it in group]
                print_row(f'`{profile}`', load, len(group), f'{mean(points):+.1f}', f'{median(map(abs, points)):.1f}',
                          f'{max(points, key=abs):+.1f}', f'{geometric_mean(it.control_ratio for it in group):.2f}')


def print_largest(comparisons: Sequence[Comparison], count: int) -> None:
    def deliveries(runs: Sequence[Outcome]) -> str:
        shares = [100 * run.delivery for run in runs]
        return f'{mean(shares):.1f} ({min(shares):.0f} to {max(shares):.0f})'

    print_row('Number', 'Profile', 'Nodes', 'm/s', 'Flows', 'Bytes', 'kbit/s', 'Our delivery (%)', 'Theirs', 'Control')
    print_row(*['---'] * 10)
    for it in sorted(comparisons, key=lambda it: -abs(it.points))[:count]:
        case = it.case
        print_row(case.number, f'`{case.profile}`', case.nodes, case.max_speed, case.flows, case.size,
                  f'{case.offered_kbps:.0f}', deliveries(it.ours), deliveries(it.theirs), f'{it.control_ratio:.2f}')


def write_runs(comparisons: Sequence[Comparison], path: Path) -> None:
    with path.open('w', newline='') as file:
        table = csv.writer(file, lineterminator='\n')
        table.writerow([*Case.__dataclass_fields__, 'program', 'run', *Outcome._fields])
        for case, ours, theirs in comparisons:
            for program, runs in (('testbed', ours), ('peer', theirs)):
                table.writerows([*asdict(case).values(), program, run, *it] for run, it in enumerate(runs, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('--scenarios', type=int, default=150, help='how many scenarios to draw')
    parser.add_argument('--only', type=int, nargs='+', metavar='NUMBER', help='run just these scenarios')
    parser.add_argument('--runs', type=int, default=2, help='runs of each scenario in each program')
    parser.add_argument('--top', type=int, default=10, help='how many disagreements to list')
    parser.add_argument('--keep', type=Path, metavar='DIR', help="keep each scenario's files, and ns-3's program, here")
    parser.add_argument('--csv', type=Path, metavar='FILE', help='write a row for each run')
    arguments = parser.parse_args()
    cases = [draw_case(number) for number in arguments.only or range(arguments.scenarios)]
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
        folder = Path(arguments.keep or scratch).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        ns3 = folder / 'manet'
        if any(case.profile.endswith('ns3') for case in cases) and not ns3.exists():
            libraries = [f'-lns3-{name}' for name in NS3_LIBRARIES]
            output(['c++', '-O2', '-std=c++17', PEERS / 'manet.cc', '-o', ns3, *libraries], folder)
        done = pool.map(lambda case: compare(case, arguments.runs, folder / str(case.number), ns3), cases)
        comparisons = [it for it in done if it]
    print_agreement(comparisons)
    print()
    print_largest(comparisons, arguments.top)
    if arguments.csv:
        write_runs(comparisons, arguments.csv)


if __name__ == '__main__':
    main()
