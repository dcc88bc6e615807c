#!/usr/bin/env python3
"""Remakes this folder's tables and plots: `make.py [load|rivals]...`, or all."""
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))
from studies import Report

REPORT = Report(HERE)


def load() -> None:
    summary = REPORT.study('voice-video', 'voice-video', ['overview', 'jitter', 'within-150ms'])
    REPORT.write_means(summary, 'Calls', ['within_150ms', 'within_400ms', 'delay_mean_ms', 'jitter_ms', 'control_packets'], '## Results')
    REPORT.write_drops(summary, '## Losses', '18')


def rivals() -> None:
    flags = ['--protocols', 'da-aodvm,aomdv,dsr,olsr,dymo', '--vary', 'workloads.calls.flows=2,10,18', '--seeds', '10']
    # OLSR has no routes at first, so the flows start later here.
    later = [word for name in ('calls', 'films') for word in ('--set', f'workloads.{name}.start=15s')]
    summary = REPORT.study('rivals', 'voice-video', ['overview'], *flags, *later)
    REPORT.write_means(summary, 'Calls', ['within_150ms', 'delay_mean_ms', 'jitter_ms', 'control_packets'], '## Against')


if __name__ == '__main__':
    PARTS = {part.__name__: part for part in (load, rivals)}
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
