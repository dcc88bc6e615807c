"""Turns a study's summary into a report's tables and plots."""
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

from runs import ROOT, Results, compare, replace_table

# Each measure's heading, the factor to its unit, and its decimals.
MEASURES: dict[str, tuple[str, int, int]] = {
    'delivery': ('Delivery (%)', 100, 1),
    'on_time': ('Within the bound (%)', 100, 1),
    'within_150ms': ('Within 150 ms (%)', 100, 1),
    'within_400ms': ('Within 400 ms (%)', 100, 1),
    'delay_mean_ms': ('Mean delay (ms)', 1, 1),
    'delay_p50_ms': ('Median delay (ms)', 1, 2),
    'jitter_ms': ('Jitter (ms)', 1, 1),
    'recovery_ms': ('Recovery (ms)', 1, 0),
    'hops': ('Hops', 1, 2),
    'goodput_per_flow_kbps': ('Goodput per flow (kbit/s)', 1, 2),
    'control_packets': ('Control packets', 1, 0),
}


def show(cell: Results, measure: str) -> str:
    """In bold where the paired difference from the baseline excludes zero."""
    _, scale, decimals = MEASURES[measure]
    mean, difference = cell['means'][measure], cell['differences'].get(measure)
    text = f'{scale * mean["mean"]:.{decimals}f} ± {scale * mean["ci95"]:.{decimals}f}'
    return f'**{text}**' if difference and abs(difference['mean']) > difference['ci95'] else text


def show_gain(cell: Results) -> str:
    gain = cell['differences'].get('delivery')
    return f'{100 * gain["mean"]:+z.2f} ± {100 * gain["ci95"]:.2f}' if gain else ''


@dataclass
class Report:
    folder: Path

    def study(self, name: str, scenario: str, plots: Sequence[str], *flags: str) -> Results:
        """The study is kept under results/, so an interrupted one resumes."""
        out = ROOT / 'results' / f'report-{name}'
        summary = compare(scenario, out, *flags)
        shutil.copy(out / 'runs.csv', self.folder / f'{name}.csv')
        for plot in plots:
            shutil.copy(out / 'plots' / f'{plot}.png', self.folder / f'{name}-{plot}.png')
        return summary

    def write_means(self, summary: Results, key: str, measures: Sequence[str], heading: str) -> None:
        rows = [[key, 'Protocol', 'Delivery (%)', f'Against {Path(summary["baseline"]).stem.upper()}', *(MEASURES[name][0] for name in measures)]]
        for cell in summary['cells']:
            first = [', '.join(cell['values']) if cell['protocol'] == summary['protocols'][0] else '', Path(cell['protocol']).stem]
            rows.append([*first, show(cell, 'delivery'), show_gain(cell), *(show(cell, name) for name in measures)])
        replace_table(self.folder / 'README.md', rows, heading)

    def write_drops(self, summary: Results, heading: str, only_value: str | None = None) -> None:
        cells = [cell for cell in summary['cells'] if only_value is None or cell['values'] == [only_value]]
        sent = sum(cell['sent'] for cell in cells)
        causes = [cause for cause in cells[0]['drops'] if sum(cell['drops'][cause] for cell in cells) > sent / 10_000]
        rows = [['% of packets sent', *(f'`{cause}`' for cause in causes)]]
        for protocol in summary['protocols']:
            own = [cell for cell in cells if cell['protocol'] == protocol]
            shares = (sum(cell['drops'][cause] for cell in own) / sum(cell['sent'] for cell in own) for cause in causes)
            rows.append([protocol, *(f'{100 * share:.2f}' for share in shares)])
        replace_table(self.folder / 'README.md', rows, heading)
