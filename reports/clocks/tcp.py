#!/usr/bin/env python3
"""Runs TCP on the real clock and on the guest kernel, and rewrites its table in reports/clocks/README.md. Takes 7 minutes."""
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from runs import ROOT, interval, replace_table, up

SEEDS = range(1, 11)
RUNS_AT_ONCE = 5
WIRE = 'links=[{between: [node1, node2], delay: 20ms, rate: 10Mbit/s, loss: 0.5%}]'
PATHS = {
    'One hop of 802.11': ['--set', 'workloads.bulk.to=node2'],
    'Three hops of 802.11': [],
    'A link of 10 Mbit/s and 20 ms that loses 0.5%': ['--set', 'workloads.bulk.to=node2', '--set', WIRE],
}


def goodputs(flags: list[str]) -> list[float]:
    def goodput(seed: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            results = up('tcp-congestion', Path(folder), '--seed', str(seed), *flags)
        if not results['fidelity']['ok']:
            raise SystemExit(f'seed {seed} was unsound: {results["fidelity"]["problems"]}')
        return float(results['summary']['goodput_kbps'])

    with ThreadPoolExecutor(RUNS_AT_ONCE) as pool:
        return list(pool.map(goodput, SEEDS))


def main() -> None:
    rows = [['Path', 'Congestion control', 'Real (kbit/s)', 'Guest (kbit/s)', 'Guest minus real']]
    for path, flags in PATHS.items():
        for control in ('cubic', 'reno'):
            chosen = [*flags, '--set', f'workloads.bulk.congestion_control={control}']
            real, guest = (goodputs([*chosen, '--clock', clock]) for clock in ('real', 'lockstep'))
            difference = [ours - theirs for ours, theirs in zip(guest, real)]
            rows.append([path, control, *(interval(column, 0) for column in (real, guest, difference))])
    replace_table(ROOT / 'reports/clocks/README.md', rows, '## TCP')


if __name__ == '__main__':
    main()
