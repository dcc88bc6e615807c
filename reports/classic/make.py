#!/usr/bin/env python3
"""Remakes this folder's tables and plots: `make.py [study|ns2|aomdv|rules]...`, or all. `ns2` and `aomdv` need Debian's ns2."""
import csv
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from statistics import mean
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from runs import ROOT, TESTBED, Results, replace_table, up
from studies import Report

HERE = Path(__file__).resolve().parent
SEEDS = (1, 2, 3)


class Load(NamedTuple):
    name: str
    size: int
    interval_s: float
    duration_s: int
    pauses_s: tuple[int, ...]
    protocols: tuple[str, ...]


LIGHT = Load('light', 64, 0.25, 300, (0, 60, 300), ('aodv', 'dsr', 'dsdv'))
HEAVY = Load('heavy', 512, 0.125, 150, (0, 300), ('aodv', 'dsr'))
# Each row takes one of ns-2's rules away, or all of them: the radio's keys, AODV's settings and DSR's.
RADIO_RULES = ['radio.mac=standard', 'radio.reception=sinr', 'radio.arp=static']
AODV_RULES = ['routing.purge_queue=false', 'routing.adaptive_timeouts=false', 'routing.variant=rfc']
DSR_RULES = ['routing.purge_queue=false', 'routing.salvage_requests=false', 'routing.variant=rfc']


class Case(NamedTuple):
    load: Load
    pause_s: int
    protocol: str
    seed: int

    def flags(self) -> list[str]:
        load, flows = self.load, 'workloads.flows'
        keys = [f'mobility.pause={self.pause_s}s', f'duration={load.duration_s}s', f'{flows}.size={load.size}']
        keys += [f'{flows}.interval={load.interval_s}s', f'{flows}.stop={load.duration_s - 5}s']
        return ['--seed', str(self.seed), *(f'--set={key}' for key in keys)]

    def run(self, out: Path, changes: Sequence[str] = ()) -> Results:
        flags = [*self.flags(), f'--set=routing={{profile: {self.protocol}-ns2}}', *(f'--set={it}' for it in changes)]
        summary: Results = up('classic-50', out, '--clock', 'virtual', *flags)['summary']
        return summary


class Outcome(NamedTuple):
    delivery: float
    delay_p50_ms: float
    control_packets: int


def study() -> None:
    report = Report(HERE)
    summary = report.study('pauses', 'classic-50', ['overview'])
    names = [f'--legend={name}={name.removesuffix("-ns2").upper()}' for name in summary['protocols']]
    with tempfile.TemporaryDirectory() as plots:
        flags = ['--measures', 'delivery,routing_load', '--width', 'page', '--plots-to', plots, *names]
        subprocess.run([TESTBED, 'report', str(ROOT / 'results/report-pauses'), *flags], check=True)
        shutil.copy(Path(plots, 'overview.png'), HERE / 'delivery-and-load.png')
    report.write_means(summary, 'Pause', ['delay_p50_ms', 'hops', 'control_packets'], '## Against pause time')


def write_flows(packets: Path, flows: Path) -> None:
    """Lists each flow's ends, counted from zero as in ns-2, and the time of its first packet."""
    starts: dict[tuple[int, int], str] = {}
    with packets.open() as file:
        for packet in csv.DictReader(file):
            source, destination = (int(packet[end].removeprefix('node')) - 1 for end in ('from', 'to'))
            starts.setdefault((source, destination), packet['sent_s'])
    flows.write_text('from,to,start_s\n' + ''.join(f'{ends[0]},{ends[1]},{start}\n' for ends, start in starts.items()))


def run_both(case: Case) -> tuple[Outcome, Outcome]:
    """Runs the testbed, and then ns-2 on the same movement and flows."""
    with tempfile.TemporaryDirectory() as name:
        out, movement, flows = (Path(name) / part for part in ('out', 'movement', 'flows.csv'))
        ours, load = case.run(out), case.load
        export = [TESTBED, 'trace', str(ROOT / 'topologies/classic-50.yaml'), '--export', str(movement), *case.flags()]
        subprocess.run(export, check=True, capture_output=True)
        write_flows(out / 'packets.csv', flows)
        arguments = [case.protocol.upper(), movement, flows, load.duration_s, load.size, load.interval_s]
        peer = ['ns', str(ROOT / 'benchmarks/peers/classic.tcl'), *map(str, arguments)]
        printed = subprocess.run(peer, check=True, capture_output=True, text=True).stdout
    # The line of figures stands among ns-2's own messages.
    sent, _, delivery, delay_ms, control = re.findall(r'(\d+),(\d+),([\d.]+),([\d.]+),(\d+)', printed)[-1]
    if int(sent) != ours['sent']:
        raise SystemExit(f'{case}: ns-2 sent {sent} packets and testbed {ours["sent"]}')
    theirs = Outcome(float(delivery), float(delay_ms), int(control))
    return Outcome(ours['delivery'], ours['delay_ms']['p50'], ours['control_packets']), theirs


def ns2() -> None:
    points = [(load, *point) for load in (LIGHT, HEAVY) for point in product(load.pauses_s, load.protocols)]
    cases = [Case(*point, seed) for point in points for seed in SEEDS]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        pairs = dict(zip(cases, pool.map(run_both, cases)))
    with (HERE / 'ns2.csv').open('w', newline='') as file:
        table = csv.writer(file, lineterminator='\n')
        table.writerow([*Case._fields, 'program', *Outcome._fields])
        for (load, *rest), pair in pairs.items():
            table.writerows([load.name, *rest, program, *outcome] for program, outcome in zip(('testbed', 'ns-2'), pair))
    rows = [['Load, pause', 'Protocol', 'Delivery (%): ours, ns-2', 'Median delay (ms)', 'Control packets']]
    for load, pause_s, protocol in points:
        programs = list(zip(*(pairs[Case(load, pause_s, protocol, seed)] for seed in SEEDS)))
        rows.append([
            f'{load.name}, {pause_s}s' if protocol == load.protocols[0] else '',
            protocol,
            ', '.join(f'{100 * mean(run.delivery for run in runs):.1f}' for runs in programs),
            ', '.join(f'{mean(run.delay_p50_ms for run in runs):.1f}' for runs in programs),
            ', '.join(f'{mean(run.control_packets for run in runs):.0f}' for runs in programs),
        ])
    replace_table(HERE / 'README.md', rows, '## Beside ns-2')


def aomdv() -> None:
    rows = [['Nodes', "Delivery (%): ours, ns-2's", "Control packets: ours, ns-2's"]]
    for title, pause_s in (('Always moving', 0), ('Still', 300)):
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            programs = list(zip(*pool.map(run_both, [Case(LIGHT, pause_s, 'aomdv', seed) for seed in SEEDS])))
        rows.append([
            title,
            ', '.join(f'{100 * mean(run.delivery for run in runs):.1f}' for runs in programs),
            ', '.join(f'{mean(run.control_packets for run in runs):.0f}' for runs in programs),
        ])
    replace_table(ROOT / 'docs/protocols/aomdv.md', rows, '## Beside ns-2')


def rules() -> None:
    def cell(load: Load, protocol: str, changes: Sequence[str]) -> str:
        with tempfile.TemporaryDirectory() as folder:
            runs = [Case(load, 0, protocol, seed).run(Path(folder), changes) for seed in SEEDS]
        return f'{100 * mean(run["delivery"] for run in runs):.1f}%, {mean(run["control_packets"] for run in runs):.0f}'

    def row(title: str, of_aodv: Sequence[str], of_dsr: Sequence[str]) -> list[str]:
        changes = {'aodv': of_aodv, 'dsr': of_dsr}
        return [title, *(cell(load, name, changes[name]) for load in (HEAVY, LIGHT) for name in changes)]

    def quoted(*changes: str) -> str:
        return ' or '.join(dict.fromkeys(f'`{change.split(".")[1].replace("=", ": ")}`' for change in changes))

    variants: list[tuple[str, list[str], list[str]]] = [('None', [], [])]
    variants += [(quoted(rule), [rule], [rule]) for rule in RADIO_RULES]
    variants += [(quoted(of_aodv, of_dsr), [of_aodv], [of_dsr]) for of_aodv, of_dsr in zip(AODV_RULES, DSR_RULES)]
    variants += [('All six', RADIO_RULES + AODV_RULES, RADIO_RULES + DSR_RULES)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        rows = list(pool.map(lambda variant: row(*variant), variants))
    heading = ['Change', 'Heavy load: AODV', 'DSR', 'Light load: AODV', 'DSR']
    replace_table(HERE / 'README.md', [heading, *rows], '### Which rules decide')


if __name__ == '__main__':
    PARTS = {'study': study, 'ns2': ns2, 'aomdv': aomdv, 'rules': rules}
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
