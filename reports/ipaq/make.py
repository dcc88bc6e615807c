#!/usr/bin/env python3
"""Runs the thesis's three tests on two clocks, and the first on each backend, and remakes this folder's tables and plots.

`make.py [tests|backends]...` makes only those tables. Both take about 7 minutes.
"""
import os
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))
from logs import read_source_log
from runs import interval, replace_table, up

SEEDS = range(1, 31)
COLUMNS = {'Lost (%)': 1, 'Mean round trip (ms)': 1, 'Median round trip (ms)': 1, 'RERRs at node1': 1,
           'First route (ms)': 0, 'Route after a RERR (s)': 1}
# Each test's scenario and flags, and the thesis's figures in the order of the columns.
TESTS: dict[str, tuple[str, list[str], list[str]]] = {
    '1: flapping link': ('iron-door', [], ['28', '40', '', '14', '170', 'about 4']),
    '2: walking': ('ipaq-walk', [], ['0.6', '22', '', '2', '', '']),
    '3: local repair': ('iron-door-repair', [], ['25', '35', '', '10', '', '']),
    '3 without repair': ('iron-door-repair', ['--set', 'routing.local_repair=false'], []),
}


def measure(scenario: str, *flags: str, keep: bool = False) -> list[float | None]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        results, log = up(scenario, out, *flags), read_source_log(out)
        if not results.get('fidelity', {'ok': True})['ok']:
            raise SystemExit(f'{scenario} was unsound: {results["fidelity"]["problems"]}')
        if keep:
            shutil.copy(out / 'plot.png', HERE / f'{scenario}.png')
            shutil.copy(out / 'results.json', HERE / f'{scenario}.json')
    summary, recovery = results['summary'], mean(log.recoveries_s) if log.recoveries_s else None
    return [100 * summary['loss'], summary['delay_ms']['mean'], summary['delay_ms']['p50'], log.rerrs, log.first_route_ms, recovery]


def over_seeds(scenario: str, *flags: str) -> list[str]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = list(pool.map(lambda seed: measure(scenario, '--seed', str(seed), *flags), SEEDS))
    columns = [[value for value in column if value is not None] for column in zip(*runs)]
    return [interval(column, decimals) if len(column) > 1 else '' for column, decimals in zip(columns, COLUMNS.values())]


def backends() -> None:
    flags = ['--clock', 'lockstep', '--kernel', 'guest', '--backend']
    rows = [[f'`{backend}`', *over_seeds('iron-door', *flags, backend)] for backend in ('air', 'netem', 'hwsim')]
    replace_table(HERE / 'README.md', [['Backend', *COLUMNS], *rows], '## On each backend')


def tests() -> None:
    in_thesis = {name: scenario for name, (scenario, _, thesis) in TESTS.items() if thesis}
    with ThreadPoolExecutor(len(in_thesis)) as pool:
        real = dict(zip(in_thesis, pool.map(lambda scenario: measure(scenario, keep=True), in_thesis.values())))
    rows = [['Test', 'Source', *COLUMNS]]
    for name, (scenario, flags, thesis) in TESTS.items():
        virtual = over_seeds(scenario, '--clock', 'virtual', *flags)
        rows += [[name, 'thesis', *thesis]] if thesis else []
        rows.append(['' if thesis else name, f'virtual, {len(SEEDS)} seeds', *virtual])
        if thesis:
            cells = ['' if value is None else f'{value:.{decimals}f}' for value, decimals in zip(real[name], COLUMNS.values())]
            rows.append(['', 'real, seed 1', *cells])
    replace_table(HERE / 'README.md', rows, '#')


if __name__ == '__main__':
    PARTS = {part.__name__: part for part in (tests, backends)}
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
