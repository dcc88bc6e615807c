#!/usr/bin/env python3
"""Remakes this folder's tables and plots."""
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))
from studies import Report

if __name__ == '__main__':
    REPORT = Report(HERE)
    SUMMARY = REPORT.study('mixed', 'mixed', ['overview', 'hops', 'recovery'])
    REPORT.write_means(SUMMARY, 'Top speed (m/s)', ['hops', 'recovery_ms', 'delay_mean_ms', 'control_packets'], '## Results')
    REPORT.write_drops(SUMMARY, '## Losses')
