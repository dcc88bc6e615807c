#!/usr/bin/env python3
"""Runs qmrs-80 on each clock with the same seeds, and rewrites the table in reports/clocks/README.md.

`make.py [virtual|lockstep|guest|real]...` runs only those, and takes the others from runs.csv. All take at least 30 minutes.
"""
import csv
import os
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from runs import ROOT, Results, interval, replace_table, up

SEEDS = range(1, 21)
REAL_RUNS_AT_ONCE = 5
ATTEMPTS = 3
STORED = ROOT / 'reports/clocks/runs.csv'
CLOCKS = {
    'real': ['--clock', 'real'],
    'lockstep': ['--clock', 'lockstep', '--kernel', 'host'],
    'guest': ['--clock', 'lockstep', '--kernel', 'guest'],
    'virtual': ['--clock', 'virtual'],
}
MEASURES: list[tuple[str, int, Callable[[Results], float]]] = [
    ('Delivery (%)', 2, lambda run: 100 * run['summary']['delivery']),
    ('Median delay (ms)', 2, lambda run: run['summary']['delay_ms']['p50']),
    ('95th percentile of delay (ms)', 1, lambda run: run['summary']['delay_ms']['p95']),
    ('Hops', 2, lambda run: run['summary']['hops']),
    ('Control packets', 0, lambda run: run['summary']['control_packets']),
]
COLUMNS = ['clock', 'seed', *(name for name, _, _ in MEASURES), 'Fidelity ok', 'Lateness p99 (us)', 'Host drops']


def run(clock: str, seed: int) -> dict[str, str]:
    """Gives a row of runs.csv. An unsound run is done again, since the host's other work comes and goes."""
    for _ in range(ATTEMPTS):
        with tempfile.TemporaryDirectory() as folder:
            results = up('qmrs-80', Path(folder), *CLOCKS[clock], '--seed', str(seed))
        fidelity = results.get('fidelity')
        if not fidelity or fidelity['ok']:
            break
        print(f'seed {seed} was unsound: {fidelity["problems"]}', file=sys.stderr)
    soundness = [fidelity['ok'], fidelity['lateness_us']['p99'], fidelity['host_drops']] if fidelity else [''] * 3
    return dict(zip(COLUMNS, map(str, [clock, seed, *(round(read(results), 3) for _, _, read in MEASURES), *soundness])))


def main(clocks: list[str]) -> None:
    with STORED.open(newline='') as file:
        runs = [row for row in csv.DictReader(file) if row['clock'] not in clocks]
    for clock in clocks:
        with ThreadPoolExecutor(REAL_RUNS_AT_ONCE if clock == 'real' else os.cpu_count()) as pool:
            runs += pool.map(run, [clock] * len(SEEDS), SEEDS)
    with STORED.open('w', newline='') as file:
        table = csv.DictWriter(file, COLUMNS, lineterminator='\n')
        table.writeheader()
        table.writerows(runs)

    unsound = {row['seed'] for row in runs if row['Fidelity ok'] == 'False'}
    pairs = [('lockstep', 'real'), ('lockstep', 'virtual'), ('guest', 'lockstep')]
    names = [*CLOCKS, *(f'{ours} minus {theirs}' for ours, theirs in pairs)]
    rows = [[f'{len(SEEDS) - len(unsound)} sound seeds of {len(SEEDS)}', *map(str.capitalize, names)]]
    for name, decimals, _ in MEASURES:
        of = {clock: [float(row[name]) for row in runs if row['clock'] == clock and row['seed'] not in unsound] for clock in CLOCKS}
        differences = [[one - other for one, other in zip(of[ours], of[theirs])] for ours, theirs in pairs]
        rows.append([name, *(interval(column, decimals) for column in [*of.values(), *differences])])
    replace_table(ROOT / 'reports/clocks/README.md', rows, '## AODV on 80 nodes')


if __name__ == '__main__':
    main(sys.argv[1:] or list(CLOCKS))
