"""Runs a program, and takes what it and its descendants used."""
import json
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Optional, Sequence


@dataclass(frozen=True)
class Usage:
    output: str
    wall_s: float
    cpu_s: float
    peak_mb: float

    @property
    def results(self) -> dict[str, Any]:
        return json.loads(self.output)


def run(command: Sequence[object], watch: Optional[Callable[[int], None]] = None) -> Usage:
    """`watch` is given the process id while it runs."""
    words = [str(word) for word in command]
    with tempfile.NamedTemporaryFile('r') as used, tempfile.TemporaryFile('w+') as output, tempfile.TemporaryFile('w+') as log:
        began = time.monotonic()
        # A child of this script would start out with the script's own peak of memory.
        process = subprocess.Popen(['/usr/bin/time', '-q', '-o', used.name, '-f', '%U %S %M', *words], stdout=output, stderr=log)
        if watch:
            watch(process.pid)
        code, wall_s = process.wait(), time.monotonic() - began
        for file in (output, log):
            file.seek(0)
        if code != 0:
            raise SystemExit(f'{" ".join(words)} exited with {code}: {log.read()[-2000:]}')
        user_s, system_s, peak_kb = map(float, used.read().split())
        return Usage(output.read(), wall_s, user_s + system_s, peak_kb / 1024)


def descendants(pid: int) -> list[int]:
    children = [int(child) for listed in Path(f'/proc/{pid}/task').glob('*/children') for child in listed.read_text().split()]
    return children + [further for child in children for further in descendants(child)]


def agents_of(pid: int) -> list[int]:
    return [child for child in descendants(pid) if Path(f'/proc/{child}/cmdline').read_text().startswith('node-agent\0')]


def pss_mb(pid: int) -> float:
    lines = Path(f'/proc/{pid}/smaps_rollup').read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith('Pss:')) / 1024
