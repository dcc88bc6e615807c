#!/usr/bin/env python3
"""Remakes this folder's tables and plots: `make.py [speeds|load|ablations|aomdv|real|netem]...`, or all."""
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))
from runs import ROOT, compare, replace_table
from studies import MEASURES, Report

REPORT = Report(HERE)
SHOWN = ['within_150ms', 'delay_mean_ms', 'delay_p50_ms', 'goodput_per_flow_kbps', 'control_packets']


def speeds() -> None:
    summary = REPORT.study('speeds', 'qmrs-80', ['overview', 'delivery', 'delay', 'goodput'])
    REPORT.write_means(summary, 'Top speed (m/s)', SHOWN, "## The paper's study")
    REPORT.write_drops(summary, '### Why')


def load() -> None:
    rates = ','.join(f'{rate}kbit/s' for rate in (2, 4, 8, 12, 16))
    summary = REPORT.study('load', 'qmrs-80', ['overview'], '--vary', f'workloads.flows.rate={rates}', '--seeds', '30')
    REPORT.write_means(summary, 'Each flow', SHOWN, '## A heavier load')
    REPORT.write_drops(summary, '### At 16', '16kbit/s')


def ablations() -> None:
    variants = [f'reports/qmrs/ablations/{file.name}' for file in sorted((HERE / 'ablations').iterdir())]
    flags = ['--protocols', ','.join(['aodv', 'amr', 'qmrs', *variants]), '--vary', 'workloads.flows.rate=12kbit/s']
    REPORT.write_means(REPORT.study('ablations', 'qmrs-80', [], *flags, '--seeds', '10'), 'Each flow', SHOWN, '### Which part')


def aomdv() -> None:
    flags = ['--protocols', 'aodv,aomdv,amr,qmrs', '--vary', 'workloads.flows.rate=2kbit/s,8kbit/s,16kbit/s', '--seeds', '15']
    REPORT.write_means(REPORT.study('aomdv', 'qmrs-80', ['overview'], *flags), 'Each flow', SHOWN, '## Against AOMDV')


def real() -> None:
    flags = ['--vary', 'mobility.max_speed=10', '--seeds', '4']
    virtual = compare('qmrs-80', ROOT / 'results/report-twin', *flags)
    sample = REPORT.study('real', 'qmrs-80', [], *flags, '--clock', 'real', '--jobs', '4')
    measures = {name: MEASURES[name] for name in ['delivery', *SHOWN]}
    rows = [['Protocol', 'Clock', *(heading for heading, _, _ in measures.values())]]
    for cells in zip(sample['cells'], virtual['cells']):
        for cell, clock in zip(cells, ['real', 'virtual']):
            means = (f'{scale * cell["means"][name]["mean"]:.{decimals}f}' for name, (_, scale, decimals) in measures.items())
            rows.append([cell['protocol'] if clock == 'real' else '', clock, *means])
    replace_table(HERE / 'README.md', rows, '## On the real clock')


def netem() -> None:
    flags = ['--protocols', 'aodv,qmrs', '--vary', 'mobility.max_speed=2,10', '--seeds', '8']
    summary = REPORT.study('netem', 'qmrs-80', ['overview'], *flags, '--clock', 'lockstep', '--backend', 'netem')
    REPORT.write_means(summary, 'Top speed (m/s)', SHOWN, '## On netem')
    print(f'{summary["unsound"]} of {summary["planned"]} runs were unsound')


if __name__ == '__main__':
    PARTS = {part.__name__: part for part in (speeds, load, ablations, aomdv, real, netem)}
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
