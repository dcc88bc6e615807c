#!/usr/bin/env python3
"""Remakes this folder's table and plot. It needs babeld, and takes about 7 minutes."""
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))
from studies import Report

if __name__ == '__main__':
    REPORT = Report(HERE)
    SUMMARY = REPORT.study('iron-door', 'iron-door', ['overview'], '--protocols', 'aodv,babeld', '--seeds', '8', '--jobs', '8')
    REPORT.write_means(SUMMARY, '', ['delay_p50_ms', 'delay_mean_ms', 'control_packets'], '## Results')
