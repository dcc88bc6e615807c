#!/usr/bin/env python3
"""Remakes this folder's tables and plots: `make.py [speeds|load|real|netem]...`, or all four.

The studies are kept under results/, so an interrupted one resumes.
"""
import shutil
import sys
from pathlib import Path
from typing import Callable, Sequence

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))
from runs import ROOT, Results, compare, replace_table

PAGE = HERE / 'README.md'
# Each measure's heading, the factor to its unit, and its decimals.
MEASURES: dict[str, tuple[str, int, int]] = {
    'delivery': ('Delivery (%)', 100, 1),
    'on_time': ('Within 150 ms (%)', 100, 1),
    'delay_mean_ms': ('Mean delay (ms)', 1, 1),
    'delay_p50_ms': ('Median delay (ms)', 1, 2),
    'goodput_per_flow_kbps': ('Goodput per flow (kbit/s)', 1, 2),
    'control_packets': ('Control packets', 1, 0),
}


def study(name: str, scenario: str, plots: Sequence[str], *flags: str, runner: Sequence[str] = ()) -> Results:
    out = ROOT / 'results' / f'report-{name}'
    summary = compare(scenario, out, *flags, runner=runner)
    shutil.copy(out / 'runs.csv', HERE / f'{name}.csv')
    for plot in plots:
        shutil.copy(out / 'plots' / f'{plot}.png', HERE / f'{name}-{plot}.png')
    return summary


def show(cell: Results, measure: str, kind: str = 'means') -> str:
    _, scale, decimals = MEASURES[measure]
    if measure not in cell[kind]:
        return ''
    decimals += kind == 'differences'
    mean, half = (scale * cell[kind][measure][field] for field in ('mean', 'ci95'))
    text = f'{mean:{"" if kind == "means" else "+"}.{decimals}f} ± {half:.{decimals}f}'
    return f'**{text}**' if kind == 'differences' and abs(mean) > half else text


def write_means(summary: Results, key: str, heading: str) -> None:
    rows = [[key, 'Protocol', 'Delivery (%)', 'Against AODV', *(MEASURES[name][0] for name in list(MEASURES)[1:])]]
    for cell in summary['cells']:
        first = [', '.join(cell['values']) if cell['protocol'] == summary['protocols'][0] else '', cell['protocol']]
        delivery = [show(cell, 'delivery'), show(cell, 'delivery', 'differences')]
        rows.append([*first, *delivery, *(show(cell, name) for name in list(MEASURES)[1:])])
    replace_table(PAGE, rows, heading)


def write_drops(summary: Results, values: Callable[[list[str]], bool], heading: str) -> None:
    cells = [cell for cell in summary['cells'] if values(cell['values'])]
    sent = sum(cell['sent'] for cell in cells)
    causes = [cause for cause in cells[0]['drops'] if sum(cell['drops'][cause] for cell in cells) > sent / 10_000]
    rows = [['% of packets sent', *(f'`{cause}`' for cause in causes)]]
    for protocol in summary['protocols']:
        own = [cell for cell in cells if cell['protocol'] == protocol]
        shares = (sum(cell['drops'][cause] for cell in own) / sum(cell['sent'] for cell in own) for cause in causes)
        rows.append([protocol, *(f'{100 * share:.2f}' for share in shares)])
    replace_table(PAGE, rows, heading)


def speeds() -> None:
    summary = study('speeds', 'qmrs-80', ['overview', 'delivery', 'delay', 'goodput'])
    write_means(summary, 'Top speed (m/s)', "## The paper's study")
    write_drops(summary, lambda _: True, '### Why')


def load() -> None:
    rates = ','.join(f'{rate}kbit/s' for rate in (2, 4, 8, 12, 16))
    summary = study('load', 'qmrs-80', ['overview', 'on-time'], '--vary', f'workloads.flows.rate={rates}', '--seeds', '30')
    write_means(summary, 'Each flow', '## A heavier load')
    write_drops(summary, lambda values: values == ['16kbit/s'], '### At 16')


def real() -> None:
    flags = ['--vary', 'mobility.max_speed=10', '--seeds', '4']
    virtual = compare('qmrs-80', ROOT / 'results/report-twin', *flags)
    sample = study('real', 'qmrs-80', [], *flags, '--clock', 'real')
    rows = [['Protocol', 'Clock', *(heading for heading, _, _ in MEASURES.values())]]
    for cells in zip(sample['cells'], virtual['cells']):
        for cell, clock in zip(cells, ['real', 'virtual']):
            means = (f'{scale * cell["means"][name]["mean"]:.{decimals}f}' for name, (_, scale, decimals) in MEASURES.items())
            rows.append([cell['protocol'] if clock == 'real' else '', clock, *means])
    replace_table(PAGE, rows, '## On the real clock')


def netem() -> None:
    flags = ['--clock', 'real', '--backend', 'netem', '--include-unsound', '--jobs', '1']
    summary = study('netem', 'qmrs-16', ['overview'], *flags, runner=[str(ROOT / '.ci/guest')])
    write_means(summary, 'Each flow', '## On netem')
    print(f'{summary["unsound"]} of {summary["planned"]} runs were unsound')


if __name__ == '__main__':
    PARTS = {part.__name__: part for part in (speeds, load, real, netem)}
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
