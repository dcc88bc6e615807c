"""What the scripts that make the reports share: running testbed, and confidence intervals."""
import json
import math
import os
import statistics
import subprocess
from pathlib import Path
from typing import Any, Sequence

ROOT = Path(__file__).resolve().parent.parent
TESTBED = os.environ.get('TESTBED', str(ROOT / 'target/release/testbed'))
Results = dict[str, Any]


def up(scenario: str, out: Path, *flags: str) -> Results:
    """Runs a shipped scenario. A failed expectation is still a result."""
    command = [TESTBED, 'up', str(ROOT / 'topologies' / f'{scenario}.yaml'), '--json', '--out', str(out), *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 1):
        raise SystemExit(f'{" ".join(command)} exited with {done.returncode}: {done.stderr}')
    return json.loads(done.stdout)


def compare(scenario: str, out: Path, *flags: str) -> Results:
    """Runs or resumes a study of a shipped scenario, and gives its summary."""
    command = [TESTBED, 'compare', f'topologies/{scenario}.yaml', '--json', '--out', str(out), *flags]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False, cwd=ROOT)
    if done.returncode != 0:
        raise SystemExit(f'{" ".join(command)} exited with {done.returncode}')
    return json.loads(done.stdout)


def student_t(degrees: int) -> float:
    """The 97.5th percentile, by the Cornish-Fisher series: within 0.01 from 4 degrees of freedom up."""
    z = statistics.NormalDist().inv_cdf(0.975)
    terms = [(z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96, (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384]
    return z + sum(term / degrees**power for power, term in enumerate(terms, 1))


def interval(values: Sequence[float], decimals: int) -> str:
    """The mean, and half the width of its 95% confidence interval."""
    half = student_t(len(values) - 1) * statistics.stdev(values) / math.sqrt(len(values))
    return f'{statistics.mean(values):.{decimals}f} ± {half:.{decimals}f}'


def replace_table(page: Path, rows: Sequence[Sequence[str]], heading: str) -> None:
    """Puts the rows in place of the page's first table after the heading."""
    lines = page.read_text().split('\n')
    start = next(index for index, line in enumerate(lines) if line.startswith(heading))
    first = next(index for index in range(start, len(lines)) if lines[index].startswith('|'))
    end = next(index for index in range(first, len(lines)) if not lines[index].startswith('|'))
    table = ['| ' + ' | '.join(row) + ' |' for row in [rows[0], ['---'] * len(rows[0]), *rows[1:]]]
    page.write_text('\n'.join(lines[:first] + table + lines[end:]))
    print('\n'.join(table))
