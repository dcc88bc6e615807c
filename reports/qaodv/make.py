#!/usr/bin/env python3
"""Remakes this folder's tables and plots."""
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))
from studies import Report

if __name__ == '__main__':
    REPORT = Report(HERE)
    for flows in (10, 25):
        summary = REPORT.study(f'{flows}-flows', 'clusters', ['overview'], '--set', f'workloads.flows.flows={flows}')
        REPORT.write_means(summary, 'Nodes', ['on_time', 'delay_mean_ms', 'hops', 'control_packets'], f'## {flows} flows')
    REPORT.write_drops(summary, '## Losses', '200')
