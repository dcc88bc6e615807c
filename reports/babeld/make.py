#!/usr/bin/env python3
"""Remakes this folder's tables and plots: `make.py [speeds|loops|capture|causes|door]...`, or all. It needs babeld and bird2."""
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))
from captures import Movement, explain, percent
from loops import explain_loops
from runs import ROOT, TESTBED, replace_table, up
from studies import MEASURES, Report, show

REPORT = Report(HERE)
PAGE = HERE / 'README.md'
LOCKSTEP = ['--clock', 'lockstep']


def speeds() -> None:
    flags = ['--protocols', 'aodv,babeld,bird-babel', '--vary', 'mobility.max_speed=0,2,10', '--seeds', '10', *LOCKSTEP]
    summary = REPORT.study('speeds', 'qmrs-80', ['overview'], *flags)
    REPORT.write_means(summary, 'Top speed (m/s)', ['delay_p50_ms', 'hops', 'control_packets'], '## On 80 nodes')


def loops() -> None:
    columns = []
    for seed in '12':
        with tempfile.TemporaryDirectory() as out:
            up('qmrs-80', Path(out), '--routing', 'bird-babel', '--set', 'mobility.max_speed=0', '--seed', seed, '--pcap', *LOCKSTEP)
            columns.append(explain_loops(Path(out)))
    rows = [[finding, *(column[finding] for column in columns)] for finding in columns[0]]
    replace_table(PAGE, [['BIRD, still', 'Seed 1', 'Seed 2'], *rows], "### BIRD's loops")


def capture() -> None:
    with tempfile.TemporaryDirectory() as name:
        out, trace = Path(name) / 'out', Path(name) / 'movement.ns2'
        subprocess.run([TESTBED, 'trace', ROOT / 'topologies/qmrs-80.yaml', '--export', trace], check=True)
        movement, columns = Movement(trace), []
        for routing in ('babeld', 'bird-babel'):
            results = up('qmrs-80', out, '--routing', routing, '--pcap', *LOCKSTEP)
            columns.append({'Delivery': percent(results['summary']['delivery']), **explain(out, movement, 200)})
    rows = [[finding, *(column[finding] for column in columns)] for finding in columns[0]]
    replace_table(PAGE, [['', 'babeld', 'BIRD'], *rows], '### The captures')
    ages_s = [0, 1, 2, 5, 10, 20]
    standing = ['Paths that still stand', *(percent(movement.stale_delivery(age_s, 200)) for age_s in ages_s)]
    replace_table(PAGE, [['Age of the routes', *(f'{age_s} s' for age_s in ages_s)], standing], '### The movement alone')


def causes() -> None:
    flags = ['--protocols', 'babeld,reports/babeld/babeld-hello-1s.yaml', '--vary', 'mobility.max_speed=10', '--seeds', '3', *LOCKSTEP]
    summary = REPORT.study('causes', 'qmrs-80', [], *flags, '--set', 'radio=reports/babeld/disk-54mbit.yaml', '--routing', 'babeld')
    rows = [[Path(cell['protocol']).stem, show(cell, 'delivery'), show(cell, 'control_packets')] for cell in summary['cells']]
    replace_table(PAGE, [['At 54 Mbit/s', 'Delivery (%)', 'Control packets'], *rows], '### Without the load')


def door() -> None:
    measures, flags = ['delivery', 'delay_p50_ms', 'delay_mean_ms', 'control_packets'], ['--protocols', 'aodv,babeld', '--seeds', '8']
    real = REPORT.study('iron-door', 'iron-door', ['overview'], *flags, '--jobs', '8')
    lockstep = REPORT.study('iron-door-lockstep', 'iron-door', [], *flags, *LOCKSTEP)
    rows = [['Protocol', 'Clock', *(MEASURES[name][0] for name in measures)]]
    for cells in zip(real['cells'], lockstep['cells']):
        for cell, clock in zip(cells, ['real', 'lockstep']):
            rows.append([cell['protocol'] if clock == 'real' else '', clock, *(show(cell, name) for name in measures)])
    replace_table(PAGE, rows, '## At the iron door')


if __name__ == '__main__':
    PARTS = {part.__name__: part for part in (speeds, loops, capture, causes, door)}
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
