#!/usr/bin/env python3
"""Measures testbed beside Mininet, ns-2 and ns-3, and puts the figures in docs/reference/performance.md.

With names of cases, it runs only those and replaces only their rows. It exits with 1 if a figure misses its target.
"""
import csv
import json
import math
import operator
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import Any, Callable, Iterator, Optional

from measure import Usage, agents_of, pss_mb, run

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / 'reports'))
from runs import ROOT, TESTBED, replace_table

SCRATCH = tempfile.TemporaryDirectory()
WORK = Path(SCRATCH.name)
QMRS_80 = ROOT / 'topologies/qmrs-80.yaml'
NS3_LIBRARIES = 'aodv olsr internet-apps internet traffic-control wifi mobility propagation network core'
# The kernel takes namespaces apart in the background, which would slow the next run.
REST_S = 2


@dataclass(frozen=True)
class Figure:
    work: str
    measured: str
    target: str
    holds: bool


Figures = Iterator[Figure]


def up(scenario: Path, *flags: object, watch: Optional[Callable[[int], None]] = None) -> Usage:
    return run([TESTBED, 'up', scenario, '--json', '--set', 'expect=[]', '--out', WORK / 'out', *flags], watch)


def at_same_density(nodes: int) -> list[str]:
    """qmrs-80's flags for more nodes."""
    scale = math.sqrt(nodes / 80)
    return ['--set', f'nodes={nodes}', '--set', f'mobility.area=[{1500 * scale:.0f}, {600 * scale:.0f}]']


def written(scenario: dict[str, Any]) -> Path:
    path = WORK / 'topology.yaml'
    path.write_text(json.dumps(scenario))
    return path


def ratio(work: str, ours_s: float, peer: str, theirs_s: float, least: int) -> Figure:
    measured = f'{ours_s:.2f} s; {peer} {theirs_s:.2f} s: {theirs_s / ours_s:.1f} times faster'
    return Figure(work, measured, f'{least} times', theirs_s / ours_s >= least)


def lateness(fidelity: dict[str, Any]) -> str:
    return f'lateness p99 {fidelity["lateness_us"]["p99"] / 1000:.2f} ms, ' + ('sound' if fidelity['ok'] else 'unsound')


def start_and_end() -> Figures:
    mininet = ['unshare', '--net', '--mount', 'sh', '-c', 'mount -t sysfs sys /sys && exec "$0" 80', HERE / 'peers/mininet_up.py']
    rounds = []
    for _ in range(7):
        time.sleep(REST_S)
        timing = up(QMRS_80, '--duration', '1s', '--set', 'workloads=[]').results['timing']
        time.sleep(REST_S)
        rounds.append([timing['setup_s'], timing['teardown_s'], *map(float, run(mininet).output.split())])
    setup_s, teardown_s, their_setup_s, their_teardown_s = map(median, zip(*rounds))
    yield ratio('80 nodes up, agents ready', setup_s, 'Mininet', their_setup_s, 12)
    yield ratio('80 nodes down', teardown_s, 'Mininet', their_teardown_s, 10)


def real_80() -> Figures:
    used = up(QMRS_80)
    share, fidelity = used.cpu_s / used.wall_s, used.results['fidelity']
    holds = share <= 0.2 and fidelity['lateness_us']['p99'] <= 1000 and fidelity['ok']
    yield Figure('qmrs-80, real clock', f'{share:.1%} of one core; {lateness(fidelity)}', '20%; 1 ms', holds)


def soundness(work: str, runs: list[Usage], virtual: Usage) -> Figure:
    verdicts = [used.results['fidelity'] for used in runs]
    sound, waits_ms = sum(each['ok'] for each in verdicts), [each['agent_lateness_max_us'] / 1000 for each in verdicts]
    p99_ms, share = max(each['lateness_us']['p99'] for each in verdicts) / 1000, median(used.cpu_s / used.wall_s for used in runs)
    delivery, virtual_delivery = median(used.results['summary']['delivery'] for used in runs), virtual.results['summary']['delivery']
    measured = (f'{sound} of {len(runs)} runs sound; lateness p99 up to {p99_ms:.2f} ms, latest agent {min(waits_ms):.0f} to {max(waits_ms):.0f} ms; '
                f'{share:.0%} of one core. Delivery {delivery:.0%}, on the virtual clock {virtual_delivery:.0%}')
    return Figure(work, measured, 'all sound', sound == len(runs))


def real_1000() -> Figures:
    sizes_mb: list[float] = []

    def weigh_agents(pid: int) -> None:
        time.sleep(50)
        sizes_mb.extend(map(pss_mb, agents_of(pid)))

    flags = [*at_same_density(1000), '--duration', '60s']
    weighed = up(QMRS_80, *flags, watch=weigh_agents)
    if len(sizes_mb) != 1000:
        raise SystemExit(f'found {len(sizes_mb)} agents of 1000')
    setups_s, moving = [weighed.results['timing']['setup_s']], []
    # Reading a process's memory map can hold it up, so fidelity has runs of its own.
    for routing in ('aodv', 'aodv-ns3'):
        runs = []
        for _ in range(3):
            time.sleep(5 * REST_S)
            runs.append(up(QMRS_80, *flags, '--routing', routing))
        setups_s += [used.results['timing']['setup_s'] for used in runs]
        moving.append(soundness(f'1,000 moving nodes, real clock, `{routing}`', runs, up(QMRS_80, *flags, '--routing', routing, '--clock', 'virtual')))
    measured = f'{median(setups_s):.1f} s; an agent has {median(sizes_mb):.2f} MB (PSS), the largest {max(sizes_mb):.2f} MB'
    yield Figure('1,000 nodes up, agents ready', measured, '6 s; 2 MB', median(setups_s) <= 6 and max(sizes_mb) <= 2)
    yield from moving


def small_frames() -> Figures:
    def attempt(rate: int) -> bool:
        flow = {'type': 'cbr', 'from': 'node1', 'to': 'node2', 'size': 64, 'rate': f'{rate * 64 * 8}bit/s', 'start': '0.5s', 'stop': '3.5s'}
        scenario = {'duration': '4s', 'nodes': 2, 'routing': 'none', 'links': [{'between': ['node1', 'node2']}], 'workloads': [flow]}
        results = up(written(scenario)).results
        return results['fidelity']['ok'] and results['summary']['received'] == results['summary']['sent']

    carried = next((rate for rate in range(300_000, 0, -25_000) if sum(attempt(rate) for _ in range(3)) >= 2), 0)
    yield Figure('Small frames through `air`', f'{carried:,} a second, sound and none lost', '200,000', carried >= 200_000)


def lockstep_speed(work: str, least: float, repeats: int, scenario: Path, *flags: object) -> Figure:
    runs = []
    for _ in range(repeats):
        time.sleep(REST_S)
        runs.append(up(scenario, '--clock', 'lockstep', *flags))
    results, wall_s = runs[0].results, median(used.wall_s for used in runs)
    speed, setup_s = results['duration_s'] / wall_s, median(used.results['timing']['setup_s'] for used in runs)
    measured = f'{wall_s:.1f} s, of which {setup_s:.1f} s is set-up: {speed:,.{0 if speed >= 10 else 1}f} times real time'
    return Figure(f'{work}, lockstep clock', measured, f'{least} times' if least else 'ends', speed >= least and not results['partial'])


def lockstep_80() -> Figures:
    still = {'duration': '200s', 'routing': 'babeld', 'nodes': 80, 'layout': 'grid', 'workloads': [{'type': 'cbr', 'flows': 3, 'rate': '2kbit/s'}]}
    yield lockstep_speed('The iron door', 90, 5, ROOT / 'topologies/iron-door.yaml')
    yield lockstep_speed('qmrs-80', 30, 3, QMRS_80)
    yield lockstep_speed('80 still babeld nodes', 20, 3, written(still))


def guest_80() -> Figures:
    yield lockstep_speed('The iron door on hwsim, guest kernel', 50, 5, ROOT / 'topologies/iron-door.yaml', '--backend', 'hwsim')
    for backend, least in (('air', 1), ('netem', 5), ('hwsim', 1)):
        yield lockstep_speed(f'qmrs-80 on {backend}, guest kernel', least, 3, QMRS_80, '--kernel', 'guest', '--backend', backend)


def lockstep_scale() -> Figures:
    for routing in ('aodv', 'aodv-ns3'):
        yield lockstep_speed(f'1,000 moving nodes, `{routing}`', 1, 1, QMRS_80, *at_same_density(1000), '--routing', routing, '--duration', '60s')
    yield lockstep_speed('4,000 moving nodes, `aodv`', 0, 1, QMRS_80, *at_same_density(4000), '--routing', 'aodv', '--duration', '60s')


def lockstep_setup() -> Figures:
    def setup_s(nodes: int) -> float:
        time.sleep(REST_S * nodes / 500)
        return up(written({'duration': '1s', 'nodes': nodes, 'layout': 'grid'}), '--clock', 'lockstep').results['timing']['setup_s']

    times = [setup_s(nodes) for nodes in (250, 1000, 2000, 4000)]
    measured = '{:.1f}, {:.1f}, {:.1f} and {:.1f} s'.format(*times)
    yield Figure('Set-up of 250, 1,000, 2,000 and 4,000 nodes, lockstep clock', measured, '40 s', times[-1] <= 40)


def lockstep_10000() -> Figures:
    work, open_files = '10,000 still nodes, `aodv`, lockstep clock', resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if open_files < 42_000:
        yield Figure(work, f'Not run: they need about 41,000 open files, and this host allows {open_files:,}', 'routes', False)
        return
    # The two nodes are 20 hops apart, and AODV searches no further than 35.
    ping = {'type': 'ping', 'from': 'node1', 'to': 'node1011', 'count': 5}
    used = up(written({'duration': '10s', 'nodes': 10_000, 'layout': 'grid', 'workloads': [ping]}), '--clock', 'lockstep')
    summary = used.results['summary']
    measured = f'{used.wall_s:.0f} s, of which {used.results["timing"]["setup_s"]:.0f} s is set-up; {summary["received"]} of 5 pings cross {summary["hops"]:.0f} hops'
    yield Figure(work, measured, 'routes', summary['received'] == 5)


def virtual_olsr() -> Figures:
    few, many = (up(written({'duration': '20s', 'nodes': nodes, 'layout': 'grid', 'routing': 'olsr'}), '--clock', 'virtual') for nodes in (100, 1000))
    yield Figure('OLSR on a grid of 1,000 for 20 s, virtual clock', f'{many.cpu_s:.1f} s, {many.cpu_s / few.cpu_s:.0f} times that of 100', '6 s', many.cpu_s <= 6)


def virtual_packets() -> Figures:
    flow = {'type': 'cbr', 'from': 'node1', 'to': 'node2', 'interval': '1ms', 'count': 1_000_000}
    used = up(written({'duration': '1010s', 'nodes': 2, 'links': [{'between': ['node1', 'node2']}], 'workloads': [flow]}), '--clock', 'virtual')
    yield Figure('A million packets, virtual clock', f'{used.peak_mb:.0f} MB', '100 MB', used.peak_mb <= 100)


def last_packets() -> list[dict[str, str]]:
    with (WORK / 'out/packets.csv').open() as packets:
        return list(csv.DictReader(packets))


def last_flows() -> str:
    """A line for each flow of the last run: its ends, counted from zero, and the time of its first packet."""
    starts: dict[tuple[int, ...], str] = {}
    for packet in last_packets():
        starts.setdefault(tuple(int(packet[end].removeprefix('node')) - 1 for end in ('from', 'to')), packet['sent_s'])
    return ''.join(f'{source},{destination},{start}\n' for (source, destination), start in starts.items())


def virtual_classic() -> Figures:
    scenario, trace, flows = ROOT / 'topologies/classic-50.yaml', WORK / 'movement.ns2', WORK / 'flows.csv'
    run([TESTBED, 'trace', scenario, '--export', trace])
    ours = [up(scenario, '--clock', 'virtual') for _ in range(7)]
    flows.write_text('from,to,start_s\n' + last_flows())
    theirs = [run(['ns', HERE / 'peers/classic.tcl', 'AODV', trace, flows, 300]) for _ in range(3)]
    # The line of figures stands among ns-2's own messages.
    offered, delivered = map(int, re.findall(r'(\d+),(\d+),[\d.]+,[\d.]+,\d+', theirs[0].output)[-1])
    summary = ours[0].results['summary']
    if offered != summary['sent']:
        raise SystemExit(f'ns-2 sent {offered} packets and testbed {summary["sent"]}')
    times = ratio('classic-50, virtual clock, CPU time', median(used.cpu_s for used in ours), 'ns-2', median(used.cpu_s for used in theirs), 1)
    yield replace(times, measured=f'{times.measured}. They deliver {summary["delivery"]:.0%} and {delivered / offered:.0%}')


def virtual_study() -> Figures:
    used = run([TESTBED, 'compare', QMRS_80, '--json', '--out', WORK / 'study'])
    measured = f'{used.wall_s:.0f} s for {used.results["planned"]:,} runs on {os.cpu_count()} cores, plots included'
    yield Figure('`testbed compare qmrs-80`', measured, '90 s', used.wall_s <= 90)


def virtual_clique() -> Figures:
    def cost_us(nodes: int, duration_s: int) -> float:
        scenario = written({'duration': f'{duration_s}s', 'nodes': nodes, 'routing': 'aodv-ns3', 'layout': {'type': 'random', 'area': [100, 100]}})
        runs = [up(scenario, '--clock', 'virtual') for _ in range(3)]
        return median(used.cpu_s for used in runs) * 1e6 / (runs[0].results['summary']['control_packets'] * (nodes - 1))

    few, many = cost_us(100, 600), cost_us(800, 20)
    yield Figure('A clique of 800 nodes, virtual clock', f'{many:.2f} µs a frame and listener, {many / few:.2f} times that among 100', '2 times', many <= 2 * few)


def long_paths() -> Figures:
    up(QMRS_80, *at_same_density(1000), '--duration', '60s', '--clock', 'virtual')
    packets = last_packets()
    lengths = [int(packet['shortest_hops']) for packet in packets if packet['shortest_hops']]
    measured = f'{len(lengths) / len(packets):.0%} of the packets have a path; {sum(hops > 35 for hops in lengths) / len(lengths):.0%} of those paths have over 35 hops'
    yield Figure('1,000 moving nodes, the paths', measured, 'none', True)


def virtual_80() -> Figures:
    peer, trace, flows = WORK / 'manet', WORK / 'movement.ns2', WORK / 'flows.csv'
    libraries = [f'-lns3-{name}' for name in NS3_LIBRARIES.split()]
    subprocess.run(['c++', '-O2', '-std=c++17', HERE / 'peers/manet.cc', '-o', peer, *libraries], check=True)
    flags = ['--set', 'radio=disk-160m']
    run([TESTBED, 'trace', QMRS_80, '--export', trace])
    ours = [up(QMRS_80, '--clock', 'virtual', *flags, '--set', 'workloads.flows.stop=195s') for _ in range(7)]
    flows.write_text(last_flows())
    theirs = run([peer, f'--trace={trace}', f'--flows={flows}', '--staticArp'])
    offered, delivered = map(int, theirs.output.split(',')[:2])
    summary, peak_mb = ours[0].results['summary'], max(used.peak_mb for used in ours)
    if offered != summary['sent']:
        raise SystemExit(f'ns-3 sent {offered} packets and testbed {summary["sent"]}')
    yield ratio('qmrs-80, virtual clock, CPU time', median(used.cpu_s for used in ours), 'ns-3', theirs.cpu_s, 300)
    in_python = [sys.executable, '-m', 'testbed', 'up', QMRS_80, '--json', '--out', WORK / 'out', '--clock', 'virtual', *flags]
    in_python += ['--set', 'workloads.flows.stop=195s', '--routing', ROOT / 'python/examples/on_demand.py']
    pythons = [run(in_python) for _ in range(7)]
    times = ratio('qmrs-80 with a reactive protocol in Python, CPU time', median(used.cpu_s for used in pythons), "ns-3's AODV", theirs.cpu_s, 10)
    own = pythons[0].results['summary']
    yield replace(times, measured=f'{times.measured}. It delivers {own["delivery"]:.0%}, with {own["control_packets"]:,} control packets')
    measured = f'{peak_mb:.0f} MB; ns-3 {theirs.peak_mb:.0f} MB. They deliver {summary["delivery"]:.0%} and {delivered / offered:.0%}'
    yield Figure('qmrs-80, virtual clock, memory', measured, 'less', peak_mb < theirs.peak_mb)


def virtual_scale() -> Figures:
    def cost(nodes: int, duration_s: int, repeats: int) -> tuple[float, float]:
        """Microseconds a frame, and megabytes."""
        runs = [up(QMRS_80, '--clock', 'virtual', '--duration', f'{duration_s}s', *at_same_density(nodes)) for _ in range(repeats)]
        summary = runs[0].results['summary']
        frames = summary['control_packets'] + summary['received'] * summary['hops']
        return median(used.cpu_s for used in runs) * 1e6 / frames, max(used.peak_mb for used in runs)

    base = cost(80, 200, 7)
    for work, nodes, duration_s, repeats, most in [('800 nodes', 800, 200, 3, 2), ('8,000 nodes', 8000, 200, 1, 2.5), ('80 nodes for 2,000 s', 80, 2000, 3, 2)]:
        grown = cost(nodes, duration_s, repeats)
        (time_ratio, memory_ratio), size = map(operator.truediv, grown, base), nodes * duration_s // (80 * 200)
        measured = f'{grown[0]:.1f} µs a frame, {time_ratio:.2f} times qmrs-80\'s; {grown[1]:.0f} MB, {memory_ratio:.1f} times'
        yield Figure(f'{work}, virtual clock', measured, f'{most} times; {size} times', time_ratio <= most and memory_ratio <= size)


CASES: dict[str, Callable[[], Figures]] = {
    case.__name__: case for case in (
        start_and_end, real_80, real_1000, long_paths, small_frames, lockstep_80, guest_80, lockstep_scale, lockstep_setup, lockstep_10000,
        virtual_80, virtual_classic, virtual_study, virtual_scale, virtual_clique, virtual_olsr, virtual_packets,
    )
}


def main(names: list[str]) -> int:
    if not set(names) <= set(CASES):
        raise SystemExit(f'{__doc__}\nThe cases: {", ".join(CASES)}')
    page, all_hold = ROOT / 'docs/reference/performance.md', True
    table = page.read_text().split('\n## ')[0].splitlines()
    rows = dict(line.strip('| ').split(' | ') for line in table if line.startswith('| ') and not line.startswith('| ---'))
    for name in names or CASES:
        for figure in CASES[name]():
            rows[figure.work], all_hold = figure.measured, all_hold and figure.holds
            print(f'{"ok   " if figure.holds else "SHORT"} {figure.work}: {figure.measured} (target: {figure.target})', flush=True)
        replace_table(page, [list(row) for row in rows.items()], '# Performance')
        time.sleep(REST_S)
    return int(not all_hold)


if __name__ == '__main__':
    sys.exit(main(sys.argv[1:]))
